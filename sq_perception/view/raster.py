"""The depth image of points that lie in no image's order, with pixels as fine as their spacing allows."""

import math
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.view import extension

LEAST_POINTS = 300
_WIDEST, _MOST_PIXELS = 2.0, 2000  # the tangent of half the field of view, and pixels across it
_PITCH = 1.45  # of the points' spacing, so that a turned grid leaves no pixel empty
_MOST_COVERED = 0.12  # of the objects' points; if more hide one another, they are no single view


class Raster(NamedTuple):
    depth: Array
    owners: Indices
    intrinsics: Array


class _Spots(NamedTuple):
    """The points in front of the camera, on its image plane."""

    x: Array
    y: Array
    depths: Array
    owners: Indices


def rasterise(points: Array, owners: Indices, to_camera: Array, owned: int) -> Raster | None:
    """None if the points are no single view, or one that misses more than a few of the `owned` ones.

    to_camera: 3x4, into the optical frame.
    """
    spots = _spots(points, owners, to_camera)
    if len(spots.x) < LEAST_POINTS or (seen := np.count_nonzero(spots.owners)) < 0.99 * owned:
        return None
    x, y, left, top = spots.x, spots.y, float(spots.x.min()), float(spots.y.min())
    x -= left
    y -= top
    width, height = float(x.max()), float(y.max())
    if (spacing := _spacing(x, y, width, height)) is None:
        return None
    focal = min(1 / (_PITCH * spacing), _MOST_PIXELS / max(width, height))
    shape = int(height * focal + 2), int(width * focal + 2)
    depth, image = np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    if _draw(spots, focal, 0.01 + 3 / focal, depth, image) > _MOST_COVERED * seen:
        return None
    return Raster(depth, image, np.array([[focal, 0, -left * focal], [0, focal, -top * focal], [0, 0, 1]]))


def _spacing(x: Array, y: Array, width: float, height: float) -> float | None:
    """Between points in the image, from how many share a cell. None if they lie along lines, as a lidar's rings do."""
    spacing, least = math.sqrt(width * height / len(x)), max(width, height) / _MOST_PIXELS

    def crowding(cell: float) -> float:
        return _pairs(x, y, cell, int(height / cell + 2), int(width / cell + 1)) / len(x)

    for _ in range(2):
        if not 4 * spacing > least:
            return None
        spacing *= 4 / math.sqrt(crowding(4 * spacing))
    return spacing if 2 * spacing > least and crowding(2 * spacing) < 6.5 else None


def _spots(points: Array, owners: Indices, to_camera: Array) -> _Spots:
    if extension.native is None:
        x, y, z = (to_camera[:, :3] @ points.T + to_camera[:, 3:]).astype(np.float32)
        x, y = x / z, y / z
        seen = (z > 0) & (z < 1e30) & (np.abs(x) < _WIDEST) & (np.abs(y) < _WIDEST) & points.any(axis=1)
        return _Spots(x[seen], y[seen], z[seen], owners[seen])
    rows, kept = np.empty((3, len(points)), np.float32), np.array(owners, np.int32)
    points = points if points.dtype in (np.float32, np.float64) else points.astype(float)
    count = extension.native.spots(points, np.ascontiguousarray(to_camera, float), _WIDEST, rows, kept)
    return _Spots(rows[0, :count], rows[1, :count], rows[2, :count], kept[:count])


def _pairs(x: Array, y: Array, cell: float, rows: int, columns: int) -> int:
    """The sum of the squares of the cells' counts."""
    if extension.native is None:
        counts = np.bincount((y / cell).astype(np.intp) * columns + (x / cell).astype(np.intp))
        return int(counts @ counts)
    return int(extension.native.pairs(x, y, cell, rows, columns))


def _draw(spots: _Spots, focal: float, tolerance: float, depth: Array, image: Indices) -> int:
    """Objects go over the background. Returns how many of their points then differ from their pixel's depth."""
    if extension.native is not None:
        return int(extension.native.draw(*spots, focal, tolerance, depth.shape[1], depth, image))
    x, y, z, owners = spots
    pixels = (y * focal + 0.5).astype(np.intp) * depth.shape[1] + (x * focal + 0.5).astype(np.intp)
    own = np.flatnonzero(owners)
    depth.ravel()[pixels] = z
    depth.ravel()[pixels[own]], image.ravel()[pixels[own]] = z[own], owners[own]
    return int(np.count_nonzero(np.abs(depth.ravel()[pixels[own]] / z[own] - 1) > tolerance))
