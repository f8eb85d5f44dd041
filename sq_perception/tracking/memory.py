"""A few views of an object, kept in its own frame so that they add up to its shape however it moves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.problem import NORMAL, OFFSET, PLANE_COLUMNS, POSITION, WALL, WELL, Problem, rotation_of
from sq_perception.geometry.arrays import Array

MAX_VIEWS, _VIEW_POINTS, _FITTED_POINTS, _FITTED_PLANES = 12, 1024, 2048, 48
_NOVEL = 0.2  # about 12 degrees


@dataclass(frozen=True, eq=False)
class View:
    """The kernel's points and outline planes, and the side that they show."""

    points: Array
    outline: Array
    side: Array

    def moved(self, rotation: Array, scale: float, shift: Array) -> View:
        """After x -> scale * rotation x + shift."""
        points = (rotation @ self.points.reshape(-1, 3, self.points.shape[1])).reshape(self.points.shape)
        points[:3] = points[:3] * scale + shift[:, None]
        outline = self.outline.copy()
        outline[:, NORMAL] = self.outline[:, NORMAL] @ rotation.T
        outline[:, OFFSET] = self.outline[:, OFFSET] * scale + outline[:, NORMAL] @ shift
        return View(points.astype(np.float32), outline, rotation @ self.side)


@dataclass(frozen=True, eq=False)
class Memory:
    """Views in the object's frame and the caller's unit, oldest first."""

    views: tuple[View, ...] = ()

    def is_novel(self, evidence: Evidence, candidate: Array) -> bool:
        side = _side(evidence, candidate) @ rotation_of(candidate)
        return all((view.side - side) @ (view.side - side) > _NOVEL**2 for view in self.views)

    def is_outgrown(self, evidence: Evidence, candidate: Array, near: Array) -> bool:
        """Whether (3, N) points near the body cross a remembered outline, which something must have cut short."""
        radius = evidence.cloud.units.radius
        local = rotation_of(candidate).T @ (near - candidate[POSITION, None]) * radius
        beyond = self._walls[:, NORMAL] @ local > self._walls[:, OFFSET, None] + 0.1 * radius
        return bool(np.count_nonzero(beyond.any(axis=0)) > 0.02 * near.shape[1])

    @cached_property
    def _walls(self) -> Array:
        """The outlines' planes, but for those that a known neighbour made slack."""
        planes = np.concatenate([np.empty((0, PLANE_COLUMNS)), *(view.outline for view in self.views)])
        return planes[planes[:, WELL] > 0]

    def joined(self, evidence: Evidence, candidate: Array) -> list[View]:
        """The views, placed where the candidate is, and then the evidence's own; all in the evidence's units."""
        newest = View(evidence.problem.points[:, :_VIEW_POINTS], evidence.outline, _side(evidence, candidate))
        placing = rotation_of(candidate), 1 / evidence.cloud.units.radius, candidate[POSITION]
        views = [view.moved(*placing) for view in self.views if len(view.points) == len(newest.points)]
        views.append(newest)
        if len(views) > MAX_VIEWS:  # forget the older of the two that are most alike
            sides = np.array([view.side for view in views])
            gaps = np.linalg.norm(sides[:, None] - sides, axis=2) + 10 * np.tri(len(views))
            del views[int(gaps.min(axis=1).argmin())]
        return views

    @classmethod
    def of(cls, views: list[View], radius: float, candidate: Array) -> Memory:
        """Keep views, given in units of `radius`, in the frame of the candidate that was fitted to them."""
        back = rotation_of(candidate).T
        return cls(tuple(view.moved(back, radius, -radius * back @ candidate[POSITION]) for view in views))


def problem_of(views: list[View], evidence: Evidence) -> Problem:
    """The evidence's problem with all the views in it, taking from each in turn."""
    if len(views) == 1:
        return evidence.problem
    turns = np.concatenate([np.arange(view.points.shape[1]) for view in views]).argsort(kind="stable")
    points = np.concatenate([view.points for view in views], axis=1)[:, turns[:_FITTED_POINTS]]
    stride = -(-len(views) * len(views[-1].outline) // _FITTED_PLANES) or 1
    outline = np.concatenate([view.outline[index % stride :: stride] for index, view in enumerate(views)])
    spread = 1 + 2 * float(np.var([view.side for view in views], axis=0).sum())  # more sides, more to go by
    outline[:, [WALL, WELL]] *= spread * stride / len(views)
    settings = evidence.problem.settings._replace(evidence=evidence.problem.settings.evidence * spread)
    return replace(evidence.problem, points=points, planes=np.concatenate([outline, evidence.table]), settings=settings)


def _side(evidence: Evidence, candidate: Array) -> Array:
    """Towards the sensor; without one, towards where the points lie on the body."""
    return -candidate[POSITION] if evidence.sight is None else -evidence.sight.axes[2]
