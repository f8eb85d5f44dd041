"""A mask that was resized with smoothing, or blurred: its edges hold blends, which are no labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sq_perception.errors import InputError

_ROWS = 60  # that are looked at
_FLAT = 4  # equal pixels in a row, which no ramp has
_FEWEST_EDGES, _BLENDED = 8, 0.3
_MOST_SPECKS = 32  # values that are nowhere flat; beyond that they are shades, not tiny objects


def is_smoothed(values: NDArray[Any]) -> bool:
    """Whether many edges pass through a value between those of their two sides. Quick enough for every frame."""
    line = values[:: max(1, len(values) // _ROWS)].ravel()
    starts = np.flatnonzero(np.append(True, line[1:] != line[:-1]))
    runs, flat = line[starts], np.flatnonzero(np.diff(starts, append=len(line)) >= _FLAT)
    if len(runs) - len(flat) > max(_MOST_SPECKS, 2 * len(flat)) and len(np.setdiff1d(runs, runs[flat])) > _MOST_SPECKS:
        return True
    before, after = flat[:-1], flat[1:]
    low, high = np.minimum(runs[before], runs[after]), np.maximum(runs[before], runs[after])
    middle, is_ramp = runs[(before + after) // 2], starts[after] - starts[before + 1] <= 2 * (after - before - 1)
    has_room = low < high if values.dtype.kind == "f" else high - low.astype(np.int64) > 1
    blended = np.count_nonzero((low < middle) & (middle < high) & is_ramp)
    return bool(blended >= max(_FEWEST_EDGES, _BLENDED * np.count_nonzero(has_room)))


def sharpened(values: NDArray[Any], is_one_channel: bool) -> NDArray[Any]:
    """Each blend becomes the label on its side of the edge's middle."""
    inner, is_flat = values[1:-1, 1:-1], np.zeros(values.shape, bool)
    neighbours = values[:-2, 1:-1], values[2:, 1:-1], values[1:-1, :-2], values[1:-1, 2:]
    is_flat[1:-1, 1:-1] = np.logical_and.reduce([inner == each for each in neighbours])
    levels, counts = np.unique(values[is_flat], return_counts=True)
    present, totals = np.unique(values, return_counts=True)
    totals = totals[np.searchsorted(present, levels)]
    levels, totals = levels[3 * counts > totals], totals[3 * counts > totals]  # a label is mostly flat, and a blend not
    if is_one_channel and len(levels) == 2 and present[-1] <= 1.2 * levels[1] and 2 * totals.sum() > values.size:
        return np.where(values > levels.mean(), levels[1], levels[0])  # which also keeps what is thin
    if values.size - totals.sum() > totals.sum() - totals.max(initial=0):  # more blends than objects
        raise InputError("it holds shades, not labels; threshold the probabilities, and resize by the nearest pixel")
    is_blend = ~(is_flat & np.isin(values, levels))
    nearest = ndimage.distance_transform_edt(is_blend, return_distances=False, return_indices=True)
    return np.asarray(values[tuple(nearest)])
