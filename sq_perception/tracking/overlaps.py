"""Objects do not share space. Where two descriptions do, the one that had less to go by there gives way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from sq_perception.fitting import Estimate, Units, signed_distances
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric

_SHARED, _SEEN_WITHIN = 0.03, 0.1  # shares of a skin, and of the measured points
_TOUCH = 0.03  # of an object's width: the depth to which neighbours that touch seem to overlap


@dataclass(frozen=True, eq=False)
class Occupant:
    estimate: Estimate

    @cached_property
    def skin(self) -> Array:
        return transform_points(self.estimate.pose, self.estimate.skin.points)

    @cached_property
    def box(self) -> Array:
        return np.array([self.skin.min(axis=0), self.skin.max(axis=0)])

    @cached_property
    def points(self) -> Array:
        """Some that were measured."""
        rows = np.hstack([each.points[:3, :128] for each in self.estimate.keyframes.keyframes])
        return transform_points(self.estimate.pose, rows.T.astype(float))

    @cached_property
    def solids(self) -> list[Superquadric]:
        """A vessel's walls are too thin to stop anything, so it counts as filled."""
        estimate = self.estimate
        return [estimate.result.superquadric] if estimate.model.is_open else estimate.solids

    def is_near(self, other: Occupant, margin: float = 0.0) -> bool:
        return bool((self.box[0] < other.box[1] + margin).all() and (other.box[0] < self.box[1] + margin).all())

    def obstacles(self, others: Sequence[Occupant]) -> list[Superquadric]:
        """The solids of those around it, but none that its own points refute or that is a vessel around it."""
        near = [solid for other in others if self.is_near(other, self._width / 2) for solid in other.solids]
        return [solid for solid in near if self._within([solid], self.points).mean() < _SEEN_WITHIN]

    def doubt(self, others: Sequence[Occupant]) -> float:
        """How far from its points it shares space with others; 0 if it shares next to none."""
        doubt = 0.0
        for other in filter(self.is_near, others):
            mine, theirs = self._within(other.solids, self.skin), other._within(self.solids, other.skin)
            if max(mine.mean(), theirs.mean()) > _SHARED and not (self._holds(other) or other._holds(self)):
                disputed = np.vstack([self.skin[mine], other.skin[theirs]])
                doubt = max(doubt, float(cdist(disputed, self.points).min(axis=1).mean()))
        return doubt

    @property
    def _width(self) -> float:
        return float((self.box[1] - self.box[0]).mean())

    def _holds(self, other: Occupant) -> bool:
        return self.estimate.model.is_open and other._within(self.solids, other.points).mean() >= _SEEN_WITHIN

    def _within(self, solids: Sequence[Superquadric], points: Array) -> Array:
        units = Units(self.box[0], self._width)
        rows = (points - units.centre).T / units.radius
        return np.min([signed_distances(solid, rows, units) for solid in solids], axis=0) < -_TOUCH
