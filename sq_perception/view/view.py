"""A frame's depth image and camera, which tell empty space from hidden space from space that was not observed."""

from __future__ import annotations

import math
from collections.abc import Sized
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.view.pinhole import project, unproject
from sq_perception.view.sensor import EDGE_ERROR, SensorModel

Box = tuple[slice, slice]

_COARSE = 280  # pixels a radian
_FINE = 450  # pixels a radian, from which on a mask's outermost pixel is not trusted
_CELLS, _MARGIN = 80, 0.2  # of a close-up: its width in cells, and its margin as a share of the object's width
_KEPT_PIXELS = 320  # across a decimated view


class Space(IntEnum):
    UNOBSERVED = 0
    """Outside the image, or on a pixel without depth."""
    EMPTY = 1
    SURFACE = 2
    HIDDEN = 3


class Sights(NamedTuple):
    """What a view says of some points."""

    space: Indices
    """Values of `Space`."""
    owners: Indices
    """Whose surface is seen along each point's ray, as in `View.owners`."""
    clearances: Array
    """How far before that surface each point lies; negative behind it, and 0 if unobserved."""


@dataclass(frozen=True, eq=False)
class View:
    depth: Array
    """(H, W) float32, along the optical axis; 0 where there is none."""
    intrinsics: Array
    pose: Array
    """4x4, from the optical frame to that of the points which it is asked about."""
    owners: Indices
    """(H, W): 1 + the index of the cluster that each pixel shows, or 0."""
    has_background: bool = True
    """False for a cloud of clusters alone, in which all else is unobserved."""
    sensor: SensorModel = field(default_factory=SensorModel)
    robot: Mask | None = None
    """(H, W): the robot's pixels. They have no owner, and their depth is that of its padding."""
    pooling: int = 1
    """Of a close-up: the camera's pixels across each of its own."""

    @property
    def viewpoint(self) -> Array:
        return self.pose[:3, 3]

    @property
    def keeps_edges(self) -> bool:
        """With no free space and few points, an object needs those on its edges more than their smear can harm it."""
        return not self.has_background and self.focal < _COARSE

    @cached_property
    def focal(self) -> float:
        return math.sqrt(abs(self.intrinsics[0, 0] * self.intrinsics[1, 1]))

    @cached_property
    def projection(self) -> Array:
        """3x4, from a point to (column * depth, row * depth, depth)."""
        turned = self.intrinsics @ self.pose[:3, :3].T
        return np.column_stack([turned, -turned @ self.viewpoint])

    @cached_property
    def for_extension(self) -> tuple[Array, Indices, Array, int, int]:
        """As the C++ loops take it."""
        depth, owners = np.ascontiguousarray(self.depth, np.float32), np.ascontiguousarray(self.owners, np.int32)
        return depth, owners, np.ascontiguousarray(self.projection, float), depth.shape[0], depth.shape[1]

    @cached_property
    def range(self) -> float:
        """The usual depth of the clusters, or else of the image; 0 if it has none."""
        depth = self.depth[::16, ::16]
        chosen = depth[(self.owners[::16, ::16] > 0) & (depth > 0)]
        chosen = np.sort(chosen if len(chosen) else depth[depth > 0])
        return float(chosen[len(chosen) // 2]) if len(chosen) else 0.0

    @property
    def relative_tolerance(self) -> float:
        """As a share of the range, about the clusters."""
        return self.sensor.tolerance(self.range or 1.0) / (self.range or 1.0)

    def tolerance_at(self, point: Array) -> float:
        """How far from its surface a point that is measured about there may lie."""
        return self.sensor.tolerance(math.dist(point, self.viewpoint))

    def box(self, cluster: int) -> Box | None:
        """The rows and columns that hold a cluster's pixels."""
        return self._boxes[cluster] if cluster < len(self._boxes) else None

    def transformed(self, old_to_new: Array) -> View:
        return replace(self, pose=old_to_new @ self.pose)

    def decimated(self) -> View:
        """A copy small enough to keep, with the owner 1 for every cluster."""
        step = math.ceil(max(self.depth.shape) / _KEPT_PIXELS)
        depth, owners = self.depth[::step, ::step].copy(), (self.owners[::step, ::step] > 0).astype(np.uint8)
        robot = None if self.robot is None else self.robot[::step, ::step].copy()
        return replace(
            self, depth=depth, intrinsics=self.intrinsics / [[step], [step], [1]], owners=owners, robot=robot
        )

    def plane_in_pixels(self, plane: Array) -> Array:
        """(a, b, c, d), such that a pixel's height above the plane is depth * (a * column + b * row + c) + d."""
        return np.append(plane[:3] @ self._rays, plane[:3] @ self.viewpoint + plane[3])

    def points(self, rows: Indices, columns: Indices) -> Array:
        """(N, 3): the surface seen at these pixels."""
        return self.points_at(rows * self.depth.shape[1] + columns)

    def points_at(self, pixels: Indices) -> Array:
        """As `points`, for pixels that are counted row by row."""
        return unproject(self._back_projection, pixels, self.depth.take(pixels), self.depth.shape[1])

    def project(self, points: Array) -> tuple[Indices, Array]:
        """Each point's pixel, counted row by row, or -1 beyond the image; and its depth."""
        return project(self.projection, points, self.depth.shape)

    def pixels(self, points: Array) -> tuple[Indices, Indices, Array, Mask]:
        """Each point's row, column and depth, and whether it is in the image; if not, its pixel is the first."""
        pixels, depth = self.project(points)
        rows, columns = np.divmod(np.maximum(pixels, 0), self.depth.shape[1])
        return rows, columns, depth, pixels >= 0

    def look_at(self, points: Array, tolerance: float | Array) -> Sights:
        """A point within `tolerance` of the depth that was measured along its ray is on the surface."""
        pixels, depth = self.project(points)
        seen, inside = self.depth.take(pixels), pixels >= 0
        observed = inside & (seen > 0)
        clearances = np.where(observed, seen - depth, 0)
        space = observed * (Space.SURFACE.value + (clearances < -tolerance) - (clearances > tolerance))
        return Sights(space, self.owners.take(pixels) * inside, clearances)

    def close_up(self, cluster: int) -> View | None:
        """A small, coarse copy around one cluster, which then has the owner 1. Each cell keeps its nearest depth.

        A hole outside the cluster's mask does not show the object, so it takes the depth of the nearest pixel that
        surely does not either. That makes the silhouette count where a stereo shadow lies along it.
        """
        if (box := self.box(cluster)) is None:
            return None
        extent = max(side.stop - side.start for side in box)
        step = math.ceil(extent * (1 + 2 * _MARGIN) / _CELLS)
        margin = math.ceil(_MARGIN * extent / step + 1) * step
        top, left = (side.start - margin for side in box)
        shape = [-((side.start - side.stop - 2 * margin) // step) * step for side in box]
        depth, own = _cropped(self.depth, top, left, shape), _cropped(self.owners, top, left, shape) == cluster + 1
        nearest = _pooled(np.where(depth > 0, depth, np.float32(np.inf)), step, np.minimum)
        own, holes = _pooled(own, step, np.logical_or), np.isinf(nearest)
        nearest[holes] = 0
        robot = None if self.robot is None else _pooled(_cropped(self.robot, top, left, shape), step, np.logical_or)
        rim = math.ceil(min(EDGE_ERROR * self.focal / step, _CELLS))  # where the object may go on beyond its mask
        if self.has_background and (others := ~ndimage.maximum_filter(own, 2 * rim + 1) & ~holes).any():
            rows, columns = (
                first + step * np.arange(count) for first, count in zip((top, left), own.shape, strict=True)
            )
            in_image = np.outer(
                (rows >= 0) & (rows + step <= self.depth.shape[0]),
                (columns >= 0) & (columns + step <= self.depth.shape[1]),
            )
            source = ndimage.distance_transform_edt(~others, return_distances=False, return_indices=True)
            shadows = holes & ~own if robot is None else holes & ~own & ~robot
            nearest = np.where(shadows, nearest[tuple(source)], nearest) * (in_image | own)
        shift = (step - 1) / 2
        to_cells = np.array([[1, 0, -left - shift], [0, 1, -top - shift], [0, 0, step]]) / step
        intrinsics, owners = to_cells @ self.intrinsics, own.astype(np.uint8)
        return replace(self, depth=nearest, intrinsics=intrinsics, owners=owners, robot=robot, pooling=step)

    def silhouette(self, cluster: int) -> Array:
        """(N, 3): directions from the sensor to the ends of each row of a cluster's mask."""
        box = self.box(cluster)
        assert box is not None
        mask = self.owners[box] == cluster + 1
        if self.focal > _FINE:
            inner = np.zeros_like(mask)
            inner[1:-1, 1:-1] = mask[1:-1, 1:-1] & mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:]
            mask = inner if inner.any() else mask
        rows = np.flatnonzero(mask.any(axis=1))
        columns = np.concatenate([mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)])
        spots = np.array([columns, np.concatenate([rows, rows])], float)
        if self.focal <= _FINE:  # the edge lies beyond the pixel's middle
            spots += 0.35 * np.sign(spots - spots.mean(axis=1, keepdims=True))
        return (self._rays @ [spots[0] + box[1].start, spots[1] + box[0].start, np.ones(len(columns))]).T

    @cached_property
    def _boxes(self) -> list[Box | None]:
        return list(ndimage.find_objects(self.owners))

    @cached_property
    def _back_projection(self) -> Array:
        return np.column_stack([self._rays, self.viewpoint])

    @cached_property
    def _rays(self) -> Array:
        return self.pose[:3, :3] @ _inverse(np.asarray(self.intrinsics, float).tobytes())


@lru_cache(maxsize=16)
def _inverse(intrinsics: bytes) -> Array:
    return np.linalg.inv(np.frombuffer(intrinsics).reshape(3, 3))


def _cropped(image: np.ndarray, top: int, left: int, shape: list[int]) -> np.ndarray:
    """With 0 beyond the image."""
    crop, piece = np.zeros(shape, image.dtype), image[max(top, 0) : top + shape[0], max(left, 0) : left + shape[1]]
    crop[max(-top, 0) :, max(-left, 0) :][: piece.shape[0], : piece.shape[1]] = piece
    return crop


def _pooled(image: np.ndarray, step: int, combine: np.ufunc) -> np.ndarray:
    rows = combine.reduce(image.reshape(-1, step, image.shape[1]), axis=1)
    return combine.reduce([rows[:, offset::step] for offset in range(step)])


def shows_background(sample: Sized) -> bool:
    """Whether a frame holds more than its clusters, given its sample of the other points."""
    return len(sample) >= 30
