"""A few views of an object, kept in its own frame so that they add up to its shape however it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.free_space import free_space_of, with_obstacles
from sq_perception.fitting.solver import priors
from sq_perception.fitting.solver.problem import (
    ATTRACTION,
    BARRIER,
    NORMAL,
    OFFSET,
    POSITION,
    Problem,
    rotation_of,
)
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.skin import Skin
from sq_perception.view.sensor import GATE
from sq_perception.view.view import Space, View

_MAX_KEYFRAMES, _KEYFRAME_POINTS, _FITTED_POINTS, _FITTED_PLANES = 12, 1024, 2048, 48
_FITTED_CLOSE_UPS = 4
NOVEL = 0.2
"""Between the directions to the sensor, from which on a view shows a new side: about 12 degrees."""
MORE = 1.2
"""Times a keyframe's area, from which on a view shows more of the object."""
_MARGIN, _REFUTED = 0.25, 0.1  # radii by which a point lies in free space, and the share of such that refutes a view
_NEAR_SKIN, _BESIDE = 400, 0.15  # a keyframe's points that are held against the skin, and radii between the two
_FIRM = 0.1  # the least barrier of a plane that no neighbour has made slack


class Likeness(NamedTuple):
    """Of a view to an object's keyframes."""

    novelty: float
    """How far its side is from the nearest."""
    shown: float
    """Its area, over the most that was seen from about there."""
    keyframe: int
    """The one most like it."""


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The kernel's points and silhouette planes, and the side and the area that they show."""

    points: Array
    silhouette: Array
    side: Array
    area: float
    close_up: View | None = None
    """Always in the caller's unit, as the area is."""

    def share_in_free_space(self, points: Array, margin: float, sideways: float = 1.0) -> float:
        """Of (N, 3) points, those that lie `margin` before what was seen, and that many times as far beside it."""
        if (view := self.close_up) is None or not self.has_free_space:
            return share_beyond(self.silhouette, points, margin / 2)
        cells = min(round(sideways * margin * view.focal / np.linalg.norm(view.viewpoint)), len(view.depth))
        nearest = replace(view, depth=ndimage.minimum_filter(view.depth, 2 * cells + 1)) if cells else view
        return float(np.mean(nearest.look_at(points, margin).space == Space.EMPTY))

    @property
    def has_free_space(self) -> bool:
        return self.close_up is not None and self.close_up.has_background

    def outdates(self, older: Keyframe, radius: float, tolerance: float) -> bool:
        """Whether it shows more of the same side, or one of the two saw through the other's points.

        The farther apart they were taken, the less exactly they are placed. A silhouette alone may have been cut short,
        so it speaks only against its own side.
        """
        apart = min(math.dist(self.side, older.side) / NOVEL, 1)
        if not self.has_free_space:
            return apart < 1
        pairs, margin = ((self, older), (older, self)), max(tolerance, _MARGIN * radius * apart)
        is_more = apart < 1 and self.area > MORE * older.area
        return is_more or any(
            one.share_in_free_space(other.points[:3, :256].T, margin) > _REFUTED for one, other in pairs
        )

    def moved(self, rotation: Array, scale: float, shift: Array, motion: Array) -> Keyframe:
        """After x -> scale * rotation x + shift, which in the caller's unit is the 4x4 `motion`."""
        points = (rotation @ self.points.reshape(-1, 3, self.points.shape[1])).reshape(self.points.shape)
        points[:3] = points[:3] * scale + shift[:, None]
        silhouette = self.silhouette.copy()
        silhouette[:, NORMAL] = self.silhouette[:, NORMAL] @ rotation.T
        silhouette[:, OFFSET] = self.silhouette[:, OFFSET] * scale + silhouette[:, NORMAL] @ shift
        return Keyframe(
            points.astype(np.float32),
            silhouette,
            rotation @ self.side,
            self.area,
            self.close_up and self.close_up.transformed(motion),
        )


