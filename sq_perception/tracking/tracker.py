"""Clusters in successive frames to objects with steady ids."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config.fitting import FitConfig
from sq_perception.config.node import PartsConfig
from sq_perception.config.tracking import TrackingConfig
from sq_perception.errors import InputError
from sq_perception.fitting import MORE, Estimate, FitResult, Hints, Location, refit_as_printed
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.scene.fragments import Extent
from sq_perception.scene.instances import Instances
from sq_perception.scene.placement import Placement
from sq_perception.scene.survey import survey
from sq_perception.tracking import following, memory
from sq_perception.tracking.association import assign
from sq_perception.tracking.background_fit import Background
from sq_perception.tracking.ids import IdPool
from sq_perception.tracking.job import FAULTS, Job, Need, attempt, attempt_together, prepare
from sq_perception.tracking.motion import Motion, conveyed
from sq_perception.tracking.presence import Presence, presences
from sq_perception.tracking.regrouping import regrouped
from sq_perception.tracking.shape_search import fit_later, fit_now
from sq_perception.tracking.shape_tracker import ShapeTracker
from sq_perception.tracking.track import Rejection, Track
from sq_perception.tracking.tracked import PartsRunner, Tracked, expected_poses
from sq_perception.view.sensor import GATE
from sq_perception.view.view import View

_CORES = min(os.cpu_count() or 1, 4)
_CONFIRMING = 15  # frames after which even a fragment is remembered
_RETRY = 1.0  # seconds after which a hint that was dropped is tried again


class Tracker:
    """Follows objects through frames of clusters, all given in one frame of reference.

    `config`, `fit_config` and `parts_config` may be replaced between updates; without the last, objects get no parts.
    After an update, `rejected` names the clusters that could not be fitted and `deferred` the new ones that
    `max_cold_fits` or `background` put off.
    """

    def __init__(self, config: TrackingConfig | None = None, fit_config: FitConfig | None = None) -> None:
        self.config = config or TrackingConfig()
        self.fit_config = fit_config or FitConfig()
        self.parts_config: PartsConfig | None = None
        self.parts_runner: PartsRunner | None = None
        """Where parts are searched for; by default within the update."""
        self._objects: list[Tracked] = []
        self._parts_config: PartsConfig | None = None
        self.reset()

    def reset(self) -> None:
        """Forget every object. Ids start again from 1."""
        while self._objects:
            self._end(self._objects[-1])
        self.rejected: list[Rejection] = []
        self.deferred: list[int] = []
        self._ids = IdPool()
        self._stamp = -math.inf
        self._ids_are_labels = self.config.trust_labels
        self.warnings: list[str] = []
        self._presences: tuple[View | None, dict[Tracked, Presence]] = None, {}

    @property
    def ids(self) -> list[int]:
        """Of the objects that are tracked, the unseen ones too."""
        return [known.id for known in self._objects if known.id is not None and known.age]

    @property
    def estimates(self) -> dict[int, Estimate]:
        """By id, of the objects that are where they are expected, as far as is known."""
        return {
            known.id: known.expected(self._stamp)
            for known in self._objects
            if known.id is not None and known.shape and not known.has_left
        }

    @property
    def velocities(self) -> dict[int, Array]:
        """By id, of the objects that move."""
        return {
            known.id: known.motion.velocity
            for known in self._objects
            if known.id is not None and known.motion.is_moving
        }

    @property
    def resting(self) -> list[Estimate]:
        return [
            known.shape.estimate
            for known in self._objects
            if known.shape and known.is_confirmed and not (known.motion.is_moving or known.found_empty)
        ]

    def forget(self, identity: int) -> bool:
        """End one object. False if there is none with this id."""
        found = [known for known in self._objects if known.id == identity]
        for known in found:
            self._end(known)
        return bool(found)

    def regrouped(self, instances: Instances, stamp: float, support_plane: Array | None) -> Instances:
        """The clusters as the known objects divide and join them; for an update with this stamp."""
        if instances.view is None or self.config.trust_labels or stamp < self._stamp:
            return instances
        found = self._look(instances.view, len(instances.clusters), stamp, support_plane)
        disputed = Counter(cluster for presence in found.values() for cluster in presence.clusters)
        if all(len(presence.clusters) < 2 for presence in found.values()) and max(disputed.values(), default=0) < 2:
            return instances
        return regrouped(instances, [known.expected(stamp) for known in found], list(found.values()))

    def update(
        self,
        clusters: Sequence[ArrayLike],
        stamp: float,
        viewpoint: ArrayLike | None = None,
        support_plane: ArrayLike | None = None,
        *,
        labels: Sequence[int] | None = None,
        max_cold_fits: int | None = None,
        background: Background | None = None,
        view: View | None = None,
        placements: Sequence[Placement] | None = None,
        guesses: Sequence[Superquadric | None] = (),
    ) -> list[Track]:
        """One track for each usable cluster, in the clusters' order.

        stamp: seconds. One before the last resets the tracker.
        labels: one for each cluster; with `trust_labels` they are the ids.
        max_cold_fits: fit at most this many shapes in this frame, which bounds how long new objects delay the rest.
        background: such as an executor's `submit`. It runs the fits of shapes while any object can be followed without
            one, and a later update takes them up.
        view: the whole frame, in which cluster i has the owner i + 1. `World` makes one.
        placements: for each cluster its own support, in place of `support_plane`, and the walls around it.
        guesses: for each cluster the body from which it was made, if it was not measured.
        """
        self._check(clusters, stamp, labels)
        hints = replace(Hints.of(viewpoint, support_plane), view=view)
        if stamp < self._stamp or self._ids_are_labels != self.config.trust_labels:
            self.reset()
        self._stamp, self.deferred, self.warnings = float(stamp), [], []
        trusted = labels if self.config.trust_labels else None
        jobs, self.rejected = prepare(clusters, hints, trusted, self.fit_config.max_points, placements)
        for job in [job for job in jobs if guesses and guesses[job.index]]:
            job.hints = replace(job.hints, guess=guesses[job.index])
        found = {} if view is None else self._look(view, len(clusters), self._stamp, hints.support_plane)
        self._presences = None, {}
        jobs = assign(jobs, self._objects, found, self.config, self._stamp)
        self._follow(jobs)
        self._search(jobs, max_cold_fits, background)
        seen = self._conclude(jobs)
        self._remember(seen, found, view)
        return [self._track(known, job.index) for known, job in seen.items() if job.outcome is not None]

    @property
    def _threads(self) -> int:
        return self.config.threads or _CORES

    def _look(self, view: View, clusters: int, stamp: float, plane: Array | None) -> dict[Tracked, Presence]:
        if self._presences[0] is not view:
            self._presences = view, {}
            if shaped := {known: known.shape.estimate for known in self._objects if known.shape is not None}:
                poses = expected_poses(list(shaped), stamp)
                counts = survey(view, [estimate.skin for estimate in shaped.values()], poses, clusters, plane)
                self._presences = view, dict(zip(shaped, presences(counts, view.has_background), strict=True))
        return self._presences[1]

    def _check(self, clusters: Sequence[ArrayLike], stamp: float, labels: Sequence[int] | None) -> None:
        if not isinstance(stamp, Real) or not math.isfinite(stamp):
            raise InputError(f"stamp must be a finite number of seconds, not {stamp!r}")
        if getattr(clusters, "ndim", None) == 2:
            raise InputError("clusters must be a list of (N, 3) arrays; put a single cluster in a list")
        if labels is not None and len(labels) != len(clusters):
            raise InputError(f"{len(labels)} labels were given for {len(clusters)} clusters")
        if labels is None and self.config.trust_labels and len(clusters):
            raise InputError("trust_labels needs labels=, one for each cluster")

    def _follow(self, jobs: list[Job]) -> None:
        """Leaves open the jobs that need a fit."""
        for job in [job for job in jobs if job.known is not None and job.known.background_fit is not None]:
            attempt(self._take_up_fit, job)
        config = self.fit_config
        shaped = [(job, job.before.estimate.config) for job in jobs if job.is_open and job.before is not None]
        jobs = [job for job, fitted_with in shaped if fitted_with is config or fitted_with == config]
        if config.method == "paper":
            for job in jobs:
                attempt(_follow_as_printed, job)
            return
        new_parts = self.parts_config is not self._parts_config and self.parts_config != self._parts_config
        due = [job for job in jobs if self._is_due(job.tracked) or (new_parts and job.shape.may_have_parts)]
        attempt_together(partial(following.hold, stamp=self._stamp), [job for job in jobs if job not in due])
        jobs = [job for job in jobs if job.is_open]
        attempt_together(partial(following.locate, stamp=self._stamp, threads=self._threads), jobs)
        due = [job for job in due if new_parts or (job.location and job.location.likeness.shown * MORE > 1)]
        attempt_together(following.move, [job for job in jobs if self._keeps_shape(job) and job not in due])

    def _take_up_fit(self, job: Job) -> None:
        known = job.known
        assert known is not None and known.background_fit is not None
        if known.background_fit.is_ready(self._stamp):
            background_fit, known.background_fit = known.background_fit, None
            known.shape = background_fit.caught_up(known.cluster.units.centre, known.shape)
            known.steady = None
            if known.shape.is_fresh:
                known.motion = known.motion.doubted(known.seen, is_placed=False)

    def _keeps_shape(self, job: Job) -> bool:
        if job.location is None:
            return False
        if job.label is None and self._is_another_object(job, job.location):
            job.known = job.location = job.motion = None
            return False
        return not job.shape.needs_fit(job.location)

    def _is_another_object(self, job: Job, location: Location) -> bool:
        """Another shape in another place, or a small thing where a large one is seen to be gone."""
        if job.is_displaced and job.shape.is_too_large(location) and job.extent > Extent.SLIVER:
            return True
        if not job.shape.is_poor(location):
            return False
        gaps = np.linalg.norm(job.tracked.expected_points(self._stamp) - job.cluster.units.centre, axis=1)
        return bool(gaps.min() > 2 * job.cluster.units.radius + GATE * job.tracked.motion.spread(self._stamp))

    def _is_due(self, known: Tracked) -> bool:
        """For another look at its parts, or at a hint that it dropped."""
        assert known.shape is not None
        estimate, age = known.shape.estimate, self._stamp - known.fitted
        has_old_parts = bool(estimate.limbs) and self.parts_config is not None and 0 < self.parts_config.refresh <= age
        return has_old_parts or (bool(estimate.fitted.dropped_hints) and age >= _RETRY)

    def _search(self, jobs: list[Job], limit: int | None, background: Background | None) -> None:
        """First for objects with no shape or a wrong one, then for better shapes."""
        needy = sorted((job for job in jobs if job.is_open), key=lambda job: job.need)
        if background is None or not any(job.outcome or job.need == Need.BETTER_SHAPE for job in jobs):
            parts = None if self.parts_runner else self.parts_config
            fit_now(needy[:limit], jobs, self.fit_config, parts, self._threads)
        elif not any(known.background_fit and known.background_fit.is_overdue(self._stamp) for known in self._objects):
            for job in [job for job in needy if job.known is None or job.known.background_fit is None][:limit]:
                attempt(lambda job: fit_later(job, jobs, self.fit_config, background, self._stamp), job)
        self.deferred = [job.index for job in needy if job.is_open and job.before is None]

        # The others keep the old shape, in its new place, until there is a better one.
        waiting = [job for job in needy if job.is_open and job.before is not None]
        unplaced = [job for job in waiting if job.location is None]
        attempt_together(partial(following.locate, stamp=self._stamp, threads=1), unplaced)
        attempt_together(following.move, [job for job in waiting if job.is_open])

    def _conclude(self, jobs: list[Job]) -> dict[Tracked, Job]:
        seen = {}
        for job in jobs:
            if job.failure is not None:
                self.rejected.append(Rejection(job.index, job.failure))
            elif job.outcome or job.known or job.background_fit:
                seen[self._record(job)] = job
        self.rejected.sort(key=lambda rejection: rejection.cluster)
        self._parts_config = self.parts_config
        return seen

    def _remember(self, seen: dict[Tracked, Job], found: dict[Tracked, Presence], view: View | None) -> None:
        if any(job.location is None or job.location is not known.steady for known, job in seen.items()):  # any news
            for index, motion in conveyed([known.motion for known in self._objects], self._stamp).items():
                known = self._objects[index]
                known.motion, known.steady = motion, known.steady if known.motion.is_moving else None
        unseen = [known for known in self._objects if known not in seen]
        fitted = [known for known in seen if known.shape and known.fitted == self._stamp and known.is_confirmed]
        for known, host in memory.absorbed(unseen, [] if self._ids_are_labels else fitted, self._stamp).items():
            if host.id is None:
                host.id, host.age, known.id = known.id, known.age + 1, None
            unseen.remove(known)
            self._end(known)
        memory.count_frame(unseen, found, view, self._stamp)
        for known in memory.ended(unseen, self.config, self._stamp):
            self._end(known)

    def _end(self, known: Tracked) -> None:
        self._objects.remove(known)
        known.cancel_background_fit()
        known.cancel_parts_search()
        if known.id is not None and not self._ids_are_labels:
            self._ids.release(known.id)

    def _record(self, job: Job) -> Tracked:
        """Note where the cluster's object was seen."""
        known, units, stamp = job.known, job.cluster.units, self._stamp
        if known is None:
            known = Tracked(job.label, Motion.start(stamp, units.radius), job.cluster, stamp, stamp)
            known.silhouette_radius = units.radius
            self._objects.append(known)
        else:
            following.settle(job, stamp)
        known.cluster, known.seen, known.in_sight, known.missed, known.found_empty = job.cluster, stamp, stamp, 0, 0
        known.is_confirmed = known.is_confirmed or known.age >= _CONFIRMING or job.extent == Extent.OBJECT
        known.background_fit = job.background_fit or known.background_fit
        if job.outcome is not None:
            known.shape, known.age = job.outcome, known.age + 1
            try:
                known.update_parts(self.parts_config, self.parts_runner or partial(_at_once, job.limbs), self._stamp)
            except FAULTS as error:
                self.warnings.append(f"an object could not be split into parts: {error}")
        return known

    def _track(self, known: Tracked, cluster: int) -> Track:
        assert known.shape is not None
        if known.id is None:
            known.id = self._ids.take(self.config.id_limit)
        estimate = known.shape.estimate
        parts = estimate.parts(self.parts_config.max_parts) if self.parts_config else ()
        return Track(known.id, cluster, estimate.result, known.age, known.motion.velocity, parts)


def _at_once(found: list[FitResult] | None, search: Callable[[], list[FitResult]]) -> Future[list[FitResult]]:
    future: Future[list[FitResult]] = Future()
    future.set_result(search() if found is None else found)
    return future


def _follow_as_printed(job: Job) -> None:
    assert job.before is not None
    job.outcome = ShapeTracker.of(refit_as_printed(job.before.estimate, job.cluster))
