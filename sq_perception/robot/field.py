"""A link as a grid of distances, so that a frame's cost does not depend on its triangles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Indices, transform_points
from sq_perception.robot import extension

_NODES, _FINEST, _MARGIN = 80_000, 0.0015, 0.015
_LARGEST = 100.0  # metres
_SPACING = 0.6  # of a cell: samples this close leave no gap in a closed surface
_BATCH, _MOST_SAMPLES = 500_000, 30_000_000


@dataclass(frozen=True, eq=False)
class DistanceField:
    values: Array
    """(X, Y, Z) float32, in cells; negative inside. A mesh that is not closed has no inside."""
    to_grid: Array
    """4x4, from the link's frame."""
    cell: float
    corners: Array
    """(8, 3): of the box around the link, in its frame, from the least to the greatest."""

    @classmethod
    def of(cls, triangles: Array) -> DistanceField:
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        if not (size := (high - low).max()) < _LARGEST:
            raise InputError(f"it is {size:.3g} m long; a mesh in millimetres needs a scale of 0.001")
        cell = max(float(np.prod(high - low + 2 * _MARGIN) / _NODES) ** (1 / 3), _FINEST)
        margin = max(_MARGIN, 2 * cell)
        shape = tuple(np.ceil((high - low + 2 * margin) / cell + 1).astype(int).tolist())
        to_grid = np.diag([1 / cell, 1 / cell, 1 / cell, 1])
        to_grid[:3, 3] = (margin - low) / cell
        corners = np.array(list(product(*zip(low, high, strict=True))))
        return cls(_distances(triangles / cell + to_grid[:3, 3], shape), to_grid, cell, corners)

    def distance(self, to_grid: Array, points: Array) -> Array:
        """In metres, for (N, 3) points and the 4x4 from their frame to the grid."""
        if extension.native is None:
            return self.cell * self.at(transform_points(to_grid, points).T)
        found, rows = np.empty(len(points), np.float32), np.ascontiguousarray(points, np.float32)
        extension.native.distances(self.values, self.values.shape, np.ascontiguousarray(to_grid, float), rows, found)
        return self.cell * found

    def at(self, nodes: Array) -> Array:
        """In cells, for (3, N) places in the grid. Beyond it, by way of its nearest place."""
        nearest = nodes.clip(0, np.array(self.values.shape)[:, None] - 1)
        return ndimage.map_coordinates(self.values, nearest, order=1) + np.sqrt(((nodes - nearest) ** 2).sum(axis=0))


def _distances(triangles: Array, shape: tuple[int, ...]) -> Array:
    """From each node to the mean of the surface within the nearest cell that has some."""
    sums = np.zeros((4, int(np.prod(shape))))
    for samples in _samples(triangles):
        cells = np.ravel_multi_index(tuple(np.rint(samples).astype(np.intp)), shape)
        sums += [np.bincount(cells, weights, sums.shape[1]) for weights in (*samples, None)]
    shell, means = sums[3].reshape(shape) > 0, sums[:3] / sums[3].clip(1)
    nearest = ndimage.distance_transform_edt(~shell, return_distances=False, return_indices=True)
    offsets = np.indices(shape) - means.take(np.ravel_multi_index(tuple(nearest), shape), axis=1)
    regions = ndimage.label(~shell)[0]
    is_outside = shell | (regions == regions[0, 0, 0])
    return (np.sqrt((offsets**2).sum(axis=0)) * np.where(is_outside, 1, -1)).astype(np.float32)


def _samples(triangles: Array) -> Iterator[Array]:
    """(3, N) at a time: rows along each triangle's longest edge, up to its apex, so that slivers stay cheap."""
    opposite = np.linalg.norm(np.roll(triangles, 1, axis=1) - np.roll(triangles, 2, axis=1), axis=2)
    order = (opposite.argmax(axis=1)[:, None] + np.arange(3)) % 3
    apex, start, end = np.take_along_axis(triangles, order[..., None], axis=1).transpose(1, 0, 2)
    base = opposite.max(axis=1).clip(1e-9)
    heights = np.linalg.norm(np.cross(start - apex, end - apex), axis=1) / base
    rows, columns = (np.ceil(length / _SPACING).astype(np.intp) + 1 for length in (heights, base))
    ends: Indices = np.cumsum(counts := rows * columns)
    if ends[-1] > _MOST_SAMPLES:
        raise InputError(f"its {len(triangles)} triangles are too many for their size; use a simpler mesh")
    for first in range(0, ends[-1], _BATCH):
        numbers = np.arange(first, min(first + _BATCH, ends[-1]))
        owner = np.searchsorted(ends, numbers, side="right")
        row, column = np.divmod(numbers - (ends - counts)[owner], columns[owner])
        up, along = row / (rows[owner] - 1).clip(1), column / (columns[owner] - 1)
        yield up * apex[owner].T + (1 - up) * ((1 - along) * start[owner].T + along * end[owner].T)
