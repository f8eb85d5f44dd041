"""Patches, and the bodies that they are joined into: their cells, their outlines and a sample of their points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.scene.surface import Surfaces
from sq_perception.segmenter.cells import STEEP, Cells
from sq_perception.segmenter.furniture import heights_over
from sq_perception.segmenter.graph import Seams, summed
from sq_perception.segmenter.patches import Relief

SAMPLES = 24
_SHARES = (np.arange(SAMPLES) + 0.5) / SAMPLES
_WIDEST_HOLE = 12  # cells without depth across which two are still neighbours
_STRAIGHT = 0.4  # radians


class Link(IntEnum):
    """The columns of a seam's sums. Each link leads from a cell of one region to the next with depth."""

    COUNT = 0
    TOUCHES = 1
    OCCLUDES = 2
    IS_OCCLUDED = 3
    CROSSES_HOLE = 4
    IS_SMOOTH = 5
    FOLD = 6
    TURNS_IN = 7
    TURNS_OUT = 8
    STEPS_BACK = 9
    STEPS_FORTH = 10


@dataclass(frozen=True, eq=False)
class Regions:
    """Region 0 is all else, mostly furniture. The arrays have a row for each cell of the others."""

    cells: Cells
    up: Array
    chosen: Indices
    labels: Indices
    points: Array
    normals: Array
    heights: Array
    """Over the furniture; infinite over none."""
    marks: Array
    """(N, 3): whether it is at the picture's border, its sides without depth, and its fold."""
    seams: Seams
    count: int
    unit: float = 1.0
    """The metres that count as one when they are judged. Large things, seen from afar, are judged as small ones."""

    @classmethod
    def of(cls, relief: Relief, patches: Indices, furniture: Surfaces) -> Regions:
        """patches: for each cell of the grid. Their numbers may have gaps, and keep their order."""
        cells, kept = relief.cells, patches[relief.chosen] > 0
        chosen, numbers = relief.chosen[kept], np.zeros(len(patches), np.intp)
        is_used = np.bincount(patches[chosen], minlength=1) > 0
        labels = np.cumsum(is_used, dtype=np.intp).take(patches[chosen])
        numbers[chosen] = labels
        points, holes = cells.view.points_at(chosen), (cells.depth[chosen + cells.sides[:, None]] == 0).sum(axis=0)
        marks = np.column_stack([cells.at_border()[chosen], holes, relief.folds[chosen]])
        up = -cells.view.pose[:3, 2] if furniture.up is None else furniture.up
        heights, seams = heights_over(furniture, points), _seams(relief, numbers, chosen)
        return cls(cells, up, chosen, labels, points, relief.normals[kept], heights, marks, seams, is_used.sum() + 1)

    def joined(self, into: Indices) -> Regions:
        """Region i becomes region `into[i]`."""
        return replace(self, labels=into[self.labels], seams=self.seams.renumbered(into), count=int(into.max()) + 1)

    @cached_property
    def sizes(self) -> Indices:
        """In cells."""
        return np.bincount(self.labels, minlength=self.count)

    @cached_property
    def samples(self) -> Indices:
        """(count, SAMPLES): rows that are spread over each region. Those of region 0 mean nothing."""
        starts = self.sizes.cumsum() - self.sizes
        return np.asarray(self._order[starts[:, None] + (self.sizes[:, None] * _SHARES).astype(np.intp)])

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(self.labels.astype(np.min_scalar_type(self.count)), kind="stable")

    def greatest(self, values: Array) -> Array:
        """Of each region's values; -inf for region 0."""
        return np.append(-np.inf, np.maximum.reduceat(values[self._order], self.sizes.cumsum()[:-1]))

    def means(self, values: Array) -> Array:
        """(count, K), of (N, K)."""
        return summed(self.labels, values, self.count) / np.maximum(self.sizes, 1)[:, None]


def _seams(relief: Relief, numbers: Indices, chosen: Indices) -> Seams:
    cells, depth = relief.cells, relief.cells.depth
    sides, rows = np.nonzero(numbers[chosen + cells.sides[:, None]] != numbers[chosen])
    starts, strides = chosen[rows], cells.sides[sides]
    ahead = starts + strides * np.arange(1, _WIDEST_HOLE + 2)[:, None]
    is_seen = (depth.take(ahead, mode="clip") > 0) & (
        np.abs(ahead % cells.across - starts % cells.across) < 2 * _WIDEST_HOLE
    )
    lengths, ends_somewhere = is_seen.argmax(axis=0) + 1, is_seen.any(axis=0)
    starts, strides, lengths = starts[ends_somewhere], strides[ends_somewhere], lengths[ends_somewhere]
    ends = starts + strides * lengths
    width, tolerance = depth[starts] / cells.view.focal, cells.tolerances[starts]

    def side(cell: Indices, away: Indices) -> tuple[Array, Array]:
        """The depth a cell back from the seam, where it is not smeared, and its slope away from there."""
        first, last = depth[cell + away], depth[cell + 3 * away]
        is_own = (first > 0) & (np.abs(first - depth[cell]) < 2 * STEEP * width)
        is_even = is_own & (np.abs(last - first) < 2 * STEEP * width)
        return np.where(is_own, first, depth[cell]), is_even * (last - first) / 2

    (near, back), (far, forth) = side(starts, -strides), side(ends, strides)
    turn = -np.arctan(back / width) - np.arctan(forth / width)
    step = np.arcsinh((far - near + (lengths + 2) * back) / tolerance)
    rise, reach = depth[ends] - depth[starts], STEEP * width + tolerance
    touches = np.hypot(rise, lengths * width) < reach
    columns = [
        np.ones(len(starts)),
        touches,
        rise > reach,
        rise < -reach,
        lengths > 1,
        touches & (np.abs(turn) < _STRAIGHT) & (np.abs(step) < 1),
        touches * np.maximum(relief.folds[starts], relief.folds[ends]),
        touches * np.maximum(turn, 0),
        touches * np.maximum(-turn, 0),
        np.clip(step, 0, 4) / 2,
        np.clip(-step, 0, 4) / 2,
    ]
    return Seams.of(numbers[starts], numbers[ends], np.array(columns).T)
