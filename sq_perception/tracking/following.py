"""The cheap step of a frame: known shapes are located, and their filters say where they now are."""

import math

import numpy as np

from sq_perception import fitting
from sq_perception.fitting import Cluster, Location
from sq_perception.frozen import changed
from sq_perception.tracking.job import Job
from sq_perception.tracking.motion import coasted, filtered, stepped, steps_between
from sq_perception.tracking.shape_tracker import ShapeTracker
from sq_perception.tracking.tracked import expected_poses
from sq_perception.view.sensor import EDGE_ERROR

_GUESSED = 0.1  # of a body's radius: how wrong its shape may be where it was not seen
_ILL_SUITED = 0.6  # of its misfit
_SLIVER, _MOST = 0.2, 0.7  # of the area that was known
_SLID = 0.025  # of the skin
_SAME_SIZE = 0.15
_ANTICIPATED = np.repeat([1.0, 0.5], 3)  # of the expected shift and turn
_BEAT = 0.066  # seconds; steady objects are located on a common beat, because a batch costs little more than one


def hold(jobs: list[Job], stamp: float) -> None:
    """Settle the jobs of steady objects whose clusters are as expected, at a fraction of the cost of locating them."""
    steady = [(job, last) for job in jobs if (last := job.tracked.steady) and _is_as_expected(job, last, stamp)]
    if not steady:
        return
    objects, clusters = [job.tracked for job, _ in steady], [job.cluster for job, _ in steady]
    estimates, evidences = [job.shape.estimate for job, _ in steady], [last.evidence for _, last in steady]
    estimates = fitting.as_expected(estimates, expected_poses(objects, stamp), evidences, clusters)
    motions = coasted([known.motion for known in objects], stamp)
    for (job, last), estimate, motion in zip(steady, estimates, motions, strict=True):
        if estimate.fitted.residual < job.shape.estimate.fitted.residual + _leeway(job, last, stamp)[1]:
            job.location, job.motion, job.outcome = last, motion, changed(job.shape, estimate=estimate)


def _is_as_expected(job: Job, last: Location, stamp: float) -> bool:
    now, then, known = job.cluster.units, last.evidence.cluster.units, job.tracked
    shift = math.dist(now.centre.tolist(), (then.centre + known.motion.twist[:3] * (stamp - known.located)).tolist())
    return job.cluster.is_for_pose and max(shift, 2 * abs(now.radius - then.radius)) < _leeway(job, last, stamp)[0]


def _leeway(job: Job, last: Location, stamp: float) -> tuple[float, float]:
    """Of a cluster's centre and of its residual: that of a rough mask until the next beat, then that of stillness."""
    if stamp // _BEAT == job.tracked.located // _BEAT:
        return 2 * EDGE_ERROR * last.evidence.range, _ripple(last)
    return (0.0, 0.0) if job.tracked.motion.is_moving else (2 * _ripple(last), _ripple(last) / 2)


def _ripple(location: Location) -> float:
    return location.evidence.ripple * location.evidence.cluster.units.radius


def locate(jobs: list[Job], stamp: float, threads: int) -> None:
    """By the points alone, which is quick. They leave a flat face free to slide, so where the body then overhangs, or
    in a cloud of clusters alone where it is in any doubt, the silhouette has its say."""
    for job in [job for job in jobs if job.cluster.is_for_pose and not _points_may_serve(job)]:
        _sample_fully(job)
    _locate(jobs, stamp, threads, by_silhouette=False)
    again = [job for job in jobs if _needs_silhouette(job)]
    for job in [job for job in again if job.hints.view and not job.hints.view.has_background]:
        _sample_fully(job)
    _locate(again, stamp, threads, by_silhouette=True)


