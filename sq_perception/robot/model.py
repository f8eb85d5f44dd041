"""A robot's links as solids, and the same at some moment."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import as_pose
from sq_perception.input_warning import warn
from sq_perception.robot.field import DistanceField
from sq_perception.robot.shapes import Packages, pieces_of
from sq_perception.robot.urdf import Description, parse_urdf

_MOST_TRIANGLES = 4_000_000
_FURNITURE = 0.6  # metres, in two directions


class Robot:
    def __init__(self, description: Description, packages: Packages, folder: Path | None = None) -> None:
        self.description, self.bodies = description, description.bodies()
        self.fields: dict[str, DistanceField] = {}
        """Of the links that have a shape."""
        self.notes: list[str] = []
        """What was left out, and why."""
        self.base = {link for first, body in self.bodies.items() if first not in description.joints for link in body}
        """The links that never move."""
        self._triangles = 0
        for link in description.links:
            self._load(link, packages, folder)
        if not self.fields:
            self.notes.append("no link of the robot has a shape, so nothing is filtered")
        self.hand = self._last_links()
        """The links that may close on an object."""

    @classmethod
    def from_urdf(
        cls, text: str | bytes, packages: Packages | None = None, folder: str | os.PathLike[str] | None = None
    ) -> Robot:
        """A broken URDF is an InputError. A shape that cannot be read is an InputWarning, and the rest is used.

        packages: the folder of each package that a package:// name begins with.
        folder: where relative file names start.
        """
        robot = cls(parse_urdf(text), {} if packages is None else packages, None if folder is None else Path(folder))
        for note in robot.notes:
            warn(note)
        return robot

    def at(self, link_poses: Mapping[str, ArrayLike]) -> PosedRobot:
        """With each link at its 4x4 in the world. A link without one follows those that it is fixed to, if it can."""
        if not isinstance(link_poses, Mapping):
            raise InputError(f"link_poses must map names to 4x4 poses, not be a {type(link_poses).__name__}")
        poses: dict[str, Array] = {}
        for body in self.bodies.values():
            given = [link for link in body if link in link_poses]
            for link in body if given else ():
                if link in self.fields:
                    known = link if link in given else given[0]
                    pose = as_pose(link_poses[known], f"the pose of {known!r}")
                    poses[link] = pose if known == link else pose @ np.linalg.solve(body[known], body[link])
        return PosedRobot(self, poses)

    def _load(self, link: str, packages: Packages, folder: Path | None) -> None:
        element, triangles, faults = self.description.links[link], [], []
        for shape in element.findall("collision") or element.findall("visual"):
            try:
                found = [piece.corners for piece in pieces_of(shape, packages, folder)]
            except InputError as error:
                faults.append(error)
                continue
            triangles += found
            self._triangles += sum(map(len, found))
            if self._triangles > _MOST_TRIANGLES:
                raise InputError(f"the URDF cannot be used: its shapes have more than {_MOST_TRIANGLES} triangles")
        if triangles:
            try:
                self.fields[link] = self._field(link, np.vstack(triangles))
            except InputError as error:
                faults = [error]
        if faults:
            share = "not all filtered" if link in self.fields else "not filtered"
            self.notes.append(f"link {link!r} is {share}: {faults[0]}")

    def _field(self, link: str, triangles: Array) -> DistanceField:
        field = DistanceField.of(triangles)
        if link in self.base and np.median(field.corners[-1] - field.corners[0]) > _FURNITURE:
            raise InputError("it is wide and never moves, so it is taken for a table or a wall, which must be seen")
        return field

    def _last_links(self) -> frozenset[str]:
        """Those of the last two bodies of each chain."""
        first_of = {link: first for first, body in self.bodies.items() for link in body}
        parents = {
            first: first_of[joint.parent] for first in self.bodies if (joint := self.description.joints.get(first))
        }
        tips = set(self.bodies) - set(parents.values())
        last = tips | {parents[tip] for tip in tips if tip in parents}
        return frozenset(link for link in self.fields if first_of[link] in last)


class PosedRobot(NamedTuple):
    robot: Robot
    poses: Mapping[str, Array]
    """Of the links that have a shape and whose place is known."""
