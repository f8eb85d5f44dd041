"""Planes in points, by RANSAC."""

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights

_TRIPLES = np.random.default_rng(0).random((3, 256))
"""The same draws every time, so the same cloud always gives the same plane."""


def planes_through(points: Array, count: int = 256) -> Array:
    """RANSAC's candidates: planes through random triples of the points."""
    a, b, c = points[(_TRIPLES[:, :count] * len(points)).astype(np.intp)]
    normals = np.cross(b - a, c - a)
    lengths = np.linalg.norm(normals, axis=1)
    proper = np.isfinite(lengths) & (lengths > 0)
    normals = normals[proper] / lengths[proper, None]
    return np.column_stack([normals, -(normals * a[proper]).sum(axis=1)])


def best_plane(candidates: Array, points: Array, tolerance: float) -> Array:
    """The candidate that lies closest to most points, refined."""
    judges = points[:: max(1, len(points) // 300)]
    misses = candidates @ np.vstack([judges.T, np.ones(len(judges))])
    np.minimum(np.abs(misses, out=misses), tolerance, out=misses)
    return refined(candidates[misses.sum(axis=1).argmin()], points, tolerance)


def refined(plane: Array, points: Array, tolerance: float) -> Array:
    """By least squares on the points within `tolerance` of it, with its upper side kept."""
    for _ in range(2):
        inliers = points.compress(np.abs(heights(plane, points)) < tolerance, axis=0)
        if len(inliers) < 3:
            break
        plane = plane_of(inliers, plane[:3])
    return plane


def plane_of(points: Array, up: Array) -> Array:
    """By least squares, with its upper side towards `up`."""
    centre = np.ones(len(points)) @ points / len(points)  # faster than a mean down the rows
    offsets = points - centre
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    return np.asarray(np.append(normal, -normal @ centre) * np.copysign(1, normal @ up))
