"""A frame's pixels or points, grouped by label. Labels come in runs along an image's rows, so the runs are sorted."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.geometry.arrays import Indices, Mask


class Groups:
    """One for each label that `is_object` accepts, in rising order."""

    def __init__(self, values: NDArray[Any], is_object: Callable[[NDArray[Any]], Mask]) -> None:
        self._count, changes = len(values), np.ones(len(values) + 1, bool)
        np.not_equal(values[1:], values[:-1], out=changes[1:-1])
        edges = changes.nonzero()[0]
        labels = values.take(edges[:-1])
        runs = is_object(labels).nonzero()[0]
        runs = runs[labels[runs].argsort(kind="stable")]
        labels, starts, lengths = labels[runs], edges[runs], edges[runs + 1] - edges[runs]
        places, opens_group = lengths.cumsum() - lengths, np.ones(len(runs), bool)
        opens_group[1:] = labels[1:] != labels[:-1]
        self.labels: NDArray[Any] = labels[opens_group]
        self.members: Indices = (starts - places).repeat(lengths) + np.arange(lengths.sum())
        """Indices into `values`, group after group."""
        self._firsts = places[opens_group]
        self.sizes: Indices = np.add.reduceat(lengths, opens_group.nonzero()[0])

    def counts(self, chosen: Mask) -> Indices:
        """How many of each group's members are chosen."""
        return np.add.reduceat(chosen, self._firsts, dtype=np.intp)

    def owners(self, kept: Mask) -> Indices:
        """For each of the values: 1 + the index of its group among those that are kept, or 0."""
        numbers = np.zeros(self._count, np.int32)
        numbers[self.members] = (kept.cumsum(dtype=np.int32) * kept).repeat(self.sizes)
        return numbers