@dataclass(frozen=True, eq=False)
class Keyframes:
    """Views in the object's frame and the caller's unit, oldest first."""

    keyframes: tuple[Keyframe, ...] = ()

    @property
    def area(self) -> float:
        """The most that one of them shows."""
        return max(keyframe.area for keyframe in self.keyframes)

    def measured(self, skin: Skin) -> tuple[Skin, Mask]:
        """The skin with its samples moved to the points that were measured beside them, and which samples have any."""
        if self._measured.get("skin") is not skin:
            points = np.vstack([keyframe.points[:3, :_NEAR_SKIN].T for keyframe in self.keyframes])
            gaps, nearest = cKDTree(points).query(skin.points, k=3)
            is_near = gaps[:, -1] < _BESIDE * np.sqrt(skin.points.var(axis=0).sum())
            moved = np.where(is_near[:, None], points[nearest].mean(axis=1), skin.points)
            self._measured.update(skin=skin, found=(Skin(moved, skin.normals), is_near))
        return self._measured["found"]  # type: ignore[no-any-return]

    @cached_property
    def _measured(self) -> dict[str, Any]:
        return {}

    def likeness(self, side: list[float], area: float) -> Likeness:
        """Of a view of this side, which is given in the object's frame."""
        gaps = [(math.dist(side, seen), known) for seen, known in self._sides_and_areas]
        if len(gaps) == 1:
            return Likeness(gaps[0][0], area / gaps[0][1], 0)
        novelty, unlike = min(gaps)[0], [gap + NOVEL * abs(math.log(area / known)) for gap, known in gaps]
        most = max(known for gap, known in gaps if gap < max(novelty + NOVEL / 2, NOVEL))
        return Likeness(novelty, area / most, unlike.index(min(unlike)))

    @cached_property
    def _sides_and_areas(self) -> list[tuple[list[float], float]]:
        return [(keyframe.side.tolist(), keyframe.area) for keyframe in self.keyframes]

    def joined(self, evidence: Evidence, candidate: Array) -> list[Keyframe]:
        """Those that the evidence leaves standing, placed where the candidate is, and then its own; in its units."""
        units, points = evidence.cluster.units, evidence.problem.points[:, :_KEYFRAME_POINTS]
        newest = Keyframe(points, evidence.silhouette, side_seen(evidence, candidate), evidence.area, evidence.close_up)
        if not self.keyframes:
            return [newest]
        (local,) = Keyframes.of([newest], units, candidate).keyframes
        scales = units.radius, GATE * evidence.depth_error * units.radius
        placing = rotation_of(candidate), 1 / units.radius, candidate[POSITION], units.pose(candidate)
        alike = [keyframe for keyframe in self.keyframes if len(keyframe.points) == len(points)]
        keyframes = [*(keyframe.moved(*placing) for keyframe in alike if not local.outdates(keyframe, *scales)), newest]
        if len(keyframes) > _MAX_KEYFRAMES:  # forget the older of the two that are most alike
            sides = np.array([keyframe.side for keyframe in keyframes])
            gaps = np.linalg.norm(sides[:, None] - sides, axis=2) + 10 * np.tri(len(keyframes))
            del keyframes[int(gaps.min(axis=1).argmin())]
        return keyframes

    @classmethod
    def of(cls, keyframes: list[Keyframe], units: Units, candidate: Array) -> Keyframes:
        """Keep keyframes, given in `units`, in the frame of the candidate that was fitted to them."""
        back, radius, motion = rotation_of(candidate).T, units.radius, np.linalg.inv(units.pose(candidate))
        return cls(
            tuple(keyframe.moved(back, radius, -radius * back @ candidate[POSITION], motion) for keyframe in keyframes)
        )


def share_beyond(silhouette: Array, points: Array, margin: float) -> float:
    """Of (N, 3) points."""
    firm = silhouette[silhouette[:, BARRIER] > _FIRM]
    return float(np.mean((points @ firm[:, NORMAL].T > firm[:, OFFSET] + margin).any(axis=1)))


def problem_of(keyframes: list[Keyframe], evidence: Evidence) -> Problem:
    """The evidence's problem with all the keyframes in it, taking from each in turn."""
    if len(keyframes) == 1:
        return evidence.problem
    close_ups = [keyframe.close_up for keyframe in keyframes if keyframe.close_up and keyframe.has_free_space]
    close_ups = close_ups[::-1][:: -(-len(close_ups) // _FITTED_CLOSE_UPS) or 1]
    free_space = free_space_of(close_ups, evidence.cluster.units, evidence.support_plane)
    free_space = with_obstacles(free_space, evidence.obstacles, evidence.cluster.units)
    turns = np.concatenate([np.arange(keyframe.points.shape[1]) for keyframe in keyframes]).argsort(kind="stable")
    points = np.concatenate([keyframe.points for keyframe in keyframes], axis=1)[:, turns[:_FITTED_POINTS]]
    stride = -(-len(keyframes) * len(keyframes[-1].silhouette) // _FITTED_PLANES) or 1
    silhouette = np.concatenate(
        [keyframe.silhouette[index % stride :: stride] for index, keyframe in enumerate(keyframes)]
    )
    if (
        not close_ups
    ):  # depth is lost along a rim, so where one view's points cross another's silhouette, that gives way
        reaches = np.quantile(silhouette[:, NORMAL] @ points[:3], 0.995, axis=1)
        silhouette[:, OFFSET] = np.maximum(silhouette[:, OFFSET], reaches)
    spread = 1 + 2 * float(np.var([keyframe.side for keyframe in keyframes], axis=0).sum())  # more sides, more to go by
    silhouette[:, [BARRIER, ATTRACTION]] *= spread * stride / len(keyframes)
    settings = evidence.problem.settings._replace(evidence=evidence.problem.settings.evidence * spread)
    rows = evidence.problem.priors
    return replace(
        evidence.problem,
        priors=priors.modest(priors.IN_A_WHOLE_VIEW, points, evidence.cluster.units.radius)
        if evidence.sees_background
        else rows,
        points=points,
        planes=np.concatenate([silhouette, evidence.support]),
        settings=settings,
        free_space=free_space,
    )


def side_seen(evidence: Evidence, candidate: Array) -> Array:
    """Towards the sensor; without one, towards where the points lie on the body."""
    return -candidate[POSITION] if evidence.pinhole is None else -evidence.pinhole.axes[2]
