"""One object from frame to frame: its pose in every frame, its shape when there is something new to learn."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.cloud import Cloud, Units
from sq_perception.fitting.cold import search_afresh, without_floor
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.look_alikes import axis_swaps
from sq_perception.fitting.models import MODELS
from sq_perception.fitting.paper import fit_as_printed
from sq_perception.fitting.problem import OUTLIER_SHARE, POSITION, ROTATION, VARIANCE, rotation_of
from sq_perception.fitting.report import agreement, finish
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search import Search
from sq_perception.fitting.viewpoints import with_guessed_viewpoint
from sq_perception.geometry.arrays import Array
from sq_perception.tracking.forms import nearest_form
from sq_perception.tracking.memory import Memory, View, problem_of
from sq_perception.tracking.pose import Placement, assess, place
from sq_perception.tracking.revision import RESTART_FLIP_PRICE, aligned, reconsidered, refined

_POOR = 1.6  # times the usual misfit
_OVERHANG, _OVERHANG_FRAMES = 12.0, 5
_FIRST_REFRESH, _LAST_REFRESH = 30, 240  # frames; the same view again teaches ever less
_SEARCHES = (2, 3, 5, 8, 12)  # the numbers of sides seen at which the whole search runs again


@dataclass(frozen=True, eq=False)
class Sighting:
    """A cluster with its hints, and where the follower's shape lies in it."""

    evidence: Evidence
    placement: Placement
    outgrown: bool

    @property
    def pose(self) -> Array:
        return self.evidence.cloud.units.superquadric(self.placement.candidate).pose


