"""Fits in closed form, which are quick enough to try on every pair of patches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sq_perception.geometry.arrays import Array, Indices

_UNIT, _NORMAL_WEIGHT = 0.1, 0.1  # metres; and the distance, in those, that weighs as much as a normal's radian
_RIDGE = np.diag([1e-6] * 6 + [1e-9] * 4)


@dataclass(frozen=True, eq=False)
class Moments:
    """Of points with normals, one set in each row. Those of a union are the sum of its parts'."""

    quadric: Array
    """(R, 11, 11): the normal equations of f(p) = 0 and grad f(p) = n, for a quadratic f."""
    lathe: Array
    """(R, 6, 6): of the lines along the normals, as (p x n, n)."""

    @classmethod
    def of(cls, points: Array, normals: Array) -> Moments:
        """Both are (R, N, 3)."""
        points = (points - points[-1, 0]) / _UNIT
        count, samples, _ = points.shape
        rolled, rows = np.roll(points, -1, axis=2), np.zeros((count, 4, samples, 11))
        rows[:, 3, :, :3], rows[:, 3, :, 3:6], rows[:, 3, :, 6:9], rows[:, 3, :, 9] = (
            points**2,
            points * rolled,
            points,
            1,
        )
        for axis in range(3):
            slope = rows[:, axis]
            slope[..., axis], slope[..., 6 + axis], slope[..., 10] = 2 * points[..., axis], 1, normals[..., axis]
            slope[..., 3 + axis], slope[..., 3 + (axis - 1) % 3] = rolled[..., axis], points[..., axis - 1]
        rows[:, :3] *= _NORMAL_WEIGHT
        equations, lines = rows.reshape(count, -1, 11), np.concatenate([np.cross(points, normals), normals], axis=2)
        return cls(*(each.transpose(0, 2, 1) @ each / samples for each in (equations, lines)))

    def __add__(self, other: Moments) -> Moments:
        return Moments(self.quadric + other.quadric, self.lathe + other.lathe)

    def at(self, rows: Indices) -> Moments:
        return Moments(self.quadric[rows], self.lathe[rows])

    def inside_out(self) -> Moments:
        """With the normals reversed, as a vessel's inside has them."""
        signs = np.append(np.ones(10), -1)
        return Moments(self.quadric * signs * signs[:, None], self.lathe)

    def quadric_misfit(self) -> Array:
        """The logarithm of the least squared error."""
        targets = self.quadric[:, :10, 10:]
        explained = (targets * np.linalg.solve(self.quadric[:, :10, :10] + _RIDGE, targets)).sum(axis=(1, 2))
        return np.asarray(np.log((self.quadric[:, 10, 10] - explained).clip(0) + 1e-4))

    def lathe_misfit(self) -> Array:
        """The same for a surface of revolution, all of whose normals meet one axis."""
        mixed = self.lathe[:, 3:, :3]
        rest = mixed.transpose(0, 2, 1) @ np.linalg.solve(self.lathe[:, 3:, 3:] + 1e-9 * np.eye(3), mixed)
        return np.asarray(np.log(np.linalg.eigvalsh(self.lathe[:, :3, :3] - rest)[:, 0].clip(0) + 1e-4))
