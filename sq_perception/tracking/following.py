"""The cheap step of a frame: known shapes in their new places."""

from sq_perception import fitting
from sq_perception.fitting import Cluster
from sq_perception.frozen import changed
from sq_perception.tracking.job import Job

_SAME_SIZE = 0.15


def hold(jobs: list[Job]) -> None:
    """Settle the jobs of objects at rest whose clusters are as they were, which costs next to nothing."""
    pairs = [(job, job.before) for job in jobs if job.cluster.is_for_pose and job.before is not None]
    resting = [
        (job, shape, shape.rest) for job, shape in pairs if shape.rest and shape.rest.may_last(job.cluster.units)
    ]
    estimates = fitting.unmoved(
        [shape.estimate for _, shape, _ in resting],
        [rest.location.evidence for _, _, rest in resting],
        [job.cluster for job, _, _ in resting],
    )
    for (job, shape, rest), estimate in zip(resting, estimates, strict=True):
        if rest.is_borne_out(estimate):
            job.location = rest.location
            job.outcome = changed(shape, estimate=estimate, frames_since_refit=shape.frames_since_refit + 1)


def locate(jobs: list[Job], stamp: float, threads: int) -> None:
    """A cloud of clusters alone says where an object ends only by its silhouette, which is costly to find. While the
    cluster keeps its size and the shape suits it, the points alone serve."""
    for job in jobs:
        if job.cluster.is_for_pose and not _points_may_serve(job):
            _sample_fully(job)
    _locate(jobs, stamp, threads)
    again = [job for job in jobs if job.cluster.is_for_pose and _needs_silhouette(job)]
    for job in again:
        _sample_fully(job)
    _locate(again, stamp, threads)


def _locate(jobs: list[Job], stamp: float, threads: int) -> None:
    sought = []
    for job in jobs:
        assert job.known is not None and job.before is not None
        motion, shape = job.known.motion, job.before
        shifts = motion.drift(stamp), job.cluster.units.centre - motion.cluster.centre
        sway = shape.rest.location.sway if shape.rest else fitting.Sway()
        sought.append(fitting.Sought(shape.estimate, job.cluster, job.hints, *shifts, shape.checks_viewpoint, sway))
    for job, location in zip(jobs, fitting.locate(sought, threads), strict=True):
        job.location = location


def _points_may_serve(job: Job) -> bool:
    known, shape, view = job.known, job.before, job.hints.view
    assert known is not None and shape is not None and view is not None
    same_size = abs(known.silhouette_radius / job.cluster.units.radius - 1) < _SAME_SIZE
    return shape.estimate.has_plain_hints and (view.has_background or (same_size and not shape.overhanging_frames))


def _needs_silhouette(job: Job) -> bool:
    assert job.before is not None and job.location is not None
    return not job.location.evidence.sees_background and job.before.needs_work(job.location)


def _sample_fully(job: Job) -> None:
    assert job.known is not None and job.before is not None
    job.cluster = Cluster.of(job.points, job.before.estimate.config.max_points, any_sample=True)
    job.known.silhouette_radius = job.cluster.units.radius


def move(jobs: list[Job]) -> None:
    """Of jobs that are located."""
    shapes, locations = [job.before for job in jobs if job.before], [job.location for job in jobs if job.location]
    estimates = fitting.moved([shape.estimate for shape in shapes], locations)
    for job, shape, estimate, location in zip(jobs, shapes, estimates, locations, strict=True):
        job.outcome = shape.moved(estimate, location)
