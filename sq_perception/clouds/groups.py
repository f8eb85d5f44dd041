"""A frame's pixels or points, grouped by label. Labels come in runs along an image's rows, so the runs are sorted."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.geometry.arrays import Indices, Mask


class Groups:
    """One for each label that `is_object` accepts, in rising order."""

    def __init__(self, values: NDArray[Any], is_object: Callable[[NDArray[Any]], Mask]) -> None:
        changes = np.ones(len(values), bool)
        np.not_equal(values[1:], values[:-1], out=changes[1:])
        starts = np.flatnonzero(changes)
        labels, self._lengths = values.take(starts), np.diff(starts, append=len(values))
        runs = np.flatnonzero(is_object(labels))
        self._runs = runs[np.argsort(labels[runs], kind="stable")]
        labels, lengths = labels[self._runs], self._lengths[self._runs]
        places, self._opens_group = np.cumsum(lengths) - lengths, np.r_[True, labels[1:] != labels[:-1]][: len(labels)]
        self.labels: NDArray[Any] = labels[self._opens_group]
        self.members: Indices = np.repeat(starts[self._runs] - places, lengths) + np.arange(lengths.sum())
        """Indices into `values`, group after group."""
        self._firsts = places[self._opens_group]
        self.sizes: Indices = np.diff(self._firsts, append=len(self.members))

    def counts(self, chosen: Mask) -> Indices:
        """How many of each group's members are chosen."""
        return np.add.reduceat(chosen, self._firsts, dtype=np.intp)

    def owners(self, kept: Mask) -> Indices:
        """For each of the values: 1 + the index of its group among those that are kept, or 0."""
        numbers = np.zeros(len(self._lengths), np.int32)
        numbers[self._runs] = (np.cumsum(kept) * kept)[np.cumsum(self._opens_group) - 1]
        return np.repeat(numbers, self._lengths)
