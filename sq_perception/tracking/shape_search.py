"""The costly step of a frame: fits of shapes and of their parts, now or in the background."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from sq_perception.config.fitting import FitConfig
from sq_perception.config.node import PartsConfig
from sq_perception.fitting import Cluster, Estimate, is_sure, kinds_among
from sq_perception.parts.finding import find_limbs
from sq_perception.tracking.background_fit import Background, BackgroundFit
from sq_perception.tracking.job import Job, Need, attempt
from sq_perception.tracking.overlaps import Occupant
from sq_perception.tracking.shape_tracker import ShapeTracker
from sq_perception.turns import Turns

_HIDDEN = 0.15  # the share of a silhouette that is cut short, from which on like things may know better


def fit_now(jobs: list[Job], everyone: list[Job], config: FitConfig, parts: PartsConfig | None, threads: int) -> None:
    def fit_body(job: Job) -> None:
        if job.known is not None:
            job.known.cancel_background_fit()
        job.outcome, job.limbs = _fitted(job, job.before, config), None

    def find_parts(job: Job) -> None:
        if parts is not None and job.outcome and job.outcome.wants_parts:
            job.limbs = find_limbs(job.outcome.estimate, parts)

    def fit(job: Job) -> None:
        fit_body(job)
        find_parts(job)

    if jobs:
        # Small bodies spend so little time in the kernel that handing over between threads costs more.
        for_bodies = threads if any(len(job.points) > config.max_points for job in jobs) else 1
        _in_threads(fit_body, jobs, for_bodies)
        known, seen = _company([job.outcome for job in everyone if job.outcome and job not in jobs], jobs)
        _liken(known, seen, fit_body, for_bodies)
        _in_threads(find_parts, [job for job in jobs if parts and job.outcome and job.outcome.wants_parts], threads)
        _keep_apart(known, seen, fit)


def fit_later(job: Job, everyone: list[Job], config: FitConfig, background: Background, stamp: float) -> None:
    """A neighbour whose first fit is under way counts if that is done by then."""
    # The caller may fill its arrays with the next frame.
    hints = replace(job.hints, occluders=[points.copy() for points in job.hints.occluders])
    own, before = replace(job, points=job.points.copy(), hints=hints), job.before
    shapes = [shape for other in everyone if other is not job and (shape := other.outcome or other.before)]
    pending = [
        other.background_fit or (other.known and other.known.background_fit) for other in everyone if not other.before
    ]

    def fit(job: Job) -> None:
        job.outcome = _fitted(job, before, config)

    def run() -> ShapeTracker:
        own.outcome = alone = _fitted(own, before, config)
        done = [shape for each in pending if each and (shape := each.outcome)]
        pending.clear()  # or each fit would keep all earlier ones alive
        known, seen = _company(shapes + done, [own])
        _liken(known, seen, fit, 1)
        _keep_apart(known, seen, fit)
        return own.outcome or alone

    pose = job.location.pose if job.location and job.need == Need.BETTER_SHAPE else None
    job.background_fit = BackgroundFit(run, background, stamp, job.cluster.units.centre, pose)


def _company(others: list[ShapeTracker], jobs: list[Job]) -> tuple[list[Estimate], list[Job]]:
    """The shapes that stay as they are, and the jobs that were each fitted alone but may learn from the rest."""
    seen = [job for job in jobs if job.outcome and job.hints.view and not job.hints.guess]
    others = others + [job.outcome for job in jobs if job.outcome and job not in seen]
    known = [shape.estimate for shape in others if shape.estimate.keyframes.keyframes]
    return (known, seen) if seen and len(seen) + len(known) > 1 else ([], [])


def _liken(known: list[Estimate], jobs: list[Job], fit: Callable[[Job], None], threads: int) -> None:
    """Fit again those that may be of one kind with others."""
    fitted = {job: job.outcome.estimate for job in jobs if job.outcome}
    doubtful = [job for job, each in fitted.items() if each.occlusion > _HIDDEN or not is_sure(each.fitted)]
    if doubtful and (kinds := kinds_among([(each.model, each.fitted) for each in (*known, *fitted.values())])):
        for job in doubtful:
            job.hints = replace(job.hints, kinds=kinds)
        _in_threads(fit, doubtful, threads)


def _keep_apart(known: list[Estimate], jobs: list[Job], fit: Callable[[Job], None]) -> None:
    """Fit again those that share space."""
    old, new = list(map(Occupant, known)), {job: _occupant(job) for job in jobs if job.outcome}

    def around(job: Job) -> list[Occupant]:
        return old + [occupant for other, occupant in new.items() if other is not job]

    doubts = {job: new[job].doubt(around(job)) for job in new}
    for job in sorted(filter(doubts.__getitem__, new), key=doubts.__getitem__, reverse=True):
        if new[job].doubt(around(job)) and (obstacles := new[job].obstacles(around(job))):
            job.hints = replace(job.hints, obstacles=obstacles)
            attempt(fit, job)
            new[job] = _occupant(job) if job.outcome else new[job]
    for job in new:
        if job.outcome and job.outcome.wants_parts and job.limbs is None:  # they will be searched for elsewhere
            job.outcome = replace(job.outcome, estimate=job.outcome.estimate.beside(new[job].obstacles(around(job))))


def _occupant(job: Job) -> Occupant:
    assert job.outcome is not None
    return Occupant(job.outcome.estimate.with_limbs(job.limbs) if job.limbs is not None else job.outcome.estimate)


def _fitted(job: Job, before: ShapeTracker | None, config: FitConfig) -> ShapeTracker:
    if before is not None and job.location is not None:
        return before.refitted(job.location, Cluster.of(job.points, config.max_points, any_sample=True), job.hints)
    is_whole = job.hints.view is not None and job.hints.view.has_background  # else it gives what `fit` gives
    return ShapeTracker.start(Cluster.of(job.points, config.max_points, any_sample=is_whole), job.hints, config, before)


def _in_threads(step: Callable[[Job], None], jobs: list[Job], threads: int) -> None:
    if min(threads, len(jobs)) > 1:
        turns = Turns()
        with ThreadPoolExecutor(min(threads, len(jobs))) as pool:
            list(pool.map(lambda job: turns.run(attempt, step, job), jobs))
    else:
        for job in jobs:
            attempt(step, job)
