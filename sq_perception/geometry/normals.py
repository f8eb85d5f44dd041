"""Surface normals, as the gradient of the inside-outside function carried through taper and bend."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.unit import power_norm

if TYPE_CHECKING:
    from sq_perception.geometry.superquadric import Superquadric


def surface_normals(body: Superquadric, points: Array) -> Array:
    """Outward unit normals at (N, 3) points on the surface. On a sharp edge, one between those of its faces."""
    unit = body.to_unit(points)
    x, y, z = unit.T
    by_x, by_y = _norm_gradient(x, y, body.shape[1])
    by_radius, by_z = _norm_gradient(power_norm(x, y, body.shape[1]), z, body.shape[0])
    widths = np.maximum(1 + body.taper * z[:, None], 1e-12)
    across = np.stack([by_x, by_y], axis=1) * by_radius[:, None] / widths
    along = (by_z - (across * unit[:, :2]) @ body.taper) / body.size[2]
    across /= body.size[:2]

    curvature, direction = body.bend
    if curvature:
        along /= np.maximum(1 - (unit[:, :2] * widths * body.size[:2]) @ body.bend_vector, 1e-12)
        towards, angle = np.array([np.cos(direction), np.sin(direction)]), curvature * body.size[2] * z
        inward = across @ towards
        across += (inward * (np.cos(angle) - 1) + along * np.sin(angle))[:, None] * towards
        along = along * np.cos(angle) - inward * np.sin(angle)
    normals = np.column_stack([across, along]) @ body.pose[:3, :3].T
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _norm_gradient(a: Array, b: Array, exponent: float) -> tuple[Array, Array]:
    exponent = max(exponent, 1e-9)
    norm = np.maximum(power_norm(a, b, exponent), 1e-300)
    with np.errstate(under="ignore"):
        by_a, by_b = (np.sign(side) * (np.abs(side) / norm) ** (2 / exponent - 1) for side in (a, b))
    return by_a, by_b
