"""Where the edge of an occluder or of the image passes over an object, its mask leaves a sliver of poor depth."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from sq_perception.clouds.view import View
from sq_perception.fitting import Estimate
from sq_perception.geometry.planes import heights
from sq_perception.geometry.skin import placed_skins

_THIN = 0.015  # radians across
_CORE, _WITHIN = 0.1, 0.6  # shares of a sliver's pixels


def glimpses(view: View, clusters: Sequence[int], hidden: Sequence[Estimate]) -> list[int]:
    """The clusters whose pixels with depth are a thin strip within the silhouette of a hidden object."""
    if not hidden or not clusters:
        return []
    skins = placed_skins([each.skin for each in hidden], np.array([each.pose for each in hidden])).points
    width = _THIN * view.focal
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
