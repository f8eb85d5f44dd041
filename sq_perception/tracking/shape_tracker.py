"""One object's shape, and when a view is reason to fit it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sq_perception import fitting
from sq_perception.config.fitting import FitConfig
from sq_perception.fitting import Cluster, Estimate, FitResult, Hints, Location
from sq_perception.geometry.arrays import Array
from sq_perception.parts.finding import may_have_parts
from sq_perception.view.sensor import GATE, RIPPLE

_POOR = 1.6  # times the usual misfit
_OVERHANG = 0.12  # of the skin, above the usual
_GLIMPSE = 1 / 3  # of the area that was known
_ENOUGH, _PASSING = 0.5, 0.11  # the doubt that calls for a fit, and that of a silhouette which a hand may have cut


@dataclass(frozen=True, eq=False)
class ShapeTracker:
    """Immutable, so that a frame that fails leaves the track as it was."""

    estimate: Estimate
    may_have_parts: bool
    origin: Array
    """Where it was fitted."""
    is_appearing: bool = False
    """Whether it was last fitted because it moved and more of it came into sight."""
    doubt: float = 0.0
    """Added up over the frames that knew better than the shape, and worn down by the others."""

    @classmethod
    def of(cls, estimate: Estimate) -> ShapeTracker:
        return cls(estimate, may_have_parts(estimate), estimate.pose[:3, 3])

    @classmethod
    def start(
        cls, cluster: Cluster, hints: Hints, config: FitConfig, before: ShapeTracker | None = None
    ) -> ShapeTracker:
        return cls.of(fitting.first_estimate(cluster, hints, config, before.estimate if before else None))

    @property
    def is_fresh(self) -> bool:
        """Whether it was just fitted, and to one view alone."""
        return self.estimate.evidence is not None and len(self.estimate.usual) == 1

    @property
    def wants_parts(self) -> bool:
        """Whether it was just fitted, and badly."""
        return self.may_have_parts and self.estimate.evidence is not None

    def doubt_after(self, location: Location) -> float:
        """A view knows better if it shows a new side, more of the object, or points off the surface; it counts by how
        much it shows. Space that it saw empty counts for more."""
        novelty, shown, _ = location.likeness
        overhang = self.excess_overhang(location)
        if overhang > _OVERHANG and not location.evidence.sees_background:
            return self.doubt + (_ENOUGH if self.is_poor(location) else _PASSING)
        knows_better = novelty > fitting.NOVEL or shown > self._more(location) or self.is_refuted(location)
        return (
            self.doubt + max(shown**2, min(overhang, (2 * shown) ** 2))
            if knows_better
            else max(self.doubt - _PASSING, 0.0)
        )

    def needs_fit(self, location: Location) -> bool:
        return self.doubt_after(location) >= _ENOUGH

    def is_poor(self, location: Location) -> bool:
        evidence, (usual, _) = location.evidence, self.estimate.usual[location.likeness.keyframe]
        return location.misfit > _POOR * usual + (0.002 + RIPPLE * evidence.depth_error) * evidence.cluster.units.radius

    def is_refuted(self, location: Location) -> bool:
        return self.is_poor(location) or self.excess_overhang(location) > max(_OVERHANG, location.evidence.edge_error)

    def is_too_large(self, location: Location) -> bool:
        """For the cluster to be a glimpse of it: the rest of it would show."""
        is_small = location.evidence.sees_background and location.likeness.shown < _GLIMPSE
        return is_small and self.excess_overhang(location) > 2 * _OVERHANG

    def refitted(self, location: Location, cluster: Cluster, hints: Hints) -> ShapeTracker:
        """The costly step. With no reason in the view it keeps the body, unless a hint that was dropped now holds."""
        old = self.estimate
        has_moved, evidence = self._has_moved(location), location.evidence
        # A shape that lacked this much could not tell how the object moved, so its keyframes are misplaced.
        if has_moved and evidence.area > self._more(location) * old.keyframes.area:
            return replace(ShapeTracker.start(cluster, hints, old.config, self), is_appearing=True)
        # Silhouettes cannot tell which keyframes are wrong. Only on a new side of a still object may none be.
        is_new_side = location.likeness.novelty > fitting.NOVEL and not has_moved
        if not evidence.sees_background and self.is_refuted(location) and not is_new_side:
            return ShapeTracker.start(cluster, hints, old.config, self)
        if self.needs_fit(location):
            return self.of(
                _as_found(fitting.refit(old, location, cluster, hints, self.is_refuted(location)), cluster, hints)
            )
        if dropped := old.fitted.dropped_hints:
            fresh = ShapeTracker.start(cluster, hints, old.config, self)
            if len(fresh.estimate.fitted.dropped_hints) < len(dropped):
                return fresh
        return self.of(fitting.renewed(old, location, cluster, hints))

    def with_limbs(self, limbs: Sequence[FitResult]) -> ShapeTracker:
        return replace(self, estimate=fitting.described_by(self.estimate, limbs))

    def carried(self, motion: Array) -> ShapeTracker:
        """After a rigid motion, given as a 4x4."""
        return replace(self, estimate=self.estimate.transformed(motion))

    def excess_overhang(self, location: Location) -> float:
        return location.overhang - self.estimate.usual[location.likeness.keyframe][1]

    def _has_moved(self, location: Location) -> bool:
        return location.pose[:3, 3].tolist() != self.origin.tolist()

    def _more(self, location: Location) -> float:
        """Times the area that it knows, from which on a view shows more. The last of an object adds little."""
        by_chance = 1 + GATE * location.evidence.edge_error
        if location.evidence.sees_background and not self.estimate.occlusion:
            return max(fitting.MORE**3, by_chance)
        return 1.0 if self.is_appearing and self._has_moved(location) else max(fitting.MORE, by_chance)


def _as_found(estimate: Estimate, cluster: Cluster, hints: Hints) -> Estimate:
    """An ill-suited shape is located aside from where it was fitted. The view that it has just learnt from must not
    refute it there again."""
    (found,) = fitting.locate([fitting.Sought(estimate, cluster, hints, estimate.pose, estimate.pose[:3, 3])], False)
    usual, index = list(estimate.usual), found.likeness.keyframe
    usual[index] = max(usual[index][0], found.misfit), max(usual[index][1], found.overhang)
    return replace(estimate, usual=tuple(usual))
