"""An object that has been still for a while is not located again until its cluster changes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sq_perception.fitting import Estimate, Location, Units
from sq_perception.frozen import changed

_SETTLED = 3  # frames without motion
_SHIFT, _GROWTH, _RIPPLE = 2.0, 1.0, 0.2  # of the scatter of its steps: for the cluster's centre, radius and residual
_WORSE = 1.15  # times the residual


@dataclass(frozen=True, eq=False)
class Rest:
    """Where an object was last located, for the `frames`th time in one place."""

    location: Location
    residual: float
    frames: int

    @classmethod
    def after(cls, last: Rest | None, estimate: Estimate, location: Location) -> Rest | None:
        if not location.evidence.is_points_alone:
            return None
        is_still = location.sway.is_calm
        location = changed(location, evidence=changed(location.evidence, view=None))  # or it would keep a whole frame
        return cls(location, estimate.fitted.residual, last.frames + 1 if last and is_still else 0)

    def may_last(self, cluster: Units) -> bool:
        then = self.location.evidence.cluster.units
        if self.frames < _SETTLED or abs(cluster.radius - then.radius) > _GROWTH * self._scatter:
            return False
        return math.dist(cluster.centre.tolist(), then.centre.tolist()) < _SHIFT * self._scatter

    def is_borne_out(self, estimate: Estimate) -> bool:
        return estimate.fitted.residual < _WORSE * self.residual + _RIPPLE * self._scatter

    @property
    def _scatter(self) -> float:
        return self.location.sway.scatter * self.location.range
