"""A few views of an object, kept in its own frame so that they add up to its shape however it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.free_space import free_space_of
from sq_perception.fitting.solver.problem import (
    ATTRACTION,
    BARRIER,
    NORMAL,
    OFFSET,
    PLANE_COLUMNS,
    POSITION,
    Problem,
    rotation_of,
)
from sq_perception.geometry.arrays import Array
from sq_perception.view.view import View

_MAX_KEYFRAMES, _KEYFRAME_POINTS, _FITTED_POINTS, _FITTED_PLANES = 12, 1024, 2048, 48
_FITTED_CLOSE_UPS = 4
_MASK_ERROR = 0.005  # radians
_NOVEL = 0.2  # about 12 degrees


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The kernel's points and silhouette planes, and the side that they show."""

    points: Array
    silhouette: Array
    side: Array
    close_up: View | None = None
    """Always in the caller's unit."""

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
            self.close_up and self.close_up.transformed(motion),
        )


@dataclass(frozen=True, eq=False)
class Keyframes:
    """Views in the object's frame and the caller's unit, oldest first."""

    keyframes: tuple[Keyframe, ...] = ()

    def is_novel(self, side: list[float]) -> bool:
        """Whether none shows this side, which is given in the object's frame."""
        return all(math.dist(side, seen) > _NOVEL for seen in self._sides)

    @cached_property
    def _sides(self) -> list[list[float]]:
        return [keyframe.side.tolist() for keyframe in self.keyframes]

    def is_outgrown(self, evidence: Evidence, candidate: Array, distances: Array) -> bool:
        """Whether points near the body cross a remembered silhouette, which something must have cut short.

        distances: of the problem's first points from the body.
        """
        if not len(self._barriers):
            return False
        radius, near = evidence.cluster.units.radius, evidence.problem.points[:3, np.flatnonzero(distances < 0.4)]
        margin = 0.1 + (_MASK_ERROR * evidence.pinhole.distance if evidence.pinhole and evidence.view else 0)
        local = rotation_of(candidate).T @ (near - candidate[POSITION, None]) * radius
        beyond = self._barriers[:, NORMAL] @ local > self._barriers[:, OFFSET, None] + margin * radius
        return bool(np.count_nonzero(beyond.any(axis=0)) > 0.02 * near.shape[1])

    @cached_property
    def _barriers(self) -> Array:
        """The silhouettes' planes, but for those that a known neighbour made slack."""
        planes = np.concatenate([np.empty((0, PLANE_COLUMNS)), *(keyframe.silhouette for keyframe in self.keyframes)])
        return planes[(planes[:, ATTRACTION] > 0) & (planes[:, BARRIER] > 0)]

    def joined(self, evidence: Evidence, candidate: Array) -> list[Keyframe]:
        """The keyframes, placed where the candidate is, and then the evidence's own; all in the evidence's units."""
        newest = Keyframe(
            evidence.problem.points[:, :_KEYFRAME_POINTS],
            evidence.silhouette,
            side_seen(evidence, candidate),
            evidence.close_up,
        )
        placing = (
            rotation_of(candidate),
            1 / evidence.cluster.units.radius,
            candidate[POSITION],
            evidence.cluster.units.pose(candidate),
        )
        keyframes = [
            keyframe.moved(*placing) for keyframe in self.keyframes if len(keyframe.points) == len(newest.points)
        ]
        keyframes.append(newest)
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


def problem_of(keyframes: list[Keyframe], evidence: Evidence) -> Problem:
    """The evidence's problem with all the keyframes in it, taking from each in turn."""
    if len(keyframes) == 1:
        return evidence.problem
    close_ups = [keyframe.close_up for keyframe in keyframes if keyframe.close_up and keyframe.close_up.has_background]
    close_ups = close_ups[::-1][:: -(-len(close_ups) // _FITTED_CLOSE_UPS) or 1]
    free_space = free_space_of(close_ups, evidence.cluster.units, evidence.support_plane)
    turns = np.concatenate([np.arange(keyframe.points.shape[1]) for keyframe in keyframes]).argsort(kind="stable")
    points = np.concatenate([keyframe.points for keyframe in keyframes], axis=1)[:, turns[:_FITTED_POINTS]]
    stride = -(-len(keyframes) * len(keyframes[-1].silhouette) // _FITTED_PLANES) or 1
    silhouette = np.concatenate(
        [keyframe.silhouette[index % stride :: stride] for index, keyframe in enumerate(keyframes)]
    )
    spread = 1 + 2 * float(np.var([keyframe.side for keyframe in keyframes], axis=0).sum())  # more sides, more to go by
    silhouette[:, [BARRIER, ATTRACTION]] *= spread * stride / len(keyframes)
    settings = evidence.problem.settings._replace(evidence=evidence.problem.settings.evidence * spread)
    return replace(
        evidence.problem,
        points=points,
        planes=np.concatenate([silhouette, evidence.support]),
        settings=settings,
        free_space=free_space,
    )


def side_seen(evidence: Evidence, candidate: Array) -> Array:
    """Towards the sensor; without one, towards where the points lie on the body."""
    return -candidate[POSITION] if evidence.pinhole is None else -evidence.pinhole.axes[2]
