"""The scene's surfaces as obstacles."""

from itertools import count

import numpy as np

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.moveit.sync import SolidObject
from sq_perception.scene.placement import LEVEL
from sq_perception.scene.surface import Surface
from sq_perception.world.objects import Snapshot

NAME = "surface_"

_THICKNESS, _LEAST_LENGTH = 0.01, 0.1
_STRIPS, _ALIKE = 8, 0.015  # neighbouring strips whose ends differ by less are one box
_ROOM = 0.03  # round the robot's base


class Fixtures:
    """Each keeps its number while a surface lies in its plane."""

    def __init__(self) -> None:
        self.solids: dict[str, SolidObject] = {}
        self.supports: set[str] = set()
        """The names of those that could carry something."""
        self._surfaces: dict[str, Surface] = {}
        self._source: object = None

    def update(self, snapshot: Snapshot, prefix: str) -> None:
        """The table is left out while the robot's base, which may stand on it, is unknown."""
        table, base, up = snapshot.table, snapshot.robot_base, snapshot.up
        wanted = [
            each
            for each in snapshot.surfaces
            if each.size.max() > _LEAST_LENGTH and (base is not None or table is None or not each.lies_in(table))
        ]
        if (source := (wanted, prefix, None if base is None else base.round(2).tolist())) == self._source:
            return
        before, self._surfaces, self._source = self._surfaces, {}, source
        unused = (name for number in count(1) if (name := f"{prefix}{NAME}{number}") not in before)
        for surface in wanted:
            alike = (name for name, old in before.items() if name not in self._surfaces and surface.lies_in(old.plane))
            self._surfaces[next((name for name in alike if name.startswith(prefix)), None) or next(unused)] = surface
        self.solids = {
            name: SolidObject(snapshot.frame_id, surface.pose, parts)
            for name, surface in self._surfaces.items()
            if (parts := boxes_of(surface, base))
        }
        self.supports = {name for name in self.solids if up is not None and self._surfaces[name].normal @ up > LEVEL}


def base_room(pose: Array, base: Array | None) -> tuple[Array, Array] | None:
    """The least and greatest corner, in the frame with this pose, of a box that is kept free round these points."""
    if base is None:
        return None
    local = transform_points(np.linalg.inv(pose), base)
    return local.min(axis=0) - _ROOM, local.max(axis=0) + _ROOM


def boxes_of(surface: Surface, base: Array | None) -> list[Superquadric]:
    """Strips along its y that end on its outline, and stay clear of the box around the points `base`."""
    to_own, thickness = np.linalg.inv(surface.pose), max(surface.thickness, _THICKNESS)
    corners = transform_points(to_own, surface.corners)
    cuts, gap = np.linspace(corners[:, 0].min(), corners[:, 0].max(), _STRIPS + 1), None
    if room := base_room(surface.pose, base):
        low, high = room
        if low[2] < 0 and high[2] > -thickness:
            cuts, gap = np.union1d(cuts, np.clip([low[0], high[0]], cuts[0], cuts[-1])), (low, high)
    strips: list[list[float]] = []
    for left, right in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
        near, far = surface.chord((left + right) / 2)
        is_cut = gap is not None and gap[0][0] < (left + right) / 2 < gap[1][0]
        for start, end in (
            [(near, min(far, gap[0][1])), (max(near, gap[1][1]), far)] if gap and is_cut else [(near, far)]
        ):
            last = next((each for each in strips if each[1] == left and abs(each[2] - start) < _ALIKE), None)
            if last is not None and abs(last[3] - end) < _ALIKE:
                last[1:] = right, max(last[2], start), min(last[3], end)
            else:
                strips.append([left, right, start, end])
    boxes = []
    for left, right, start, end in strips:
        if min(right - left, end - start) > _THICKNESS / 10:
            pose = surface.pose.copy()
            pose[:3, 3] += pose[:3, :3] @ [(left + right) / 2, (start + end) / 2, -thickness / 2]
            boxes.append(Superquadric(((right - left) / 2, (end - start) / 2, thickness / 2), (0, 0), pose))
    return boxes
