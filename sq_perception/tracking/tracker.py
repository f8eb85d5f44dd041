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
from sq_perception.fitting import Estimate, FitResult, Hints, Location, refit_as_printed
from sq_perception.geometry.arrays import Array
from sq_perception.scene.instances import Instances
from sq_perception.scene.survey import survey
from sq_perception.tracking import following, memory
from sq_perception.tracking.assignment import assign
from sq_perception.tracking.association import Motion
from sq_perception.tracking.background_fit import Background
from sq_perception.tracking.ids import IdPool
from sq_perception.tracking.job import FAULTS, Job, Need, attempt, attempt_together, prepare
from sq_perception.tracking.presence import Presence, presences
from sq_perception.tracking.regrouping import regrouped
from sq_perception.tracking.shape_search import fit_later, fit_now
from sq_perception.tracking.shape_tracker import ShapeTracker
from sq_perception.tracking.track import Rejection, Track
from sq_perception.tracking.tracked import PartsRunner, Tracked
from sq_perception.view.view import View

_CORES = min(os.cpu_count() or 1, 4)
_REST, _LONG_REST = 4, 24  # frames between refreshes of shapes that still suit their views, or are merely old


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
        self._stamp, self._since_refresh = -math.inf, _LONG_REST
        self._ids_are_labels = self.config.trust_labels
        self.warnings: list[str] = []
        self._presences: tuple[View | None, dict[Tracked, Presence]] = None, {}

    @property
    def ids(self) -> list[int]:
        """Of the objects that are tracked, the unseen ones too."""
        return [known.id for known in self._objects if known.id is not None and known.age]

    @property
    def estimates(self) -> dict[int, Estimate]:
        """By id, of the objects that are where they were last seen, as far as is known."""
        return {
            known.id: known.shape.estimate
            for known in self._objects
            if known.id is not None and known.shape and not known.has_left
        }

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
    ) -> list[Track]:
        """One track for each usable cluster, in the clusters' order.

        stamp: seconds. One before the last resets the tracker.
        labels: one for each cluster; with `trust_labels` they are the ids.
        max_cold_fits: fit at most this many shapes in this frame, which bounds how long new objects delay the rest.
        background: such as an executor's `submit`. It runs the fits of shapes while any object can be followed without
            one, and a later update takes them up.
        view: the whole frame, in which cluster i has the owner i + 1. `World` makes one.
        """
        self._check(clusters, stamp, labels)
        hints = replace(Hints.of(viewpoint, support_plane), view=view)
        if stamp < self._stamp or self._ids_are_labels != self.config.trust_labels:
            self.reset()
        self._stamp, self.deferred, self.warnings = float(stamp), [], []
        trusted = labels if self.config.trust_labels else None
        jobs, self.rejected = prepare(clusters, hints, trusted, self.fit_config.max_points)
        found = {} if view is None else self._look(view, len(clusters), self._stamp, hints.support_plane)
        self._presences = None, {}
        jobs = assign(jobs, self._objects, found, self.config, self._stamp)
        self._follow(jobs)
        self._search(jobs, max_cold_fits, background)
        seen = self._conclude(jobs)
        unseen = [known for known in self._objects if known not in seen]
        memory.count_frame(unseen, list(seen), found, view)
        for known in memory.ended(unseen, self.config, self._stamp):
            self._end(known)
        return [self._track(known, job.index) for known, job in seen.items() if job.outcome is not None]

    @property
    def _threads(self) -> int:
        return self.config.threads or _CORES

    def _look(self, view: View, clusters: int, stamp: float, plane: Array | None) -> dict[Tracked, Presence]:
        if self._presences[0] is not view:
            self._presences = view, {}
            if shaped := {known: known.shape.estimate for known in self._objects if known.shape is not None}:
                poses = np.array([estimate.pose for estimate in shaped.values()])
                poses[:, :3, 3] += [known.motion.drift(stamp) for known in shaped]
                counts = survey(view, [estimate.skin for estimate in shaped.values()], poses, clusters, plane)
                self._presences = view, dict(zip(shaped, presences(counts), strict=True))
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
        self._since_refresh += 1
        new_parts = self.parts_config is not self._parts_config and self.parts_config != self._parts_config
        due = [job for job in jobs if self._is_old(job)][:1] if self._since_refresh >= _REST else []
        attempt_together(following.hold, [] if new_parts else [job for job in jobs if job not in due])
        jobs = [job for job in jobs if job.is_open]
        attempt_together(partial(following.locate, stamp=self._stamp, threads=self._threads), jobs)
        attempt_together(following.move, [job for job in jobs if self._keeps_shape(job, new_parts)])

    def _take_up_fit(self, job: Job) -> None:
        known = job.known
        assert known is not None and known.background_fit is not None
        if known.background_fit.is_ready(self._stamp):
            background_fit, known.background_fit = known.background_fit, None
            known.shape = background_fit.caught_up(known.motion.cluster.centre, known.shape)

    def _keeps_shape(self, job: Job, new_parts: bool) -> bool:
        known, shape, location = job.known, job.before, job.location
        if known is None or shape is None or location is None:
            return False
        if shape.needs_work(location) or (new_parts and shape.is_doubtful):
            if job.label is None and known.motion.is_leap(job.cluster.units, self._stamp) and shape.is_poor(location):
                job.known = job.location = None  # another shape in another place is another object
            return False
        is_due = self._has_old_parts(known) or shape.is_due(location)
        if not is_due or (location.is_in_view and self._must_wait(shape, location)):
            return True
        self._since_refresh = 0
        return False

    def _is_old(self, job: Job) -> bool:
        """Whether it rests, and is due for another fit."""
        shape = job.before
        if job.known is None or shape is None or shape.rest is None:
            return False
        is_due = shape.is_due(shape.rest.location) or self._has_old_parts(job.known)
        return is_due and not self._must_wait(shape, shape.rest.location)

    def _must_wait(self, shape: ShapeTracker, location: Location) -> bool:
        """So that a crowd's refreshes slow few frames."""
        return self._since_refresh < (_REST if shape.may_learn(location) else _LONG_REST)

    def _has_old_parts(self, known: Tracked) -> bool:
        parts, has_limbs = self.parts_config, bool(known.shape and known.shape.estimate.limbs)
        return has_limbs and parts is not None and 0 < parts.refresh <= self._stamp - known.parts_stamp

    def _search(self, jobs: list[Job], limit: int | None, background: Background | None) -> None:
        """First for objects with no shape or a wrong one, then for better shapes."""
        needy = sorted((job for job in jobs if job.is_open), key=lambda job: job.need)
        if background is None or not any(job.outcome or job.need == Need.BETTER_SHAPE for job in jobs):
            parts = None if self.parts_runner else self.parts_config
            fit_now(needy[:limit], jobs, self.fit_config, parts, self._threads)
        elif not any(known.background_fit and known.background_fit.is_overdue(self._stamp) for known in self._objects):
            for job in [job for job in needy if job.known is None or job.known.background_fit is None][:limit]:
                attempt(partial(fit_later, config=self.fit_config, background=background, stamp=self._stamp), job)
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

    def _end(self, known: Tracked) -> None:
        self._objects.remove(known)
        known.cancel_background_fit()
        known.cancel_parts_search()
        if known.id is not None and not self._ids_are_labels:
            self._ids.release(known.id)

    def _record(self, job: Job) -> Tracked:
        """Note where the cluster's object was seen."""
        known = job.known
        if known is None:
            known = Tracked(
                job.label, Motion(job.cluster.units, self._stamp), silhouette_radius=job.cluster.units.radius
            )
            self._objects.append(known)
        else:
            step = known.shape.step_to(job.location) if known.shape and job.location else None
            if step is None:
                step = job.cluster.units.centre - known.motion.cluster.centre
            known.motion = known.motion.after(job.cluster.units, self._stamp, step)
            known.missed = known.found_empty = 0
        known.background_fit = job.background_fit or known.background_fit
        if job.outcome is not None:
            if job.location is None or known.shape is None or not known.shape.is_poor(job.location):
                known.last_cluster = job.cluster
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
        return Track(known.id, cluster, estimate.result, known.age, known.motion.velocity.copy(), parts)


def _at_once(found: list[FitResult] | None, search: Callable[[], list[FitResult]]) -> Future[list[FitResult]]:
    future: Future[list[FitResult]] = Future()
    future.set_result(search() if found is None else found)
    return future


def _follow_as_printed(job: Job) -> None:
    assert job.before is not None
    job.outcome = ShapeTracker(refit_as_printed(job.before.estimate, job.cluster))
