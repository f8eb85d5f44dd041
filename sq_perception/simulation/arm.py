"""An arm from its URDF: where its joints put the links, what a camera sees of them, and what it can reach."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array
from sq_perception.robot.shapes import Packages, pieces_of
from sq_perception.robot.urdf import parse_urdf
from sq_perception.simulation.scans import Scan


class Arm:
    """A joint goes by the name of its child link."""

    def __init__(self, urdf: str, packages: Packages | None = None, base: Array | None = None) -> None:
        self.urdf, self.packages, self.description = urdf, packages or {}, parse_urdf(urdf)
        self.base = np.eye(4) if base is None else base

    def steps(self, joints: Mapping[str, float]) -> dict[str, Array]:
        """Each link's pose in its parent, as robot_state_publisher gives it. A joint that is not named is at 0."""
        steps: dict[str, Array] = {}
        for child, joint in self.description.joints.items():
            motion, along = np.eye(4), joints.get(child, 0.0) * joint.axis
            if joint.kind == "prismatic":
                motion[:3, 3] = along
            elif along.any():
                motion[:3, :3] = Rotation.from_rotvec(along).as_matrix()
            steps[child] = joint.origin @ motion
        return steps

    def links(self, joints: Mapping[str, float]) -> dict[str, Array]:
        """Each link's pose in the world."""
        poses: dict[str, Array] = {}
        steps = self.steps(joints)
        for link in self.description.links:
            poses[link] = poses[self.description.joints[link].parent] @ steps[link] if link in steps else self.base
        return poses

    def solids(self, poses: Mapping[str, Array]) -> list[Scan]:
        """What a camera sees."""
        return [skin.transformed(poses[skin.name]) for skin in self._skins]

    @cached_property
    def _skins(self) -> list[Scan]:
        skins = []
        for link, element in self.description.links.items():
            shapes = element.findall("visual") or element.findall("collision")
            for piece in (piece for shape in shapes for piece in pieces_of(shape, self.packages)):
                vertices, faces = np.unique(piece.corners.reshape(-1, 3), axis=0, return_inverse=True)
                skins.append(Scan(link, vertices, faces.reshape(-1, 3)))
        return skins
