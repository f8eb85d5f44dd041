"""Even samples of a list, and of a mesh's area."""

import itertools
import math
from functools import lru_cache

import numpy as np

from sq_perception.geometry.arrays import Array, Indices

_GOLDEN = (math.sqrt(5) - 1) / 2
_INSET = 0.999  # an edge has a sample for each of its faces, with that face's normal


def spread(total: int, count: int) -> Indices:
    """At most `count` distinct indices below `total`. If that is not all of them, every beginning is a fair sample.

    They go in steps of about the golden ratio, which never fall in time with an image's rows.
    """
    if total <= count:
        return np.arange(total)
    step = next(step for step in itertools.count(round(0.381966 * total)) if math.gcd(step, total) == 1)
    return np.arange(count) * step % total


def golden_shares(count: int) -> Array:
    """Numbers from 0 to 1, of which every beginning is evenly spread."""
    return np.arange(count) * _GOLDEN % 1


def thinned(points: Array, count: int) -> Array:
    """At most `count` of the rows."""
    return points if len(points) <= count else points.take(spread(len(points), count), axis=0)


@lru_cache(maxsize=256)
def cube_grid(*counts: int) -> Array:
    """On the faces of the cube from -1 to 1, with that many points along each axis."""
    ticks, faces = [(np.arange(count) * (2 / (count - 1)) - 1) * _INSET for count in counts], []
    for axis in range(3):
        first, second = (axis + 1) % 3, (axis + 2) % 3
        face = np.empty((2, counts[first], counts[second], 3))
        face[..., axis], face[..., first], face[..., second] = [[[-1]], [[1]]], ticks[first][:, None], ticks[second]
        faces.append(face.reshape(-1, 3))
    return np.concatenate(faces)


def triangle_areas(triangles: Array) -> Array:
    """Of (N, 3, 3) corners."""
    a, b, c = triangles.transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def triangle_samples(triangles: Array, areas: Array, count: int, seed: int = 0) -> Array:
    """Points on (N, 3, 3) triangles, stratified by `areas`, in random order."""
    rng, area_so_far = np.random.default_rng(seed), np.cumsum(areas)
    strata = (rng.permutation(count) + rng.random(count)) / max(count, 1)
    chosen = triangles[np.searchsorted(area_so_far[:-1], strata * area_so_far[-1])]
    return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), chosen)


def surface_samples(vertices: Array, faces: Indices, count: int) -> Array:
    """Points on a mesh, whose vertices alone may be a box's eight corners. There are none if it has no area."""
    triangles = vertices[faces]
    triangles = triangles[np.isfinite(triangles).all(axis=(1, 2))]
    areas = triangle_areas(triangles)
    return triangle_samples(triangles, areas, count) if 0 < areas.sum() < np.inf else np.empty((0, 3))
