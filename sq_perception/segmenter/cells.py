"""A depth image as a grid of cells, each a few pixels wide. The segmenter works on those."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.planes import heights
from sq_perception.view.view import View

try:
    from sq_perception.segmenter import _native as native  # type: ignore[attr-defined]
except ImportError:  # the fitter's warning covers it
    native = None

PAD = 4
"""Cells without depth all round, so that every cell has neighbours."""
STEEP = 4.0
"""Cell widths by which the depth of neighbours on one surface may differ."""
_PER_RADIAN, _FEWEST, _MOST = 230, 16, 300  # cells; the last two across the picture
_FAR = 1e6  # metres; further off, a tolerance would overflow
_LOYALTY = 0.5  # cell widths by which a pixel's depth must be nearer to another cell's than to its own
_LONGEST_HOLE = 1 / 30  # of the picture's width
_LOWEST_LID, _HIGHEST_LID = 4, 26  # cells


@dataclass(frozen=True, eq=False)
class Cells:
    """They are counted row by row, and a flat array has a value for each."""

    pixels: View
    view: View
    """With a pixel for each cell. That has the mean depth, or at an edge the depth of the larger side."""
    step: int

    @classmethod
    def of(cls, view: View) -> Cells:
        height, width = view.depth.shape
        step = max(math.ceil(view.focal / _PER_RADIAN), math.ceil(math.sqrt(height * width) / _MOST))
        step = max(min(step, min(height, width) // _FEWEST), 1)
        depth, steep = np.zeros((height // step + 2 * PAD, width // step + 2 * PAD), "f"), STEEP * step / view.focal
        if native is None:
            depth[PAD:-PAD, PAD:-PAD] = _pooled(view.depth, step, steep)
        else:
            native.pool(np.ascontiguousarray(view.depth, "f"), (height, width, step, PAD), steep, depth)
        shift = PAD * step - (step - 1) / 2
        intrinsics = np.array([[1, 0, shift], [0, 1, shift], [0, 0, step]]) / step @ view.intrinsics
        return cls(view, replace(view, depth=depth, intrinsics=intrinsics, owners=np.zeros(depth.shape, "u1")), step)

    @property
    def depth(self) -> Array:
        return self.view.depth.ravel()

    @property
    def across(self) -> int:
        return int(self.view.depth.shape[1])

    @property
    def sides(self) -> Indices:
        """From a cell to the four beside it."""
        return np.array([-self.across, -1, 1, self.across])

    @cached_property
    def tolerances(self) -> Array:
        return self.view.sensor.tolerance(np.minimum(self.depth, _FAR)).astype("f", copy=False)

    def lower(self, clearances: Array, plane: Array, edges: Array) -> None:
        """To each cell's distance from a plane, in tolerances, if its ray meets that beneath all of `edges`."""
        view, planes = self.view, np.vstack([plane, edges])
        slopes, offsets = planes[:, :3] @ np.linalg.inv(view.projection[:, :3]), heights(planes, view.viewpoint[None])
        lines = np.sign(offsets[0]) * (offsets[1:] * slopes[0] - offsets[0] * slopes[1:])  # the edges, in the picture
        if native is not None:
            native.lower(self.depth, self.tolerances, view.depth.shape, (*slopes[0], *offsets[0]), lines, clearances)
            return
        rows, columns = np.indices(view.depth.shape).reshape(2, -1)
        places = np.array([columns, rows, np.ones(len(rows))])
        distances = np.abs(self.depth * (slopes[0] @ places) + offsets[0]) / (self.tolerances + 1e-20)
        np.minimum(clearances, distances, out=clearances, where=(lines @ places > 0).all(axis=0))

    def at_border(self) -> Mask:
        """Where the picture ends. Sensors leave its outermost rows and columns without depth."""
        valid, border, blind = self.view.depth > 0, np.ones(self.view.depth.shape, bool), PAD + self.across // 10
        top, bottom, left, right = (
            min(int(np.argmax(np.any(valid, axis, keepdims=True).ravel()[::way])), blind) + 2
            for axis in (1, 0)
            for way in (1, -1)
        )
        border[top:-bottom, left:-right] = False
        return border.ravel()

    def holding(self, pixels: Indices) -> Indices:
        """The cell of each of these pixels."""
        rows, columns = np.divmod(pixels, self.pixels.depth.shape[1])
        return (rows // self.step + PAD) * self.across + columns // self.step + PAD

    def spread(self, labels: Indices) -> tuple[Indices, Indices]:
        """The pixels that get a label, and theirs. Each goes with its cell, or with a neighbour nearer in depth."""
        labels, depth = self._with_lids(self._with_holes(labels)), np.ascontiguousarray(self.pixels.depth, "f")
        loyalty = _LOYALTY / self.view.focal
        if native is not None:
            members = native.spread(depth, (*depth.shape, self.step, PAD), self.depth, labels, loyalty)
            pixels, owners = np.frombuffer(members, np.int32).reshape(-1, 2).T
            return pixels, owners
        height, width = (side // self.step * self.step for side in depth.shape)
        pixels = (np.arange(height)[:, None] * depth.shape[1] + np.arange(width)).ravel()
        choices, own = self.holding(pixels) + np.append(0, self.sides)[:, None], depth.take(pixels)
        misses = np.abs(own - self.depth[choices])
        misses[0] -= np.where(own > 0, np.float32(loyalty) * own, np.inf)
        owners = labels[choices[misses.argmin(axis=0), np.arange(len(pixels))]]
        return pixels[owners > 0], owners[owners > 0]

    def _with_holes(self, labels: Indices) -> Indices:
        """A short run of cells without depth, between two of one object in a row, is that object's."""
        labels, owned = labels.astype(np.int32), np.flatnonzero(labels > 0)
        gaps = np.flatnonzero((np.diff(owned) > 1) & (np.diff(owned) <= _LONGEST_HOLE * self.across))
        gaps = gaps[(self.depth[owned[gaps] + 1] == 0) & (labels[owned[gaps]] == labels[owned[gaps + 1]])]
        for start, end in zip(owned[gaps].tolist(), owned[gaps + 1].tolist(), strict=True):
            if start // self.across == end // self.across and not self.depth[start + 1 : end].any():
                labels[start:end] = labels[start]
        return labels

    def _with_lids(self, labels: Indices) -> Indices:
        """So is a broad hole right above it, such as a shiny lid leaves. A stereo shadow lies to the side."""
        depth, owned = self.depth, np.flatnonzero(labels > 0)
        rims = owned[depth[owned - self.across] == 0]
        rims = rims[(depth[rims - 3 * self.across + [[-2], [2]]] == 0).all(axis=0)]
        steps = np.arange(1, _HIGHEST_LID)[:, None]
        above = np.maximum(rims - steps * self.across, 0)
        rises = (depth[above] > 0).argmax(axis=0)
        sources, is_lid = np.broadcast_to(rims, above.shape), (steps < rises) & (rises >= _LOWEST_LID)
        labels[above[is_lid]] = labels[sources[is_lid]]
        return labels


def _pooled(depth: Array, step: int, steep: float) -> Array:
    height, width = (side // step for side in depth.shape)
    blocks = depth[: height * step, : width * step].reshape(height, step, width, step)
    low, high = np.where(blocks > 0, blocks, 1e30).min(axis=(1, 3)), blocks.max(axis=(1, 3))
    mean = blocks.sum(axis=(1, 3)) / np.maximum(np.count_nonzero(blocks, axis=(1, 3)), 1)
    return np.where(high - low < steep * mean, mean, np.where(2 * mean < low + high, low, high))
