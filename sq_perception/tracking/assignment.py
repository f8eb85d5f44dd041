"""Give each cluster of a frame the known object that it continues, if any."""

import numpy as np

from sq_perception.config.tracking import TrackingConfig
from sq_perception.tracking.association import match
from sq_perception.tracking.glimpses import glimpses, owner_of
from sq_perception.tracking.job import Job
from sq_perception.tracking.memory import speaks_against
from sq_perception.tracking.presence import Presence
from sq_perception.tracking.tracked import Tracked


def assign(
    jobs: list[Job], objects: list[Tracked], found: dict[Tracked, Presence], config: TrackingConfig, stamp: float
) -> list[Job]:
    """By label; or by where the view shows each object's surface, and the rest by place and size.

    Returns the jobs but for those that are mere glimpses of a hidden object.
    """
    if config.trust_labels:
        by_id: dict[int | None, Tracked] = {known.id: known for known in objects}
        for job in jobs:
            job.known = by_id.get(job.label)
        return jobs
    _by_surface(jobs, found)
    if not (new := [job.index for job in jobs if job.known is None]):
        return jobs
    if (view := jobs[0].hints.view) is not None:
        hidden = [known.shape.estimate for known, seen in found.items() if known.shape and seen.is_mostly_hidden]
        slivers = glimpses(view, new, hidden)
        jobs = [job for job in jobs if job.index not in slivers]
    _by_place(jobs, _spare(objects, jobs), found, config.max_speed, stamp)
    unseen = _spare([known for known, seen in found.items() if not seen.is_missing], jobs)
    for job in [job for job in jobs if job.known is None]:
        if (owner := owner_of(job, [known.expected(stamp) for known in unseen])) is not None:
            job.known = unseen.pop(owner)
    return jobs


def _spare(objects: list[Tracked], jobs: list[Job]) -> list[Tracked]:
    taken = {job.known for job in jobs}
    return [known for known in objects if known not in taken]


def _by_surface(jobs: list[Job], found: dict[Tracked, Presence]) -> None:
    by_index = {job.index: job for job in jobs}
    claims = [(seen.votes[k + 1], k, known) for known, seen in found.items() for k in seen.clusters[:1]]
    for _, cluster, known in sorted(claims, key=lambda claim: -claim[0]):
        if cluster in by_index and by_index[cluster].known is None:
            by_index[cluster].known = known


def _by_place(
    jobs: list[Job], spare: list[Tracked], found: dict[Tracked, Presence], speed: float, stamp: float
) -> None:
    if not (new := [job for job in jobs if job.known is None]):
        return
    free = [known for known in spare if known not in found or not found[known].is_in_place or found[known].empty]
    # An object that may well be where it was does not leap to a cluster elsewhere.
    speeds = np.array([speed * speaks_against(found.get(known), new[0].hints.view) for known in free])
    margins = np.array([known.hidden_reach for known in free])
    pairs = match([known.motion for known in free], [job.cluster.units for job in new], stamp, speeds, margins)
    for cluster, track in pairs.items():
        new[cluster].known = free[track]
