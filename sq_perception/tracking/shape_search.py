"""The costly step of a frame: fits of shapes and of their parts, now or in the background."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from sq_perception.config.fitting import FitConfig
from sq_perception.config.node import PartsConfig
from sq_perception.fitting import Cluster
from sq_perception.parts.finding import find_limbs
from sq_perception.tracking.background_fit import Background, BackgroundFit
from sq_perception.tracking.contacts import Occupant, separating_planes
from sq_perception.tracking.job import Job, Need, attempt
from sq_perception.tracking.shape_tracker import ShapeTracker


def fit_now(jobs: list[Job], everyone: list[Job], config: FitConfig, parts: PartsConfig | None, threads: int) -> None:
    """Those that then reach into a neighbour are fitted again, bounded by it."""

    def fit(job: Job) -> None:
        if job.known is not None:
            job.known.cancel_background_fit()
        job.outcome, job.limbs = _fitted(job, job.before, config), None
        if parts is not None and job.outcome.wants_parts:
            job.limbs = find_limbs(job.outcome.estimate, parts)

    if not jobs:
        return
    _in_threads(fit, jobs, threads)
    placed = [
        (job, job.outcome.estimate)
        for job in everyone
        if job.outcome and job.hints.view and not job.outcome.estimate.model.is_open
    ]
    if len(placed) > 1:
        occupants = [Occupant(estimate, job.cluster, job in jobs) for job, estimate in placed]
        for (job, _), contacts in zip(placed, separating_planes(occupants), strict=True):
            job.hints = replace(job.hints, contacts=contacts)
        _in_threads(fit, [job for job in jobs if job.hints.contacts], threads)


def fit_later(job: Job, config: FitConfig, background: Background, stamp: float) -> None:
    # The caller may fill its arrays with the next frame.
    hints = replace(job.hints, occluders=[points.copy() for points in job.hints.occluders])
    fit = partial(_fitted, replace(job, points=job.points.copy(), hints=hints), job.before, config)
    pose = job.location.pose if job.location and job.need == Need.BETTER_SHAPE else None
    job.background_fit = BackgroundFit(fit, background, stamp, job.cluster.units.centre, pose)


def _fitted(job: Job, before: ShapeTracker | None, config: FitConfig) -> ShapeTracker:
    if before is not None and job.location is not None:
        return before.refitted(job.location, Cluster.of(job.points, config.max_points, any_sample=True), job.hints)
    is_whole = job.hints.view is not None and job.hints.view.has_background  # else it gives what `fit` gives
    return ShapeTracker.start(Cluster.of(job.points, config.max_points, any_sample=is_whole), job.hints, config, before)


def _in_threads(step: Callable[[Job], None], jobs: list[Job], threads: int) -> None:
    if min(threads, len(jobs)) > 1:
        with ThreadPoolExecutor(min(threads, len(jobs))) as pool:
            list(pool.map(partial(attempt, step), jobs))
    else:
        for job in jobs:
            attempt(step, job)
