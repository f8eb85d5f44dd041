"""One object from frame to frame: its pose in every frame, its shape when there is something new to learn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sq_perception import fitting
from sq_perception.config.fitting import FitConfig
from sq_perception.fitting import Cluster, Estimate, FitResult, Hints, Location
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.parts.finding import is_doubtful
from sq_perception.tracking.rest import Rest

_POOR = 1.6  # times the usual misfit
_RIPPLE = 0.001  # of the range: by how much a depth image's smooth noise may add to it in one frame
_OVERHANG, _OVERHANG_FRAMES = 12.0, 5
_FIRST_REFRESH, _LAST_REFRESH = 30, 240  # frames; the same view again teaches ever less
_SECOND_LOOK = 4  # frames after which a doubtful first fit is searched again
_HIDDEN = 0.3  # of a body; with more, a fresh fit would know less than the old one
_MOSTLY_HIDDEN = 0.7
_MORE = 1.3  # times the area that a shape was fitted to
_SEARCHES = (2, 3, 5, 8, 12)  # the numbers of sides seen at which the whole search runs again


@dataclass(frozen=True, eq=False)
class ShapeTracker:
    """Immutable, so that a frame that fails leaves the track as it was."""

    estimate: Estimate
    overhanging_frames: int = 0
    frames_since_refit: int = 0
    refresh_after: int = _FIRST_REFRESH
    sides_seen: int = 1
    is_doubtful: bool = False
    """Whether one body suits the object badly."""
    rest: Rest | None = None

    @classmethod
    def start(
        cls, cluster: Cluster, hints: Hints, config: FitConfig, before: ShapeTracker | None = None
    ) -> ShapeTracker:
        estimate = fitting.first_estimate(cluster, hints, config, before.estimate if before else None)
        doubtful, wait = is_doubtful(estimate), _FIRST_REFRESH
        if hints.view is not None and not estimate.fitted.dropped_hints:
            wait = _SECOND_LOOK if doubtful else _LAST_REFRESH // 2
        return cls(estimate, refresh_after=wait, is_doubtful=doubtful)

    @property
    def result(self) -> FitResult:
        return self.estimate.result

    @property
    def checks_viewpoint(self) -> bool:
        return (self.frames_since_refit + 1) % self.refresh_after == 0

    @property
    def wants_parts(self) -> bool:
        """Whether it was just fitted, and badly."""
        return self.is_doubtful and self.estimate.evidence is not None

    def needs_work(self, location: Location) -> bool:
        """Whether the shape should be fitted again now: it is wrong, or the view shows a new side."""
        overhangs = self._overhangs(location)
        if self._shows_too_little(location, overhangs):
            return False
        return self.is_contradicted(location) or (
            location.novel and (location.evidence.sees_background or not overhangs)
        )

    def is_due(self, location: Location) -> bool:
        """Whether its last fit is old or saw less, and this view would serve for another."""
        due = self.frames_since_refit + 1 >= self.refresh_after or location.hidden < self.estimate.hidden - _HIDDEN
        return due and location.hidden < max(self.estimate.hidden + 0.1, _HIDDEN) and not self._overhangs(location)

    def may_learn(self, location: Location) -> bool:
        """Whether a refresh has more reason than age: a doubt, or more of the object in sight."""
        return self.refresh_after <= _FIRST_REFRESH or location.hidden < self.estimate.hidden - _HIDDEN

    def is_poor(self, location: Location) -> bool:
        return location.misfit > _POOR * self.estimate.misfit + 0.002 * location.radius + _RIPPLE * location.range

    def is_contradicted(self, location: Location) -> bool:
        """The points have left the surface or outgrown an old silhouette, or their own silhouette has been too small
        for too long to be a passing hand."""
        shrunk = self._overhangs(location) and self.overhanging_frames + 1 >= _OVERHANG_FRAMES
        return shrunk or location.outgrown or self.is_poor(location)

    def moved(self, estimate: Estimate, location: Location) -> ShapeTracker:
        """The same shape, which `estimate` has in its new place."""
        overhanging = (self.overhanging_frames + 1) * self._overhangs(location)
        rest = None if overhanging else Rest.after(self.rest, estimate, location)
        frames = self.frames_since_refit + 1
        return changed(self, estimate=estimate, overhanging_frames=overhanging, frames_since_refit=frames, rest=rest)

    def with_limbs(self, limbs: Sequence[FitResult]) -> ShapeTracker:
        return replace(self, estimate=fitting.described_by(self.estimate, limbs))

    def carried(self, motion: Array) -> ShapeTracker:
        """After a rigid motion, given as a 4x4."""
        return replace(self, estimate=self.estimate.transformed(motion))

    def refitted(self, location: Location, cluster: Cluster, hints: Hints) -> ShapeTracker:
        """The costly step: look for a better shape, or for the same one far away, or start again."""
        old = self.estimate
        if not self.is_contradicted(location):
            if old.dropped_viewpoint:  # only a cold fit can tell whether it has been put right
                fresh = ShapeTracker.start(cluster, hints, old.config, before=self)
                if not fresh.estimate.dropped_viewpoint:
                    return fresh
            widely = self.sides_seen + 1 in _SEARCHES if location.novel else self.is_doubtful and hints.view is not None
            return self._revised(location, cluster, hints, widely)
        if hints.view is not None and (location.novel or not self._overhangs(location)) and not location.outgrown:
            # The view says that the body may be there, so more of the object may have come into sight.
            revised = self._revised(location, cluster, hints, search_widely=True)
            usual = _POOR * max(self.result.noise, old.misfit) + _RIPPLE * location.range
            if location.hidden > _HIDDEN or revised.result.noise < usual or _shows_new_side_in_place(location):
                return revised
        fresh = ShapeTracker.start(cluster, hints, old.config, before=self)
        # A hard view suits no shape, so the old one is held to the standard of the fresh fit.
        standard = replace(old, misfit=max(old.misfit, fresh.estimate.misfit), overhang=fresh.estimate.overhang)
        lenient, elsewhere = replace(self, estimate=standard), fitting.locate_at(old, location, fresh.estimate)
        if lenient._explains(elsewhere) and elsewhere.misfit < 0.8 * location.misfit:
            return lenient.moved(fitting.moved([standard], [elsewhere])[0], elsewhere)
        if location.outgrown:
            return fresh
        revised = self._revised(location, cluster, hints, search_widely=False)
        views_agree = revised.result.noise < _POOR * max(self.result.noise, fresh.result.noise)
        return (
            revised if views_agree and lenient._explains(fitting.assess(revised.estimate, location.evidence)) else fresh
        )

    def step_to(self, location: Location) -> Array | None:
        """How far the centre has moved; None if the shape was not found."""
        return (
            None
            if self.is_poor(location) and location.hidden < _HIDDEN
            else location.pose[:3, 3] - self.estimate.pose[:3, 3]
        )

    def _shows_too_little(self, location: Location, overhangs: bool) -> bool:
        more_hidden, mostly_hidden = location.hidden > self.estimate.hidden + _HIDDEN, location.hidden > _MOSTLY_HIDDEN
        if not (more_hidden or mostly_hidden) or location.area > _MORE * self.estimate.area:
            return False  # what is hidden may be all that was known, while the rest has come into sight
        if more_hidden and mostly_hidden:  # if it overhangs, it is misplaced rather than misshapen
            return True
        return not overhangs and (mostly_hidden or not _shows_new_side_in_place(location))

    def _overhangs(self, location: Location) -> bool:
        return location.overhang > self.estimate.overhang + _OVERHANG

    def _explains(self, location: Location) -> bool:
        return not self.is_poor(location) and not self._overhangs(location)

    def _revised(self, location: Location, cluster: Cluster, hints: Hints, search_widely: bool) -> ShapeTracker:
        estimate = fitting.refit(self.estimate, location, cluster, hints, search_widely)
        soon = (location.novel and not location.is_in_view) or estimate.result.dropped_hints
        wait = _FIRST_REFRESH if soon else min(4 * max(self.refresh_after, _FIRST_REFRESH), _LAST_REFRESH)
        return ShapeTracker(estimate, 0, 0, wait, self.sides_seen + location.novel, is_doubtful(estimate))


def _shows_new_side_in_place(location: Location) -> bool:
    """As to a second camera, from which the points may well miss a side that was only guessed."""
    return location.novel and location.is_as_expected
