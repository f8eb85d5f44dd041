"""A coarse sample of an object's outer surface, to hold against a view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric

_SAMPLES = 160


class Skin(NamedTuple):
    points: Array
    normals: Array

    @classmethod
    def of(cls, solids: Sequence[Superquadric]) -> Skin:
        """Spread by area, without what one solid buries of another."""
        centres, normals = [], []
        for solid in solids:
            vertices, faces = solid.mesh(16)
            a, b, c = vertices[faces.T]
            middles = (a + b + c) / 3
            outer = np.ones(len(a), bool)
            for other in solids:
                outer &= other is solid or ~other.contains(middles)
            centres.append(middles[outer])
            normals.append(np.cross(b - a, c - a)[outer])
        points, directions = np.vstack(centres), np.vstack(normals)
        areas = np.linalg.norm(directions, axis=1)
        chosen = np.searchsorted(np.cumsum(areas)[:-1], (np.arange(_SAMPLES) + 0.5) * (areas.sum() / _SAMPLES))
        return cls(points[chosen], directions[chosen] / areas[chosen, None])


def placed_skins(skins: Sequence[Skin], poses: Array) -> Skin:
    """(K, N, 3) points and normals, for (K, 4, 4) poses."""
    turns = poses[:, :3, :3].swapaxes(1, 2).copy()
    points, normals = np.array([skin.points for skin in skins]), np.array([skin.normals for skin in skins])
    return Skin(points @ turns + poses[:, None, :3, 3], normals @ turns)
