"""Shapes from the very ends of every range, and points near them, to try the geometry on."""

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.deformation import fold_ratio
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.simulation.shapes import random_pose

DEFORMATIONS = ("rigid", "tapered", "bent", "tapered_bent")


def awkward_superquadric(rng: np.random.Generator, model: str) -> Superquadric:
    """Its largest half-length is 1. It is often sharp, up to 30 times as thin, tapered to an edge or nearly folded."""
    size = np.exp(rng.uniform(-rng.choice([1, 3.5]), 0, 3))
    size /= size.max()
    shape = rng.choice([0, 1e-3, 0.02, 0.1, 1, 1.9, 2, *rng.uniform(0, 2, 3)], 2)
    taper = rng.choice([-1, 1, *rng.uniform(-1, 1, 2)], 2) * ("tapered" in model)
    direction = rng.uniform(0, 2 * np.pi)
    tightest = 1 / fold_ratio(size, shape, taper, np.array([np.cos(direction), np.sin(direction)]))
    curvature = tightest * rng.choice([0.99, rng.uniform()]) * ("bent" in model)
    return Superquadric(size, shape, random_pose(rng), taper, (curvature, direction))


def points_about(body: Superquadric, count: int, rng: np.random.Generator) -> Array:
    """A fifth are inside; the rest are from 0.0001 to 3 largest half-lengths off the surface."""
    surface = body.surface_points(count, int(rng.integers(2**31)))
    points = surface + rng.standard_normal((count, 3)) * body.size.max() * 10 ** rng.uniform(-4, 0.5, (count, 1))
    points[: count // 5] = body.from_unit(body.to_unit(surface[: count // 5]) * rng.random((count // 5, 1)))
    return points