def _locate(jobs: list[Job], stamp: float, threads: int, by_silhouette: bool) -> None:
    if not jobs:
        return
    objects, estimates = [job.tracked for job in jobs], [job.shape.estimate for job in jobs]
    last = np.array([each.pose for each in estimates])
    # A search that started at the whole expected turn would confirm a false one for ever.
    expected = stepped(last, np.array([known.motion.step(stamp) for known in objects]) * _ANTICIPATED)
    shifted = last[:, :3, 3] + [job.cluster.units.centre - job.tracked.cluster.units.centre for job in jobs]
    rows = zip(estimates, jobs, expected, shifted, strict=True)
    sought = [fitting.Sought(each, job.cluster, job.hints, pose, place) for each, job, pose, place in rows]
    found = fitting.locate(sought, by_silhouette, threads)

    novelty, shown, _ = np.minimum(np.array([each.likeness for each in found]).T, 1)
    # From a wholly new side, a part that the shape lacks would pass for a step as long as the object.
    unfamiliar = np.maximum(_GUESSED * np.maximum(novelty, (1 - shown) ** 2 / np.sqrt(shown)), novelty**3)
    guessed = np.array([known.motion.radius for known in objects]) * unfamiliar
    misplacement = view.sensor.misplacement if (view := jobs[0].hints.view) else 0.0
    # A shape places its object no better than it suits it.
    ripples, misfits = np.array(list(map(_ripple, found))), np.array([each.misfit for each in estimates])
    errors = np.sqrt(np.maximum(ripples, _ILL_SUITED * misfits) ** 2 + misplacement**2 + guessed**2)
    steps = steps_between(last, np.array([each.pose for each in found]))
    covariances = np.array([each.covariance for each in found]) / shown[:, None, None]
    if view is not None:  # this frame's ripple and that of the frame that gave the shape both act along the ray
        rays = last[:, :3, 3] - view.viewpoint
        rays *= (ripples / (np.linalg.norm(rays, axis=1) + 1e-300))[:, None]
        covariances[:, :3, :3] += 2 * rays[:, None] * rays[:, :, None]
    trusted = np.array(list(map(_is_trusted, jobs, found)))
    motions, steps = filtered([known.motion for known in objects], stamp, steps, covariances, errors, trusted)
    for job, motion, location in zip(jobs, motions, fitting.relocated(found, stepped(last, steps)), strict=True):
        job.motion, job.location = motion, location


def _is_trusted(job: Job, found: Location) -> bool:
    """To tell of a manoeuvre. Part of an object must bear its shape out there, and a sliver is never enough."""
    return found.likeness.shown > _MOST or (found.likeness.shown > _SLIVER and not job.shape.is_refuted(found))


def _points_may_serve(job: Job) -> bool:
    assert job.hints.view is not None
    same_size = abs(job.tracked.silhouette_radius / job.cluster.units.radius - 1) < _SAME_SIZE
    return job.shape.estimate.has_plain_hints and (job.hints.view.has_background or (same_size and not job.shape.doubt))


def _needs_silhouette(job: Job) -> bool:
    assert job.location is not None
    if (found := job.location).evidence.sees_background:
        depth_error = found.evidence.depth_error * found.evidence.cluster.units.radius
        return job.shape.excess_overhang(found) > _SLID and found.covariance[:3, :3].trace() > depth_error**2
    return job.cluster.is_for_pose and job.shape.doubt_after(job.location) > 0


def _sample_fully(job: Job) -> None:
    job.cluster = Cluster.of(job.points, job.shape.estimate.config.max_points, any_sample=True)
    job.tracked.silhouette_radius = job.cluster.units.radius


def move(jobs: list[Job]) -> None:
    """Of jobs that are located."""
    shapes, locations = [job.shape for job in jobs], [job.location for job in jobs if job.location]
    estimates = fitting.moved([shape.estimate for shape in shapes], locations)
    for job, shape, estimate, location in zip(jobs, shapes, estimates, locations, strict=True):
        job.outcome = changed(shape, estimate=estimate, doubt=shape.doubt_after(location))


def settle(job: Job, stamp: float) -> None:
    """Give the object its new motion, now that it is known what became of its shape."""
    known, location, outcome = job.tracked, job.location, job.outcome
    if job.motion is None:  # it had no shape to locate
        step = np.append(job.cluster.units.centre - known.cluster.units.centre, np.zeros(3))
        measurement = step[None], np.zeros((1, 6, 6)), np.array([_GUESSED / 2 * job.cluster.units.radius])
        (known.motion,), _ = filtered([known.motion], stamp, *measurement, np.ones(1, bool))
    elif location and outcome and _was_mistaken(job, location, outcome):
        known.motion = known.motion.doubted(stamp, is_placed=True)
    elif location is known.steady:  # held
        known.motion = job.motion
    else:
        known.motion, known.steady, known.located = job.motion, None, stamp
        if job.motion.is_steady and location and outcome and not outcome.doubt:
            known.steady = changed(location, evidence=changed(location.evidence, view=None))  # or it keeps a frame


def _was_mistaken(job: Job, location: Location, outcome: ShapeTracker) -> bool:
    """Whether it was measured with a shape that is being replaced, in this frame or in the background."""
    is_waiting = (job.background_fit or job.tracked.background_fit) and job.shape.is_refuted(location)
    return bool(outcome.is_fresh or is_waiting) and job.shape.needs_fit(location)
