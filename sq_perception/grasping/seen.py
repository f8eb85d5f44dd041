"""What views say of the space around an object: where surfaces are, and what is empty."""

import itertools
from collections.abc import Sequence

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.view.sensor import STEEP
from sq_perception.view.view import View

_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
_ABOVE, _ABOVE_IN_MASK = np.float32(3.5), np.float32(1.75)  # depth errors, from which a point is off the support


def seen_points(view: View, centre: Array, radius: float, spacing: float, support_plane: Array | None) -> Array:
    """The surfaces within a cube about `centre`, without the support plane, strays, and what smears off an edge."""
    across, down, depths = view.projection[:, :3] @ (centre + radius * _CORNERS).T + view.projection[:, 3:]
    if depths.max() <= 0:
        return np.empty((0, 3))
    step = max(int(spacing * view.focal / max(depths.mean(), radius)), 1)
    (top, bottom), (left, right) = (
        np.clip(np.sort(along / depths)[[0, -1]] if depths.min() > 0 else (0, size), 1, size - 1).astype(int)
        for along, size in zip((down, across), view.depth.shape, strict=True)
    )
    depth = view.depth[top:bottom:step, left:right:step]
    rows, columns, kept = np.arange(top, bottom, step), np.arange(left, right, step), depth > 0
    if view.robot is not None:
        kept &= ~view.robot[top:bottom:step, left:right:step]
    if support_plane is not None:
        a, b, c, d = view.plane_in_pixels(support_plane).tolist()
        heights = depth * ((a * columns).astype(np.float32) + (b * rows + c).astype(np.float32)[:, None]) + d
        multiples: Array = np.where(view.owners[top:bottom:step, left:right:step] > 0, _ABOVE_IN_MASK, _ABOVE)
        kept &= heights > multiples * view.sensor.depth_error(depth)
    rows, columns = (ticks[found] for ticks, found in zip((rows, columns), np.nonzero(kept), strict=True))

    image, width = view.depth.ravel(), view.depth.shape[1]
    pixels = rows * width + columns
    own, beside = image.take(pixels), image.take(pixels + np.array([[-1], [1], [-width], [width]]))
    steps = (beside - own) / (own * (STEEP / view.focal))
    kept = (np.abs(steps) <= 1).any(axis=0) & ~((steps < -1) & (beside > 0)).any(axis=0)
    points = view.points(rows[kept], columns[kept])
    return points.compress(in_cube(points, centre, radius), axis=0)


def in_cube(points: Array, centre: Array, radius: float) -> Mask:
    x, y, z = (np.abs(along - middle) < radius for along, middle in zip(points.T, centre, strict=True))
    return x & y & z


def seen_through(views: Sequence[View], points: Array, radius: float) -> Mask:
    """Which points some view shows to be in empty space, and everything within `radius` across its ray as well."""
    empty = np.zeros(len(points), bool)
    for view in views:
        rows, columns, depth, inside = view.pixels(points)
        beyond = (depth + view.sensor.tolerance(depth)).astype(np.float32)
        if not len(found := np.flatnonzero(inside & (view.depth[rows, columns] > beyond))):
            continue
        reach = max(radius * view.focal / float(np.median(depth[found])), 1)
        steps = np.unique(np.rint(np.linspace(-reach, reach, 5))).astype(int)
        offsets = (steps[:, None] * view.depth.shape[1] + steps).reshape(-1, 1)
        around = view.depth.ravel().take(rows[found] * view.depth.shape[1] + columns[found] + offsets, mode="clip")
        empty[found[((around > beyond[found]) | (around == 0)).all(axis=0)]] = True
    return empty
