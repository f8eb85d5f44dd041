"""Cut cells into patches wherever the surface folds inwards or jumps, as it does where two objects meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.segmenter.cells import STEEP, Cells
from sq_perception.segmenter.graph import Seams, roots
from sq_perception.view.sensor import GATE

_WAYS = np.array([[0, 1], [1, 0], [1, 1], [1, -1]])
_STAR = np.vstack([_WAYS, -_WAYS, 2 * _WAYS, -2 * _WAYS])  # rows and columns from a cell to its neighbours
_SPANS = np.hypot(*_STAR.T).astype(np.float32)[:, None]
_NOISE_SHARE = 2.5  # depth errors that count as no fold
_SMOOTH, _SHORT = 0.15, 0.15  # radians: the fold of a seam within a patch, and what counts against one of a single link
_SPECK, _LEAST_CELLS = 3, 6  # a smaller patch is none, and joins a neighbour
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Relief:
    """The shape of the surface about some cells."""

    cells: Cells
    chosen: Indices
    normals: Array
    """(N, 3), facing the camera."""
    folds: Array
    """For every cell of the grid: the angle by which the surface turns inwards there, beyond the noise."""
    linked: Mask
    """(8, N): whether no jump parts it from each neighbour."""

    @classmethod
    def of(cls, cells: Cells, chosen: Indices) -> Relief:
        view, own, around = cells.view, cells.depth[chosen], cells.depth[chosen + _offsets(cells)]
        width, error = own / np.float32(view.focal), cells.tolerances[chosen] / np.float32(GATE)
        rises, valid = around - own, around > 0
        slopes = np.arctan((rises[8:] + _NOISE_SHARE / 2 * error) / (_SPANS[8:] * width))
        folds = np.zeros(len(cells.depth), np.float32)
        folds[chosen] = np.where(valid[8:12] & valid[12:], -slopes[:4] - slopes[4:], -0.5).max(axis=0)

        linked = valid & (np.abs(rises) < STEEP * _SPANS * width + error)
        down, across = _STAR.T.astype(np.float32)
        dd, aa, da = np.array([down * down, across * across, down * across]) @ linked.astype(np.float32) + [
            [1],
            [1],
            [0],
        ]
        by_down, by_across = np.array([down, across]) @ (rises * linked)
        along_rows, along_columns = np.array([by_across * dd - by_down * da, by_down * aa - by_across * da]) / (
            (dd * aa - da * da) * own
        )
        rows, columns = np.divmod(chosen, cells.across)
        planes = np.column_stack([along_rows, along_columns, -1 - along_rows * columns - along_columns * rows])
        normals = planes @ view.projection[:, :3]
        return cls(cells, chosen, normals / np.linalg.norm(normals, axis=1, keepdims=True), folds, linked[:8])


def find_patches(relief: Relief, free: Mask) -> Indices:
    """For each cell of the grid its patch, from 1, or 0. Only the `free` ones among the relief's get one.

    Each cell runs downhill in fold, and the basins are joined along their smooth seams. It errs towards too many.
    """
    cells, chosen = relief.cells, relief.chosen[free]
    places = np.full(len(cells.depth), -1)
    places[chosen] = own = np.arange(len(chosen))
    around = places[chosen + _offsets(cells)[:8]]
    around = np.vstack([own, np.where(relief.linked[:, free] & (around >= 0), around, own)])
    levels = relief.folds[chosen][around].mean(axis=0) + 1e-9 * own
    labels = np.zeros(len(cells.depth), np.intp)
    labels[chosen] = roots(around[levels[around].argmin(axis=0), own]) + 1

    first, second = np.tile(own, 2), places[chosen + cells.sides[2:, None]].ravel()
    is_seam = (second >= 0) & (labels[chosen[first]] != labels[chosen[second]])
    is_jump, first, second = ~relief.linked[:2, free].ravel()[is_seam], chosen[first[is_seam]], chosen[second[is_seam]]
    jumps = np.abs(cells.depth[first] / cells.depth[second] - 1) * cells.view.focal / STEEP
    folds = np.maximum(relief.folds[first], relief.folds[second]) + is_jump * jumps
    ends, values = labels[np.array([first, second])], np.column_stack([np.ones(len(folds)), folds])
    seams = Seams.of(np.hstack(ends), np.hstack(ends[::-1]), np.vstack([values, values]))
    for _ in range(_ROUNDS):
        sizes, (links, total) = np.bincount(labels[chosen], minlength=1), seams.sums.T
        costs = total / links + _SHORT / np.sqrt(links)
        (part, whole), ranks = seams.pairs, sizes + np.linspace(0, 0.5, len(sizes))
        is_cheap = costs < np.where(sizes[part] < _LEAST_CELLS, np.pi, _SMOOTH)
        joins = np.flatnonzero(is_cheap & (ranks[part] < ranks[whole]))
        if not len(joins):
            break
        joins = joins[np.argsort(-costs[joins])]  # so that each patch's best is written last
        parents = np.arange(len(sizes))
        parents[part[joins]] = whole[joins]
        into = roots(parents)
        labels[chosen], seams = into[labels[chosen]], seams.renumbered(into)
    labels[chosen] *= np.bincount(labels[chosen])[labels[chosen]] >= _SPECK
    return labels


def _offsets(cells: Cells) -> Indices:
    return (_STAR @ [cells.across, 1])[:, None]
