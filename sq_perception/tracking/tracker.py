"""Clusters in successive frames to objects with steady ids."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from numbers import Real

from numpy.typing import ArrayLike

from sq_perception.config.fitting import FitConfig
from sq_perception.config.tracking import TrackingConfig
from sq_perception.errors import FitError, InputError, SqPerceptionError
from sq_perception.fitting.cloud import Cloud
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.paper import fit_as_printed
from sq_perception.geometry.arrays import Array, as_points
from sq_perception.tracking.association import Motion, match, may_hide
from sq_perception.tracking.follower import Follower, Sighting
from sq_perception.tracking.ids import IdPool
from sq_perception.tracking.track import Rejection, Track


@dataclass(eq=False)
class _Object:
    id: int
    follower: Follower
    motion: Motion
    age: int = 1
    missed: int = 0


@dataclass(eq=False)
class _Job:
    """One cluster's way through a frame."""

    index: int
    points: Array
    cloud: Cloud
    hints: Hints
    label: int | None = None
    known: _Object | None = None
    sighting: Sighting | None = None
    outcome: Follower | None = None
    failure: str | None = None


class Tracker:
    """Follows objects through frames of clusters, all given in one frame of reference.

    `config` and `fit_config` may be replaced between updates. After an update, `rejected` names the clusters that
    could not be fitted and `deferred` those that `max_cold_fits` put off.
    """

    def __init__(self, config: TrackingConfig | None = None, fit_config: FitConfig | None = None) -> None:
        self.config = config or TrackingConfig()
        self.fit_config = fit_config or FitConfig()
        self.reset()

    def reset(self) -> None:
        """Forget every object. Ids start again from 1."""
        self.rejected: list[Rejection] = []
        self.deferred: list[int] = []
        self._objects: list[_Object] = []
        self._ids = IdPool()
        self._stamp = -math.inf
        self._ids_are_labels = self.config.trust_labels

    @property
    def ids(self) -> list[int]:
        """Of the objects that are tracked, those unseen for a few frames too."""
        return [known.id for known in self._objects]

    def update(
        self,
        clusters: Sequence[ArrayLike],
        stamp: float,
        viewpoint: ArrayLike | None = None,
        support_plane: ArrayLike | None = None,
        *,
        labels: Sequence[int] | None = None,
        max_cold_fits: int | None = None,
    ) -> list[Track]:
        """One track for each usable cluster, in the clusters' order.

        stamp: seconds. One before the last resets the tracker.
        labels: one for each cluster; with `trust_labels` they are the ids.
        max_cold_fits: fit at most this many shapes in this frame, which bounds how long new objects delay the rest.
        """
        self._check(clusters, stamp, labels)
        hints = Hints.of(viewpoint, support_plane)
        if stamp < self._stamp or self._ids_are_labels != self.config.trust_labels:
            self.reset()
        self._stamp, self.rejected, self.deferred = float(stamp), [], []
        jobs = self._prepare(clusters, hints, labels)
        self._associate(jobs)
        for job in jobs:
            _attempt(self._follow, job)
        self._search([job for job in jobs if job.outcome is None and job.failure is None], max_cold_fits)
        return self._conclude(jobs)

    def _check(self, clusters: Sequence[ArrayLike], stamp: float, labels: Sequence[int] | None) -> None:
        if not isinstance(stamp, Real) or not math.isfinite(stamp):
            raise InputError(f"stamp must be a finite number of seconds, not {stamp!r}")
        if getattr(clusters, "ndim", None) == 2:
            raise InputError("clusters must be a list of (N, 3) arrays; put a single cluster in a list")
        if labels is not None and len(labels) != len(clusters):
            raise InputError(f"{len(labels)} labels were given for {len(clusters)} clusters")
        if labels is None and self.config.trust_labels and len(clusters):
            raise InputError("trust_labels needs labels=, one for each cluster")

    def _prepare(self, clusters: Sequence[ArrayLike], hints: Hints, labels: Sequence[int] | None) -> list[_Job]:
        jobs: list[_Job] = []
        for index, cluster in enumerate(clusters):
            label = int(labels[index]) if labels is not None and self.config.trust_labels else None
            try:
                if label is not None and any(job.label == label for job in jobs):
                    raise InputError(f"label {label} is also that of an earlier cluster")
                points = as_points(cluster, "a cluster")
                jobs.append(
                    _Job(index, points, Cloud.of(points, self.fit_config.max_points, any_sample=True), hints, label)
                )
            except InputError as error:
                self.rejected.append(Rejection(index, str(error)))
        if hints.viewpoint is not None and len(jobs) > 1:
            for job, row in zip(jobs, may_hide([job.cloud.units for job in jobs], hints.viewpoint), strict=True):
                job.hints = replace(hints, occluders=[jobs[other].points for other in row.nonzero()[0]])
        return jobs

    def _associate(self, jobs: list[_Job]) -> None:
        if self.config.trust_labels:
            by_id: dict[int | None, _Object] = {known.id: known for known in self._objects}
            for job in jobs:
                job.known = by_id.get(job.label)
            return
        motions, clusters = [known.motion for known in self._objects], [job.cloud.units for job in jobs]
        for cluster, track in match(motions, clusters, self._stamp, self.config.max_speed).items():
            jobs[cluster].known = self._objects[track]

    def _follow(self, job: _Job) -> None:
        """The cheap step, for an object that is known."""
        if job.known is None or job.known.follower.config != self.fit_config:
            return
        follower, motion = job.known.follower, job.known.motion
        if self.fit_config.method == "paper":
            result = fit_as_printed(job.cloud, self.fit_config, follower.result.superquadric, trace=False)
            job.outcome = replace(follower, result=result)
            return
        shifts = [motion.drift(self._stamp), job.cloud.units.centre - motion.cluster.centre]
        job.sighting = follower.locate(job.cloud, job.hints, shifts)
        if not follower.needs_work(job.sighting):
            job.outcome = follower.moved(job.sighting)
        elif job.label is None and motion.is_leap(job.cloud.units, self._stamp) and follower.is_poor(job.sighting):
            job.known = job.sighting = None  # another shape in another place is another object

    def _search(self, jobs: list[_Job], limit: int | None) -> None:
        """The costly steps, in parallel: first for objects with no shape or a wrong one, then for better shapes."""
        jobs.sort(key=_urgency)
        chosen = jobs[:limit]
        for job in jobs[len(chosen) :]:
            if job.known is None:
                self.deferred.append(job.index)
            else:
                _attempt(self._make_do, job)
        threads = min(self.config.threads or min(os.cpu_count() or 1, 4), len(chosen))
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(lambda job: _attempt(self._fit, job), chosen))
        else:
            for job in chosen:
                _attempt(self._fit, job)

    def _fit(self, job: _Job) -> None:
        before = job.known.follower if job.known else None
        if before is not None and job.sighting is not None:
            job.outcome = before.refitted(job.sighting, job.cloud, job.hints)
        else:
            cloud = Cloud.of(job.points, self.fit_config.max_points)  # so that a first frame gives what `fit` gives
            job.outcome = Follower.start(cloud, job.hints, self.fit_config, before)

    def _make_do(self, job: _Job) -> None:
        """The old shape in its new place, until there is time for a search."""
        assert job.known is not None
        follower = job.known.follower
        shift = job.cloud.units.centre - job.known.motion.cluster.centre
        job.outcome = follower.moved(job.sighting or follower.locate(job.cloud, job.hints, [shift]))

    def _conclude(self, jobs: list[_Job]) -> list[Track]:
        for known in self._objects:
            known.missed += 1
        tracks = []
        for job in jobs:
            if job.failure is not None:
                self.rejected.append(Rejection(job.index, job.failure))
            if job.outcome is not None:
                known = self._record(job, job.outcome)
                tracks.append(Track(known.id, job.index, job.outcome.result, known.age, known.motion.velocity.copy()))
        for gone in [known for known in self._objects if known.missed > self.config.max_missed_frames]:
            self._objects.remove(gone)
            if not self._ids_are_labels:
                self._ids.release(gone.id)
        self.rejected.sort(key=lambda rejection: rejection.cluster)
        return tracks

    def _record(self, job: _Job, follower: Follower) -> _Object:
        known = job.known
        if known is None:
            identity = self._ids.take(self.config.id_limit) if job.label is None else job.label
            known = _Object(identity, follower, Motion(job.cloud.units, self._stamp))
            self._objects.append(known)
            return known
        step = known.follower.step_to(job.sighting) if job.sighting else None
        if step is None:
            step = job.cloud.units.centre - known.motion.cluster.centre
        known.follower, known.motion = follower, known.motion.after(job.cloud.units, self._stamp, step)
        known.age, known.missed = known.age + 1, 0
        return known


def _urgency(job: _Job) -> int:
    if job.known is None or job.sighting is None:
        return 0
    return 1 if job.known.follower.is_contradicted(job.sighting) else 2


def _attempt(step: Callable[[_Job], None], job: _Job) -> None:
    """One bad cluster never costs the others."""
    try:
        step(job)
        if job.outcome is not None and not math.isfinite(job.outcome.result.noise + job.outcome.result.residual):
            raise FitError("the cluster is of another scale altogether than the object that it continues")
    except (SqPerceptionError, ArithmeticError, ValueError) as error:
        job.outcome, job.failure = None, str(error)
