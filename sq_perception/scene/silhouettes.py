"""A mask without depth of its own, as of glass or black plastic, is still a silhouette. With a support it has a place
and a size: it is taken for a ball or an upright cylinder, whose depth fills the mask."""

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import View

# Shares of a mask: without depth in glass and in black plastic, and showing the support through glass.
SOME_HOLES, _ALL_HOLES, _SEEN_THROUGH = 0.12, 0.9, 0.1
_SHADOW = 0.45  # of the ring around a mask: with more holes there, they are another thing's shadow
_LEAST_PIXELS, _ENDS = 50, (0.003, 0.997)
_ROUND = 0.02  # the share of a mask that may lie beyond the circle of its area


def lacks_own_depth(view: View, pixels: Mask, plane: Array) -> bool:
    rim = min(max(round(EDGE_ERROR * view.focal), 1), 20)
    core = ndimage.minimum_filter(pixels, 2 * rim + 1)
    if (count := np.count_nonzero(core)) < _LEAST_PIXELS:
        return False
    points = view.points(*np.nonzero(core & (view.depth > 0)))
    if (holes := 1 - len(points) / count) > _ALL_HOLES:
        ring = ndimage.maximum_filter(pixels, 4 * rim + 1) & ~ndimage.maximum_filter(pixels, 2 * rim + 1)
        return bool(np.mean(view.depth[ring] == 0) < _SHADOW) if ring.any() else False
    low = heights(plane, points) < view.sensor.tolerance(np.linalg.norm(points - view.viewpoint, axis=1))
    return bool(holes > SOME_HOLES and np.count_nonzero(low) > _SEEN_THROUGH * count)


def upright_depth(view: View, pixels: Mask, plane: Array) -> Array | None:
    """For each of the pixels; 0 where it misses the body. None if the silhouette does not meet the support."""
    rows, columns = np.nonzero(pixels)
    to_rays = view.pose[:3, :3] @ np.linalg.inv(view.intrinsics)
    rays: Array = np.column_stack([columns, rows, np.ones(len(rows))]).astype(float) @ to_rays.T
    up, eye = plane[:3], float(heights(plane, view.viewpoint[None])[0])
    if eye <= 0:
        return None
    if (depth := _of_a_ball(rays, up, eye)) is not None:
        return depth
    ahead = (middle := rays.mean(axis=0)) - up * (middle @ up)
    if not np.linalg.norm(ahead) > 0.2 * np.linalg.norm(middle):  # from straight above there is no telling its height
        return None
    ahead /= np.linalg.norm(ahead)
    forth, aside, down = (rays @ np.array([ahead, np.cross(up, ahead), -up]).T).T
    if forth.min() <= 0 or (slopes := np.quantile(down / forth, _ENDS))[1] <= 0:
        return None
    # The lowest ray meets the front of its foot, the outermost touch its sides, and the highest the back of its top.
    front, (left, right) = eye / slopes[1], np.quantile(np.arctan2(aside, forth), _ENDS)
    sine = min(np.sin((right - left) / 2), 0.5)
    radius = front * sine / (1 - sine)
    axis = (front + radius) * np.array([1, np.tan((left + right) / 2)])
    top = max(eye - (front + 2 * radius) * slopes[0], radius / 2)

    # Each ray enters the endless cylinder, and is then within it below the top or comes down onto that.
    squares, along = forth**2 + aside**2, forth * axis[0] + aside * axis[1]
    with np.errstate(all="ignore"):
        half = np.sqrt(along**2 - squares * (axis @ axis - radius**2))
        enters, leaves = (along - half) / squares, (along + half) / squares
        depth = np.where(eye - down * enters > top, (eye - top) / down, enters)
        return np.where((depth >= enters) & (depth <= leaves) & (eye - down * depth >= 0), depth, 0)


def _of_a_ball(rays: Array, up: Array, eye: float) -> Array | None:
    """Of one that rests on the support; None unless the silhouette is a circle."""
    lengths = np.linalg.norm(rays, axis=1)
    middle = (rays / lengths[:, None]).mean(axis=0)
    cosines = rays @ (middle := middle / np.linalg.norm(middle)) / lengths
    squares = 1 - cosines**2
    sine = np.sqrt(2 * squares.mean())  # a disc's mean square radius is half of its rim's
    if np.mean(squares > sine**2) > _ROUND or (approach := sine - middle @ up) <= 0:
        return None
    distance = eye / approach
    return np.asarray(np.where(squares < sine**2, cosines - np.sqrt(np.abs(sine**2 - squares)), 0) * distance / lengths)
