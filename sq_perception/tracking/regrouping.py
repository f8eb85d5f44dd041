"""A segmenter merges and splits objects for a moment. The known objects put that right."""

from collections.abc import Sequence

import numpy as np

from sq_perception import fitting
from sq_perception.fitting import MIN_POINTS, Estimate
from sq_perception.geometry.sampling import thinned
from sq_perception.scene.instances import Instances
from sq_perception.tracking.presence import Presence

_NEAR, _EXPLAINED = 0.15, 0.8  # of the object's mean half-length; and of a cluster's points


def regrouped(instances: Instances, estimates: Sequence[Estimate], found: Sequence[Presence]) -> Instances:
    """A cluster that shows several known objects is divided among them, and clusters that one explains are joined."""
    claims: dict[int, list[Estimate]] = {}
    shown = [presence.clusters for presence in found]
    for estimate, clusters in zip(estimates, shown, strict=True):
        if clusters:
            claims.setdefault(clusters[0], []).append(estimate)
    for index, claimants in claims.items():
        if len(claimants) > 1:
            instances = _divided(instances, index, claimants)
    into = list(range(len(instances.clusters)))
    for estimate, clusters in zip(estimates, shown, strict=True):
        for other in clusters[1:] if clusters and len(claims[clusters[0]]) == 1 else ():
            # An object with parts may be two that were merged when first seen, so there the segmenter has the say.
            may_join = other not in claims and (
                instances.labels[other] == instances.labels[clusters[0]] or not estimate.limbs
            )
            if may_join and _explains(estimate, instances, other):
                into[other] = clusters[0]
    return instances if len(set(into)) == len(into) else instances.joined(into)


def _divided(instances: Instances, index: int, claimants: list[Estimate]) -> Instances:
    distances = np.array([fitting.distances_from(estimate, instances.clusters[index]) for estimate in claimants])
    inliers, nearest = instances.inliers[index], distances.argmin(axis=0)
    # A claimant counts by the points that no other explains, so that two tracks of one object do not halve it.
    reaches = np.array([_NEAR * estimate.fitted.superquadric.size.mean() for estimate in claimants])
    alone = inliers & ((distances < reaches[:, None]).sum(axis=0) == 1)
    counts, totals = (np.bincount(nearest[chosen], minlength=len(claimants)) for chosen in (alone, inliers))
    distinct = np.flatnonzero(counts >= np.maximum(2 * MIN_POINTS, 0.5 * totals))
    if len(distinct) < 2:
        return instances
    return instances.divided(index, np.where(inliers, distances[distinct].argmin(axis=0), -1))


def _explains(estimate: Estimate, instances: Instances, index: int) -> bool:
    points = thinned(instances.own_points(index), 128)
    near = (
        fitting.distances_from(estimate, points) < _NEAR * estimate.fitted.superquadric.size.mean()
        if len(points)
        else []
    )
    return bool(np.count_nonzero(near) > _EXPLAINED * len(points))
