"""What an occluder leaves of a mask says little of its object, and may not be the object at all."""

from enum import IntEnum

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import View

_COMPASS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
_STEP = 3.0  # tolerances between an occluder and what it hides
SLIVER_SIDE, _FRAGMENT_SIDE = 4.7, 7.0  # of a square of as many points, in edge errors
_SLIVER_CUT, _FRAGMENT_CUT = 0.3, 0.15  # the share of them that is at a cut


class Extent(IntEnum):
    SLIVER = 0
    """A few points beside something nearer or the image's border, or points on or smeared along the edge of that."""
    FRAGMENT = 1
    """Enough to say that something is there, but not what."""
    OBJECT = 2


def extent_of(view: View | None, points: Array) -> Extent:
    """Only a whole view can tell."""
    if view is None or not view.has_background:
        return Extent.OBJECT
    rows, columns, depth, _ = view.pixels(points[:: len(points) // 200 + 1])
    rim = min(EDGE_ERROR * view.focal, len(view.depth))
    spots = np.array([rows, columns])[:, None] + (round(rim) + 2) * _COMPASS.T[..., None]
    last, tolerance = np.reshape(view.depth.shape, (2, 1, 1)) - 1, view.sensor.tolerance(depth)
    pixels, outside = tuple(np.clip(spots, 0, last)), ((spots < 0) | (spots > last)).any(axis=0)
    seen, beyond = view.depth[pixels], view.owners[pixels] != view.owners[rows, columns]
    gaps, side = np.where(seen > 0, seen - depth, np.inf), len(points) ** 0.5 / rim
    beside = view.depth[tuple(np.clip(np.array([rows, columns])[:, None] + _COMPASS.T[..., None], 0, last))]
    on_edge = beyond & (np.abs(gaps) < tolerance) & (gaps[[1, 0, 3, 2]] > 2 * _STEP * tolerance)
    on_edge |= beyond & (beside > 0) & (depth - beside > _STEP * tolerance)
    occluded = outside | (beyond & (gaps < -_STEP * tolerance))
    is_few = side < SLIVER_SIDE and (on_edge | occluded).any(axis=0).mean() > _SLIVER_CUT
    if is_few or on_edge.any(axis=0).mean() > 0.5:
        return Extent.SLIVER
    is_cut = (on_edge | occluded | (~beyond & (seen == 0))).any(axis=0).mean() > _FRAGMENT_CUT
    return Extent.FRAGMENT if is_cut and side < _FRAGMENT_SIDE else Extent.OBJECT
