"""The open gripper as boxes in the grasp's frame: the origin between the fingertips, z the approach, y closing."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.collision.convex import CUBE
from sq_perception.config.grasping import GraspConfig
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric

Frames = Array
"""(N, 4, 3): the x, y and z axes of each grasp, and its origin."""
X, Y, Z, ORIGIN = range(4)


class Gripper(NamedTuple):
    half_opening: float
    half_span: float
    """To the back of an open finger."""
    half_pad: float
    finger_depth: float
    half_palm_width: float
    half_palm_span: float
    length: float
    """From the fingertips to the back of the palm where the approach starts."""

    @classmethod
    def of(cls, config: GraspConfig) -> "Gripper":
        span = config.opening / 2 + config.finger_thickness
        return cls(
            config.opening / 2,
            span,
            config.finger_width / 2,
            config.finger_depth,
            max(config.palm_width, config.finger_width) / 2,
            max(span, config.palm_span / 2),
            config.finger_depth + config.palm_depth + config.approach_distance,
        )

    @property
    def reach(self) -> float:
        """How far from the fingertips the approach can touch anything."""
        return math.hypot(self.length, self.half_palm_span)

    @property
    def without_fingers(self) -> "Gripper":
        return self._replace(half_pad=-self.reach)

    def heights(self, frames: Frames, plane: Array | None) -> Array:
        """Of the lowest corner above a plane, all along the approach."""
        if plane is None:
            return np.full(len(frames), np.inf)
        x, y, z, origin = (frames.reshape(-1, 3) @ plane[:3]).reshape(-1, 4).T
        tips = -self.half_pad * np.abs(x) - self.half_span * np.abs(y)
        palm = -self.half_palm_width * np.abs(x) - self.half_palm_span * np.abs(y)
        return origin + plane[3] + np.minimum(tips, palm - np.maximum(z * self.finger_depth, z * self.length))

    def solids(self, pose: Array, margin: float) -> list[Superquadric]:
        """The palm and the way that it comes; the jaws, which are both fingers and the space between; each finger."""
        solids = []
        for centre, size in self._boxes:
            moved = pose.copy()
            moved[:3, 3] += pose[:3, :3] @ centre
            solids.append(Superquadric(np.add(size, margin), (0, 0), moved))
        return solids

    def corners(self, pose: Array) -> list[Array]:
        """Of the first two of those."""
        return [transform_points(pose, CUBE * size + centre) for centre, size in self._boxes[:2]]

    def distances(self, points: Array) -> Array:
        """From the nearer of those two to points in the grasp's frame."""
        centres, sizes = np.array(self._boxes[:2]).swapaxes(0, 1)
        beyond = np.maximum(np.abs(points[:, None] - centres) - sizes, 0)
        return np.sqrt(np.einsum("nbd,nbd->nb", beyond, beyond).min(axis=1))

    @property
    def _boxes(self) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
        depth, finger = self.finger_depth / 2, (self.half_span - self.half_opening) / 2
        return [
            ((0, 0, -depth - self.length / 2), (self.half_palm_width, self.half_palm_span, self.length / 2 - depth)),
            ((0, 0, -depth), (self.half_pad, self.half_span, depth)),
            *(((0, side * (self.half_span - finger), -depth), (self.half_pad, finger, depth)) for side in (-1, 1)),
        ]


def grasp_in_tool(config: GraspConfig) -> Array:
    """The pose of the grasp's frame in the tool link."""
    pose = np.eye(4)
    pose[:3] = np.column_stack([Rotation.from_euler("xyz", config.tool_rpy).as_matrix(), config.tool_xyz])
    return pose


def as_pose(frame: Array) -> Array:
    pose = np.eye(4)
    pose[:3] = frame.T
    return pose
