"""One cluster's way through a frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.errors import FitError, InputError, SqPerceptionError
from sq_perception.fitting import Cluster, FitResult, Hints, Location, Units
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array, Mask, as_points
from sq_perception.scene.fragments import Extent, extent_of
from sq_perception.scene.placement import Placement
from sq_perception.tracking.background_fit import BackgroundFit
from sq_perception.tracking.motion import Motion
from sq_perception.tracking.shape_tracker import ShapeTracker
from sq_perception.tracking.track import Rejection
from sq_perception.tracking.tracked import Tracked

FAULTS = SqPerceptionError, ArithmeticError, ValueError


class Need(IntEnum):
    """Of a fit, the most urgent first."""

    FIRST_SHAPE = 0
    OTHER_SHAPE = 1
    BETTER_SHAPE = 2


@dataclass(eq=False)
class Job:
    index: int
    points: Array
    cluster: Cluster
    """In a view, with a sample that is enough for the pose alone."""
    hints: Hints
    label: int | None = None
    known: Tracked | None = None
    is_displaced: bool = False
    """Whether the place where that was expected is seen empty."""
    location: Location | None = None
    motion: Motion | None = None
    outcome: ShapeTracker | None = None
    background_fit: BackgroundFit | None = None
    limbs: list[FitResult] | None = None
    failure: str | None = None

    @property
    def before(self) -> ShapeTracker | None:
        return self.known.shape if self.known else None

    @property
    def tracked(self) -> Tracked:
        """Of a job that continues an object."""
        assert self.known is not None
        return self.known

    @property
    def shape(self) -> ShapeTracker:
        """Of a job whose object has one."""
        assert self.known is not None and self.known.shape is not None
        return self.known.shape

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.hints.view, self.points)

    @property
    def is_open(self) -> bool:
        return self.outcome is None and self.failure is None

    @property
    def need(self) -> Need:
        if self.before is None or self.location is None:
            return Need.FIRST_SHAPE
        return Need.OTHER_SHAPE if self.before.is_refuted(self.location) else Need.BETTER_SHAPE


def prepare(
    clusters: Sequence[ArrayLike],
    hints: Hints,
    labels: Sequence[int] | None,
    sample_size: int,
    placements: Sequence[Placement] | None = None,
) -> tuple[list[Job], list[Rejection]]:
    """labels: the ids, where they are trusted."""
    usable: dict[int, Array] = {}
    rejected = []
    for index, points in enumerate(clusters):
        try:
            usable[index] = as_points(points, "a cluster")
        except InputError as error:
            rejected.append(Rejection(index, str(error)))
    is_whole = hints.view is not None and hints.view.has_background
    jobs: list[Job] = []
    quick = Cluster.for_pose(list(usable.values())) if hints.view else [None] * len(usable)
    for (index, points), cluster in zip(usable.items(), quick, strict=True):
        try:
            label = None if labels is None else int(labels[index])
            if label is not None and any(job.label == label for job in jobs):
                raise InputError(f"label {label} is also that of an earlier cluster")
            cluster = cluster or Cluster.of(points, sample_size, any_sample=True)
            support, walls = (hints.support_plane, ()) if placements is None else placements[index]
            own = changed(hints, index=index, support_plane=support, walls=walls)
            jobs.append(Job(index, points, cluster, own, label))
        except InputError as error:
            rejected.append(Rejection(index, str(error)))
    if hints.viewpoint is not None and len(jobs) > 1 and not is_whole:
        for job, row in zip(jobs, _may_hide([job.cluster.units for job in jobs], hints.viewpoint), strict=True):
            job.hints = changed(job.hints, occluders=[jobs[other].points for other in row.nonzero()[0]])
    return jobs, rejected


def _may_hide(clusters: Sequence[Units], viewpoint: Array) -> Mask:
    """[i, j]: whether cluster j is near enough to i in the image, and to the sensor, to hide some of it."""
    offsets = np.array([cluster.centre for cluster in clusters]).reshape(-1, 3) - viewpoint
    ranges = np.sqrt(np.einsum("kd,kd->k", offsets, offsets)) + 1e-300
    reaches = 1.9 * np.array([cluster.radius for cluster in clusters])
    rays, widths = offsets / ranges[:, None], reaches / ranges
    apart = np.arccos(np.clip(rays @ rays.T, -1, 1))
    hides = (apart < widths[:, None] + widths) & (ranges - reaches < (ranges + reaches)[:, None])
    np.fill_diagonal(hides, False)
    return np.asarray(hides)


def attempt(step: Callable[[Job], None], job: Job) -> None:
    """One bad cluster never costs the others."""
    attempt_together(lambda _: step(job), [job])


def attempt_together(step: Callable[[list[Job]], None], jobs: list[Job]) -> None:
    """If the step fails for them all, each gets it alone."""
    try:
        step(jobs)
        for result in [job.outcome.estimate.fitted for job in jobs if job.outcome is not None]:
            if not math.isfinite(result.noise + result.residual):
                raise FitError("the cluster is of another scale altogether than the object that it continues")
    except FAULTS as error:
        for job in jobs:
            job.outcome, job.failure = None, None if len(jobs) > 1 else str(error)
            if len(jobs) > 1:
                attempt_together(step, [job])
