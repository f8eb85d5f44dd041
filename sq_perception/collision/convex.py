"""Convex shapes as a collision checker has them, and the distances between them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import cube_grid

CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))

_BLOCK = 4096
_MOST_TICKS = 60  # along one side of a sampled shape
_MOST_STEPS, _TOUCHING = 40, 1e-6


class Convex:
    """The hull of some points that span a volume."""

    def __init__(self, corners: Array, planes: Array | None = None) -> None:
        """Its planes face outwards; giving them saves finding the hull."""
        self.corners, self._given_planes = corners, planes
        self._samples: dict[float, Array] = {}

    def gaps(self, points: Array) -> Array:
        """How far each point lies beyond its planes; negative inside."""
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        return np.concatenate([heights(self._planes, block).max(axis=0) for block in blocks])

    def samples(self, spacing: float) -> Array:
        """Of its surface: a grid on the box around it, drawn in towards the middle."""
        if spacing not in self._samples:
            middle = self.corners.mean(axis=0)
            axes = np.linalg.eigh(np.cov(self.corners.T))[1]
            half = np.abs((self.corners - middle) @ axes).max(axis=0)
            counts = np.clip(np.ceil(1.7 * half / spacing), 1, _MOST_TICKS).astype(int) + 1
            rays = (cube_grid(*counts.tolist()) * half) @ axes.T
            dual = self._planes[:, :3] / -(self._planes[:, :3] @ middle + self._planes[:, 3])[:, None]
            self._samples[spacing] = middle + rays / (dual @ rays.T).max(axis=0)[:, None]
        return self._samples[spacing]

    @cached_property
    def _planes(self) -> Array:
        if self._given_planes is not None:
            return self._given_planes
        return np.unique(ConvexHull(self.corners).equations.round(8), axis=0)


class Body(NamedTuple):
    """Convex pieces, given in the frame that has this pose."""

    pieces: Sequence[Convex]
    pose: Array

    @property
    def corners(self) -> list[Array]:
        return [transform_points(self.pose, piece.corners) for piece in self.pieces]

    def samples(self, spacing: float) -> Array:
        return transform_points(self.pose, np.vstack([piece.samples(spacing) for piece in self.pieces]))


def swept(pieces: Iterable[Array], move: Array) -> list[Array]:
    """The corners of the space that each piece passes through."""
    return [np.vstack([corners, corners + move]) for corners in pieces]


def are_within(pieces: Iterable[Array], others: Iterable[Array], limit: float) -> bool:
    """Whether the hull of any of these sets of points comes within `limit` of that of any of the others.

    One of the others may also be a stack of sets, such as a mesh's (N, 3, 3) triangles.
    """
    stacks = [other.reshape(-1, *other.shape[-2:]) for other in others]
    boxes = [(stack.min(axis=1) - limit, stack.max(axis=1) + limit) for stack in stacks]
    for piece in pieces:
        for stack, (lows, highs) in zip(stacks, boxes, strict=True):
            near = ((lows <= piece.max(axis=0)) & (highs >= piece.min(axis=0))).all(axis=1)
            if any(_is_within(piece, other, limit) for other in stack[near]):
                return True
    return False


def _is_within(one: Array, other: Array, limit: float) -> bool:
    """By Gilbert, Johnson and Keerthi's method: `nearest` closes in on the shortest vector from one to the other."""
    nearest, simplex = other[0] - one[0], np.empty((0, 3))
    for _ in range(_MOST_STEPS):
        if (distance := math.sqrt(nearest @ nearest)) <= limit + _TOUCHING:
            return True
        corner = other[(other @ nearest).argmin()] - one[(one @ nearest).argmax()]
        if corner @ nearest > limit * distance:
            return False
        simplex = np.vstack([simplex, corner])
        try:
            weights = nnls(np.vstack([simplex.T / distance, np.ones(len(simplex))]), np.array([0.0, 0.0, 0.0, 1.0]))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            break
        nearest, simplex = weights @ simplex / weights.sum(), simplex[weights > 0]
    return True
