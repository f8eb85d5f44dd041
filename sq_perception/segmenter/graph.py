"""Numbered regions and the seams between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from sq_perception.geometry.arrays import Array, Indices


class Seams(NamedTuple):
    pairs: Indices
    """(2, S): from one region to another, in rising order."""
    sums: Array
    """(S, K): of some values over the links between the two."""

    @classmethod
    def of(cls, first: Indices, second: Indices, values: Array) -> Seams:
        """From links, of which those within one region are left out."""
        across = np.flatnonzero(first != second)
        keys, seam = np.unique(first[across] << 32 | second[across], return_inverse=True)
        return cls(np.array([keys >> 32, keys & 0xFFFFFFFF]), summed(seam, values[across], len(keys)))

    def renumbered(self, into: Indices) -> Seams:
        return Seams.of(into[self.pairs[0]], into[self.pairs[1]], self.sums)

    def between(self, first: Indices, second: Indices) -> Array:
        """The sums of these pairs; 0 for those that have no seam."""
        keys, sought = np.append(self.pairs[0] << 32 | self.pairs[1], 2**62), first << 32 | second
        rows = np.searchsorted(keys, sought)
        return np.vstack([self.sums, np.zeros(self.sums.shape[1])])[np.where(keys[rows] == sought, rows, -1)]


def summed(groups: Indices, values: Array, count: int) -> Array:
    """(count, K): the sum of each group's rows."""
    return np.array([np.bincount(groups, column, count) for column in values.T], float).T


def roots(parents: Indices) -> Indices:
    """For each node of a forest its tree, counted from 0 in the order of their roots."""
    while (parents != (higher := parents[parents])).any():
        parents = higher
    return (np.cumsum(parents == np.arange(len(parents))) - 1)[parents]


def components(count: int, links: Indices) -> Indices:
    """Each node's connected component, counted from 0."""
    graph = coo_matrix((np.ones(links.shape[1], bool), tuple(links)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)
