"""Which known object each cluster of a frame continues, if any."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sq_perception.config.tracking import TrackingConfig
from sq_perception.fitting import Estimate, distances_from
from sq_perception.scene.fragments import Extent
from sq_perception.tracking.job import Job
from sq_perception.tracking.presence import Presence
from sq_perception.tracking.tracked import CUT, Tracked
from sq_perception.view.sensor import GATE

_ADJOINING = 0.1  # of a cluster's points
_REACH = 1.5  # a cluster's radii from its centre to its rim
_LONGEST_LEAP = 0.15  # seconds: after a longer gap, a distant cluster is more likely a new object


def assign(
    jobs: list[Job], objects: list[Tracked], found: dict[Tracked, Presence], config: TrackingConfig, stamp: float
) -> list[Job]:
    """By label; or by where the view shows each object's surface, and the rest by their gates.

    Returns the jobs but for slivers that continue nothing.
    """
    if config.trust_labels:
        by_id: dict[int | None, Tracked] = {known.id: known for known in objects}
        for job in jobs:
            job.known = by_id.get(job.label)
        return jobs
    by_index = {job.index: job for job in jobs}
    claims = [(seen.votes[k + 1], k, known) for known, seen in found.items() for k in seen.clusters[:1]]
    for _, cluster, known in sorted(claims, key=lambda claim: -claim[0]):
        if cluster in by_index and by_index[cluster].known is None:
            by_index[cluster].known = known

    taken = {job.known for job in jobs}
    new, spare = [job for job in jobs if job.known is None], [known for known in objects if known not in taken]
    if new and spare:
        costs = np.column_stack([_costs(new, known, found.get(known), config.max_speed, stamp) for known in spare])
        for row, column in zip(*linear_sum_assignment(np.minimum(costs, 1e6)), strict=True):
            if costs[row, column] < math.inf:
                presence = found.get(spare[column])
                new[row].known, new[row].is_displaced = spare[column], bool(presence and presence.is_missing)
    return [job for job in jobs if job.known or job.extent > Extent.SLIVER]


def _costs(jobs: list[Job], known: Tracked, presence: Presence | None, speed: float, stamp: float) -> np.ndarray:
    """Of giving it each cluster; infinite beyond its gate."""
    centres = np.array([job.cluster.units.centre for job in jobs])
    radii, last = np.array([job.cluster.units.radius for job in jobs]), known.cluster.units
    gaps = cdist(centres, known.expected_points(stamp)).min(axis=1)
    # A cluster where the object is expected may have any size, for it may be half hidden; one farther off looks alike.
    unlike = np.minimum(np.abs(np.log2(radii / last.radius)), 1) ** 2
    may_have_left, spread = presence is None or presence.speaks_against, known.motion.spread(stamp)
    leap = speed * min(stamp - known.seen, _LONGEST_LEAP) * may_have_left
    within = gaps < _REACH * np.maximum(radii, last.radius * may_have_left) + GATE * spread + leap * (1 - unlike)
    # While it may still be there, or a cluster is a mere fragment, that must lie on it.
    is_whole = np.array([job.extent == Extent.OBJECT for job in jobs])
    if known.shape is not None and (doubtful := np.flatnonzero(within & ~(may_have_left & is_whole)).tolist()):
        estimate, is_in_place = known.expected(stamp), bool(presence and presence.is_in_place)
        within[doubtful] = [_lies_on(jobs[k], estimate, spread, is_in_place) for k in doubtful]
    shifts = np.linalg.norm(centres - last.centre - known.motion.step(stamp)[:3], axis=1)
    return np.where(within, (shifts / (_REACH * last.radius + leap)) ** 2 + unlike / 2, math.inf)


def _lies_on(job: Job, estimate: Estimate, spread: float, is_in_place: bool) -> bool:
    """Within the sensor's tolerance and the `spread` of the estimate's place."""
    if (view := job.hints.view) is None:
        return False
    may_go_on = job.extent > Extent.SLIVER and not is_in_place  # where it was hidden
    doubt = math.hypot(spread / math.sqrt(3), estimate.fitted.size_std.max() * may_go_on)  # along one axis
    share = _ADJOINING if may_go_on and estimate.occlusion > CUT else 0.5
    distance = np.quantile(distances_from(estimate, job.cluster.sampled_points), share)
    return bool(distance < math.hypot(view.tolerance_at(job.cluster.units.centre), 2 * doubt))
