"""The support plane as an obstacle."""

from collections.abc import Iterable

import numpy as np

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.moveit.fixtures import base_room
from sq_perception.moveit.sync import SolidObject

_THICKNESS = 0.02
_RESTING = 0.03
"""An object whose lowest point is this near the plane stands on it."""


class SupportSlab:
    """A box under every place where an object has stood. An endless plane would cut through the robot."""

    def __init__(self) -> None:
        self._pose: Array = np.eye(4)
        self._extremes: Array = np.empty((0, 3))
        self._frame_id = ""

    def update(self, plane: Array, solids: Iterable[SolidObject]) -> None:
        """Places that do not lie on this plane are forgotten."""
        places: list[Array] = [self._extremes[np.abs(heights(plane, self._extremes)) < _RESTING]]
        for solid in solids:
            points = transform_points(solid.pose, solid.landmarks)
            above = heights(plane, points)
            if abs(above.min()) < _RESTING:
                places.append(points - np.outer(above, plane[:3]))
                self._frame_id = solid.frame_id
        if not len(points := np.vstack(places)):
            return
        self._pose = _frame_on(plane)
        # Not the box's corners: those would creep outwards as the plane jitters.
        flat = points @ self._pose[:3, :2]
        self._extremes = points[[*flat.argmin(axis=0), *flat.argmax(axis=0)]]

    def solid(self, border: float, base: Array | None = None) -> SolidObject | None:
        """Its top face lies in the plane, and reaches `border` beyond those places; but not the robot's `base`."""
        if not len(self._extremes):
            return None
        pose = self._pose.copy()
        flat = self._extremes @ pose[:3, :2]
        low, high = flat.min(axis=0) - border, flat.max(axis=0) + border
        pose[:3, 3] += pose[:3, :3] @ [*(low + high) / 2, -_THICKNESS / 2]
        half = (high - low) / 2
        boxes = []
        for start, end in _around(half, base_room(pose, base)):
            moved = pose.copy()
            moved[:3, 3] += pose[:3, :2] @ (start + end) / 2
            boxes.append(Superquadric((*(end - start) / 2, _THICKNESS / 2), (0, 0), moved))
        return SolidObject(self._frame_id, pose, boxes) if boxes else None


def _around(half: Array, room: tuple[Array, Array] | None) -> list[Array]:
    """The least and greatest corner of each rectangle that is left of the slab."""
    if room is None or (room[0] > (*half, _THICKNESS)).any() or (-room[1] > (*half, _THICKNESS)).any():
        return [np.array([-half, half])]
    (x, y), (left, near), (right, far) = half, *(np.clip(corner[:2], -half, half) for corner in room)
    rectangles = [(-x, -y), (left, y)], [(right, -y), (x, y)], [(left, -y), (right, near)], [(left, far), (right, y)]
    return [corners for corners in np.array(rectangles) if (corners[1] - corners[0]).min() > _THICKNESS / 10]


def _frame_on(plane: Array) -> Array:
    """z is the normal, and x follows the frame's own x unless that is too steep."""
    normal = plane[:3]
    along = np.eye(3)[int(abs(normal[0]) > 0.9)]
    along = along - (along @ normal) * normal
    along /= np.linalg.norm(along)
    pose = np.eye(4)
    pose[:3] = np.column_stack([along, np.cross(normal, along), normal, -plane[3] * normal])
    return pose
