"""An arm from its URDF: where its joints put the links, what a camera sees of them, and what it can reach."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.files.meshes import joined
from sq_perception.geometry.arrays import Array
from sq_perception.pictures.scene import Colour
from sq_perception.robot.shapes import Packages, pieces_of
from sq_perception.robot.urdf import parse_urdf
from sq_perception.simulation.scans import Scan

_DETAIL = 0.003  # metres
_ITERATIONS, _LONGEST_STEP = 30, 0.4
_LEVER, _DAMPING, _REACHED = 0.2, 0.02, 1e-4  # metres; the lever makes a turn count as a length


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

    def reach(self, link: str, goal: Array, start: Mapping[str, float]) -> dict[str, float] | None:
        """Values near `start` for its revolute joints, within their limits, that put a link at a pose; or None.

        By damped least squares.
        """
        names, angles = list(start), np.array(list(start.values()))
        joints = [self.description.joints[name] for name in names]
        lower, upper = np.array([joint.limits for joint in joints]).T
        for _ in range(_ITERATIONS):
            poses = self.links(found := dict(zip(names, angles.tolist(), strict=True)))
            turn = Rotation.from_matrix(goal[:3, :3] @ poses[link][:3, :3].T).as_rotvec()
            miss = np.r_[goal[:3, 3] - poses[link][:3, 3], _LEVER * turn]
            if np.linalg.norm(miss) < _REACHED:
                return found
            axes = np.array([poses[name][:3, :3] @ joint.axis for name, joint in zip(names, joints, strict=True)])
            arms = poses[link][:3, 3] - np.array([poses[name][:3, 3] for name in names])
            jacobian = np.hstack([np.cross(axes, arms), _LEVER * axes]).T
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + _DAMPING**2 * np.eye(6), miss)
            angles = np.clip(angles + step / max(np.abs(step).max() / _LONGEST_STEP, 1), lower, upper)
        return None

    def solids(self, poses: Mapping[str, Array]) -> list[Scan]:
        """What a camera sees, with the links at these poses: one for each of `skins`."""
        return [skin.transformed(poses[skin.name]) for skin, _ in self.skins]

    def solid(self, poses: Mapping[str, Array]) -> Scan:
        """The same as one."""
        return Scan("arm", *joined([skin.mesh() for skin in self.solids(poses)]))

    @cached_property
    def skins(self) -> list[tuple[Scan, Colour]]:
        """Each link's visible surface of each colour, named after it."""
        groups: dict[tuple[str, Colour], list[Array]] = {}
        for link, element in self.description.links.items():
            for shape in element.findall("visual") or element.findall("collision"):
                for corners, colour in pieces_of(shape, self.packages):
                    red, green, blue = (1, 1, 1) if colour is None else colour.round(1).tolist()
                    groups.setdefault((link, (red, green, blue)), []).append(corners)
        return [(_welded(link, np.vstack(pieces)), colour) for (link, colour), pieces in groups.items()]


def _welded(name: str, triangles: Array) -> Scan:
    """The corners within each small cube become one, which leaves fewer triangles to draw."""
    corners = triangles.reshape(-1, 3)
    _, numbers = np.unique(np.rint(corners / _DETAIL) @ (1, 2**15, 2**30), return_inverse=True)
    vertices = np.column_stack([np.bincount(numbers, axis) / np.bincount(numbers) for axis in corners.T])
    faces = numbers.reshape(-1, 3)
    return Scan(name, vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])
