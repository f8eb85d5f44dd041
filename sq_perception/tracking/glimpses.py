"""Clusters that show too little of a known object to be given to it by its skin's votes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from sq_perception.fitting import Estimate, distances_from
from sq_perception.geometry.planes import heights
from sq_perception.geometry.skin import placed_skins
from sq_perception.tracking.job import Job
from sq_perception.view.view import ON_SURFACE, View

_THIN = 0.015  # radians across
_CORE, _WITHIN = 0.1, 0.6  # shares of a sliver's pixels


def glimpses(view: View, clusters: Sequence[int], hidden: Sequence[Estimate]) -> list[int]:
    """The clusters whose pixels with depth are a thin strip within the silhouette of a hidden object.

    The edge of an occluder or of the image leaves such a sliver, whose depth is poor.
    """
    if not hidden or not clusters:
        return []
    skins = placed_skins([each.skin for each in hidden], np.array([each.pose for each in hidden])).points
    width = min(_THIN * view.focal, max(view.depth.shape))
    across, down, depths = heights(view.projection, skins.reshape(-1, 3))
    ahead = depths > 0  # beyond the image too
    spots = np.column_stack([down, across])[ahead] / depths[ahead, None]
    sizes = np.repeat([each.fitted.superquadric.size.mean() for each in hidden], skins.shape[1])[ahead]
    reaches = width / 2 + 0.3 * sizes * view.focal / depths[ahead]
    found = []
    for cluster in clusters if len(spots) else ():
        if (box := view.box(cluster)) is None:
            continue
        mask = (view.owners[box] == cluster + 1) & (view.depth[box] > 0)
        if ndimage.minimum_filter(mask, max(round(width), 2), mode="constant").sum() < _CORE * mask.sum():
            pixels = np.argwhere(mask)[:: mask.sum() // 50 + 1] + np.array([box[0].start, box[1].start])
            found += [cluster] if (cdist(pixels, spots) < reaches).any(axis=1).mean() > _WITHIN else []
    return found


def owner_of(job: Job, unseen: Sequence[Estimate]) -> int | None:
    """The index of the unseen object on whose surface most of a cluster lies, if there is one."""
    centre, viewpoint = job.cluster.units.centre, job.hints.viewpoint
    tolerance, gaps = 0.0 if viewpoint is None else ON_SURFACE * math.dist(centre, viewpoint), {}
    for index, estimate in enumerate(unseen):
        if math.dist(centre, estimate.pose[:3, 3]) < 2 * estimate.fitted.superquadric.size.max():
            gaps[index] = float(np.quantile(distances_from(estimate, job.cluster.sampled_points), _WITHIN))
    return min((index for index, gap in gaps.items() if gap < tolerance), key=gaps.__getitem__, default=None)
