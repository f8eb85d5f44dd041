"""A support that gives no depth, such as polished metal, shows only by what stands on it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array
from sq_perception.scene.placement import samples_of
from sq_perception.scene.surface import Surface
from sq_perception.view.view import View

_SAMPLES, _FOOT = 200, 0.03  # of an object's points, and the share that lies below its foot
_LEVEL, _AROUND = 0.025, 0.04  # metres between feet that are on one floor, and that it reaches beyond their objects
_BLANK = 0.3  # of what the camera could see of it; a mirror shows things beneath it too
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def floor_under(view: View, clusters: Sequence[Array], up: Array) -> Surface | None:
    """At the lowest level at which several objects end, if the view lacks depth around them."""
    if len(clusters) < 2:
        return None
    samples = samples_of(clusters, _SAMPLES)
    feet = np.quantile(samples @ up, _FOOT, axis=1)
    ordered = np.sort(feet)
    if not len(shared := ordered[:-1][np.diff(ordered) < _LEVEL]):
        return None
    stands = (feet >= shared[0]) & (feet < shared[0] + _LEVEL)
    points = samples[stands].reshape(-1, 3)
    floor = Surface.around(np.append(up, -np.median(feet[stands])), points, view.tolerance_at(points.mean(axis=0)))
    floor = floor.including((floor.corners[:, None] + _AROUND * _CORNERS @ floor.pose[:3, :2].T).reshape(-1, 3))
    places = floor.samples()
    pixels, _ = view.project(places)
    is_hidden = floor.sighted(view, places)[1] & (view.depth.take(pixels) > 0)
    in_sight = pixels[(pixels >= 0) & (view.owners.take(pixels) == 0) & ~is_hidden]
    blank = ndimage.maximum_filter(view.depth, 3).take(in_sight) == 0  # registered depth is full of small holes
    return floor if np.count_nonzero(blank) > _BLANK * max(len(in_sight), len(places) / 4) else None