@dataclass(frozen=True, eq=False)
class Follower:
    """Immutable, so that a frame that fails leaves the track as it was."""

    config: FitConfig
    result: FitResult
    memory: Memory = field(default_factory=Memory)
    usual_misfit: float = 0.0
    usual_overhang: float = 0.0
    overhanging_frames: int = 0
    frames_since_revision: int = 0
    refresh_after: int = _FIRST_REFRESH
    sides_seen: int = 1
    on_floor: bool = False
    guesses_viewpoint: bool = False

    @classmethod
    def start(cls, cloud: Cloud, hints: Hints, config: FitConfig, before: Follower | None = None) -> Follower:
        """A cold fit; in the frame nearest that of the track `before`, if it continues one."""
        if config.method == "paper":
            return cls(config, fit_as_printed(cloud, config, None, trace=False))
        found = search_afresh(cloud, hints, config)
        evidence, candidate = found.evidence, found.candidate
        if before is not None:
            candidate, _ = aligned(
                found.search, found.model, candidate, before.result.superquadric.pose[:3, :3], RESTART_FLIP_PRICE
            )
        result = finish(evidence, found.search, found.model, candidate)
        follower = cls(config, result, on_floor=found.on_floor, guesses_viewpoint=found.guessed_viewpoint)
        return follower._learnt(evidence, Memory().joined(evidence, candidate))

    def locate(self, cloud: Cloud, hints: Hints, shifts: list[Array]) -> Sighting:
        """Fit the pose alone, from the last one moved by each of `shifts`."""
        if self.on_floor:
            cloud, hints, _ = without_floor(cloud, hints, self.config)
        last = self._candidate(cloud.units)
        guesses = np.array([last] * len(shifts))
        guesses[:, POSITION] += np.array(shifts) / cloud.units.radius
        guesses[:, VARIANCE] += 0.005
        if hints.viewpoint is not None and (reason := self._viewpoint_dropped()):
            hints = hints.without_viewpoint(reason)
        if hints.viewpoint is None and self.guesses_viewpoint:
            hints = with_guessed_viewpoint(hints, cloud, guesses[-1]) or hints
        recheck = not self.guesses_viewpoint and (self.frames_since_revision + 1) % self.refresh_after == 0
        evidence = Evidence.of(cloud, hints, self.config, trust_viewpoint=not recheck)
        placement = place(evidence, last, guesses)
        return Sighting(evidence, placement, self.memory.is_outgrown(evidence, placement.candidate, placement.near))

    def needs_work(self, sighting: Sighting) -> bool:
        """Whether the shape should be fitted again: it is wrong, the view shows a new side, or its last fit is old."""
        due = self.frames_since_revision + 1 >= self.refresh_after or self._is_novel(sighting)
        return self.is_contradicted(sighting) or (due and not self._overhangs(sighting.placement))

    def is_poor(self, sighting: Sighting) -> bool:
        return sighting.placement.misfit > _POOR * self.usual_misfit + 0.002 * sighting.evidence.cloud.units.radius

    def is_contradicted(self, sighting: Sighting) -> bool:
        """The points have left the surface or outgrown an old outline, or their own outline has been too small for too
        long to be a passing hand."""
        shrunk = self._overhangs(sighting.placement) and self.overhanging_frames + 1 >= _OVERHANG_FRAMES
        return shrunk or sighting.outgrown or self.is_poor(sighting)

    def moved(self, sighting: Sighting) -> Follower:
        """The cheap step: the same shape in its new place."""
        placement = sighting.placement
        turn = rotation_of(placement.candidate) @ self.result.superquadric.pose[:3, :3].T
        result = replace(
            self.result,
            pose_covariance=_turned(self.result.pose_covariance, turn),
            iterations=placement.iterations,
            **agreement(sighting.evidence, placement.candidate),
        )
        return replace(
            self,
            result=result,
            overhanging_frames=(self.overhanging_frames + 1) * self._overhangs(placement),
            frames_since_revision=self.frames_since_revision + 1,
        )

    def carried(self, motion: Array) -> Follower:
        """After a rigid motion, given as a 4x4."""
        body, covariance = self.result.superquadric, _turned(self.result.pose_covariance, motion[:3, :3])
        return replace(
            self, result=replace(self.result, superquadric=body.transformed(motion), pose_covariance=covariance)
        )

    def refitted(self, sighting: Sighting, cloud: Cloud, hints: Hints) -> Follower:
        """The costly step: look for a better shape, or for the same one far away, or start again."""
        if not self.is_contradicted(sighting):
            if self._viewpoint_dropped():  # only a cold fit can tell whether it has been put right
                fresh = Follower.start(cloud, hints, self.config, before=self)
                if not fresh._viewpoint_dropped():
                    return fresh
            return self._revised(sighting, search_widely=self.sides_seen + 1 in _SEARCHES and self._is_novel(sighting))
        evidence, fresh = sighting.evidence, Follower.start(cloud, hints, self.config, before=self)
        # A hard view suits no shape, so the old one is held to the standard of the fresh fit.
        lenient = replace(
            self, usual_misfit=max(self.usual_misfit, fresh.usual_misfit), usual_overhang=fresh.usual_overhang
        )
        elsewhere = replace(
            sighting, placement=place(evidence, sighting.placement.candidate, self._poses_like(fresh, evidence))
        )
        if lenient._explains(elsewhere) and elsewhere.placement.misfit < 0.8 * sighting.placement.misfit:
            return lenient.moved(elsewhere)
        if sighting.outgrown:
            return fresh
        revised = self._revised(sighting, search_widely=False)
        views_agree = revised.result.noise < _POOR * max(self.result.noise, fresh.result.noise)
        adapted = replace(sighting, placement=assess(evidence, revised._candidate(evidence.cloud.units)))
        return revised if views_agree and lenient._explains(adapted) else fresh

    def step_to(self, sighting: Sighting) -> Array | None:
        """How far the centre has moved; None if the shape was not found."""
        units = sighting.evidence.cloud.units
        if self.is_poor(sighting):
            return None
        return (
            sighting.placement.candidate[POSITION] * units.radius + units.centre - self.result.superquadric.pose[:3, 3]
        )

    def _candidate(self, units: Units) -> Array:
        candidate = MODELS[self.result.model].constrain(units.candidate(self.result.superquadric))
        candidate[VARIANCE] = (self.result.noise / units.radius) ** 2 + 1e-4
        candidate[OUTLIER_SHARE] = self.config.outlier_weight
        return candidate

    def _viewpoint_dropped(self) -> str | None:
        return next((reason for reason in self.result.dropped_hints if reason.startswith("viewpoint")), None)

    def _is_novel(self, sighting: Sighting) -> bool:
        return self.memory.is_novel(sighting.evidence, sighting.placement.candidate)

    def _overhangs(self, placement: Placement) -> bool:
        return placement.overhang > self.usual_overhang + _OVERHANG

    def _explains(self, sighting: Sighting) -> bool:
        return not self.is_poor(sighting) and not self._overhangs(sighting.placement)

    def _poses_like(self, other: Follower, evidence: Evidence) -> Array:
        """This shape at another fit's place, with its axes along the other's in each order."""
        mine, theirs = self._candidate(evidence.cloud.units), other._candidate(evidence.cloud.units)
        forms = [nearest_form(form, rotation_of(mine)) for form in axis_swaps(theirs)[:3]]
        guesses = np.array([mine] * len(forms))
        guesses[:, POSITION], guesses[:, ROTATION] = theirs[POSITION], [form[ROTATION] for form in forms]
        guesses[:, VARIANCE] += 0.005
        return guesses

    def _revised(self, sighting: Sighting, search_widely: bool) -> Follower:
        evidence, model = sighting.evidence, MODELS[self.result.model]
        views = self.memory.joined(evidence, sighting.placement.candidate)
        search = Search(problem_of(views, evidence))
        search.iterations = sighting.placement.iterations
        candidate = refined(search, model, sighting.placement.candidate)
        if search_widely:
            model, candidate = reconsidered(search, self.config.model, model, candidate, evidence)
        result = finish(evidence, search, model, candidate)
        novel = self._is_novel(sighting)
        wait = _FIRST_REFRESH if novel or result.dropped_hints else min(4 * self.refresh_after, _LAST_REFRESH)
        revised = replace(self, result=result, refresh_after=wait, sides_seen=self.sides_seen + novel)
        return revised._learnt(evidence, views)

    def _learnt(self, evidence: Evidence, views: list[View]) -> Follower:
        """Remember the views that the result was fitted to, and how well it suits the newest."""
        candidate = self._candidate(evidence.cloud.units)
        placement = assess(evidence, candidate)
        return replace(
            self,
            memory=Memory.of(views, evidence.cloud.units.radius, candidate),
            usual_misfit=placement.misfit,
            usual_overhang=placement.overhang,
            overhanging_frames=0,
            frames_since_revision=0,
        )


def _turned(pose_covariance: Array, rotation: Array) -> Array:
    turn = np.zeros((6, 6))
    turn[:3, :3] = turn[3:, 3:] = rotation
    return turn @ pose_covariance @ turn.T
