"""A cluster made ready for the kernel: checked, centred, scaled, and thinned the same way in any frame or order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sq_perception.errors import FitError
from sq_perception.fitting.solver.problem import BEND, COLUMNS, POSITION, ROTATION, SHAPE, SIZE, TAPER, rotation_of
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.sampling import golden_shares, spread
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.scaling import centred_and_scaled

MIN_POINTS = 12
_POSE_POINTS = 160
_POSE_SHARES = golden_shares(_POSE_POINTS)
_STRAY = 12  # times the mean square distance from the centre
_FLAT = 0.04  # thickness over width
_FARTHEST = 1e4  # radii; keeps the squares of wild points within float32


@dataclass(frozen=True, eq=False)
class Units:
    """The kernel's coordinates: (point - centre) / radius."""

    centre: Array
    radius: float

    def within(self, outer: Units) -> Units:
        """These units, found for points that were already in `outer`, as units of the original points."""
        return Units(outer.centre + self.centre * outer.radius, self.radius * outer.radius)

    def candidate(self, body: Superquadric) -> Array:
        row = np.zeros(COLUMNS)
        row[SIZE], row[SHAPE], row[TAPER] = body.size / self.radius, body.shape, body.taper
        row[BEND] = body.bend_vector * self.radius
        row[POSITION], row[ROTATION] = (body.pose[:3, 3] - self.centre) / self.radius, body.pose[:3, :3].ravel()
        return row

    def pose(self, candidate: Array) -> Array:
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = rotation_of(candidate), candidate[POSITION] * self.radius + self.centre
        return pose

    def superquadric(self, candidate: Array) -> Superquadric:
        x, y = candidate[BEND].tolist()
        bend = (math.hypot(x, y) / self.radius, math.atan2(y, x) if x or y else 0.0)
        return Superquadric(
            candidate[SIZE] * self.radius, candidate[SHAPE], self.pose(candidate), candidate[TAPER], bend
        )


@dataclass(frozen=True, eq=False)
class Cluster:
    units: Units
    points: Array
    """(3, N) float32: every finite point, in the caller's order."""
    sample: Array
    """(3, M) float32: some of them, in an order of which every beginning is a fair sample."""
    valid: Mask | None
    """Which of the caller's points were finite; None for all."""
    flat_normal: Array | None
    """Set if the points lie in one plane."""
    is_for_pose: bool = False

    @classmethod
    def of(cls, points: Array, sample_size: int, any_sample: bool = False) -> Cluster:
        """`any_sample` allows a quicker one, which depends on the order of the points but not on their rounding."""
        rows, valid = np.array(points.T, order="C"), None
        if not -1e150 < rows.min(initial=0) <= rows.max(initial=0) < 1e150:
            valid = np.asarray((np.abs(rows) < 1e150).all(axis=0))
            rows = rows.compress(valid, axis=1)
        if rows.shape[1] < MIN_POINTS:
            raise FitError(f"a fit needs at least {MIN_POINTS} finite points, not {rows.shape[1]}")
        units = _normalise(rows)
        scaled = np.clip(rows, -_FARTHEST, _FARTHEST).astype(np.float32)
        count = rows.shape[1]
        quick = any_sample and count > _POSE_POINTS
        sample = scaled.take(
            spread(count, min(sample_size, count - 1)) if quick else _scrambled(rows, sample_size), axis=1
        )
        return cls(units, scaled, sample, valid, _flat_normal(sample))

    @classmethod
    def for_pose(cls, clusters: Sequence[Array]) -> list[Cluster | None]:
        """Many at once, with small samples and no test for flatness. None for each that needs `of`."""
        counts = np.array([len(points) for points in clusters])
        if not len(counts) or not counts.min():
            return [None] * len(counts)
        points, centres, radii, reaches = centred_and_scaled(clusters)
        with np.errstate(invalid="ignore"):
            plain = (reaches <= math.sqrt(_STRAY) * radii) & (counts >= MIN_POINTS)
            plain &= (radii > 1e-13 * np.abs(centres).max(axis=1)) & (radii < 1e100)
        chosen = (_POSE_SHARES * counts[:, None]).astype(np.intp)
        each = zip(centres, radii.tolist(), points, chosen, plain.tolist(), strict=True)
        return [
            cls(Units(centre, radius), scaled, scaled.take(sample, 1), None, None, True) if is_plain else None
            for centre, radius, scaled, sample, is_plain in each
        ]

    @property
    def sampled_points(self) -> Array:
        """A few hundred, as (N, 3) in the caller's unit."""
        return self.sample[:, :256].T * self.units.radius + self.units.centre

    def part(self, keep: Mask, sample_size: int) -> Cluster:
        """The same cluster sampled from some of its points, and scaled to those."""
        inner = Cluster.of(self.points.T[keep].astype(float), sample_size)
        centre, radius = inner.units.centre, inner.units.radius
        points = np.clip((self.points - centre[:, None]) / radius, -_FARTHEST, _FARTHEST).astype(np.float32)
        return Cluster(inner.units.within(self.units), points, inner.sample, self.valid, inner.flat_normal)

    def per_input_point(self, values: Array) -> Array:
        """Values for the finite points, spread over all that the caller gave, with 0 for the rest."""
        if self.valid is None:
            return values.astype(float)
        padded = np.zeros(len(self.valid))
        padded[self.valid] = values
        return padded


def _normalise(rows: Array) -> Units:
    """Centre and scale in place, by the mean and RMS radius of all but the points that lie far from the rest."""
    count = rows.shape[1]
    centre, weights, rounding = np.zeros(3), np.full(count, 1 / count), 0.0
    for _ in range(8):
        shift = np.einsum("dn,n->d", rows, weights)
        rows -= shift[:, None]
        centre += shift
        rounding = max(rounding, 1e-13 * max(map(abs, centre.tolist())))
        squares = np.einsum("dn,dn->n", rows, rows)
        mean_square = float(np.einsum("n,n", squares, weights))
        near = squares <= _STRAY * mean_square
        if np.count_nonzero(near) >= count:
            break
        count = np.count_nonzero(near)
        weights = near / count
    radius = math.sqrt(mean_square)
    if radius <= rounding:
        raise FitError("the points nearly all lie at one place")
    rows *= 1 / radius
    return Units(centre, radius)


def _scrambled(rows: Array, count: int) -> Indices:
    """The first indices in the order of a hash that moving, turning or shuffling the points leaves alone."""
    squares = np.einsum("dn,dn->n", rows, rows)
    skew = np.einsum("dn,n->d", rows, 1 / (1 + squares))
    length = math.hypot(*skew.tolist())
    axis = skew / length if length > 1e-6 else np.array([0.267, 0.535, 0.802])
    keys = np.einsum("d,dn->n", axis * 211.7, rows) + 157.3 * squares
    keys -= np.floor(keys)
    if len(keys) <= count:
        return keys.argsort()
    chosen = keys.argpartition(count)[:count]
    chosen = chosen[keys[chosen].argsort()]
    if (distinct := 1 + np.count_nonzero(np.diff(keys[chosen]))) < count // 2:  # copies of a point share its key
        near = np.flatnonzero(keys <= 2 * keys[chosen[-1]] * count / distinct)
        return np.resize(near[np.unique(keys[near], return_index=True)[1]], count)
    return chosen


def _flat_normal(sample: Array) -> Array | None:
    """The normal of points in one plane. Points on a line, around which any thin body would do, are refused."""
    points = sample[:, :512].astype(float)
    points -= points.sum(axis=1, keepdims=True) / points.shape[1]
    spreads, axes = np.linalg.eigh(points @ points.T)
    if spreads[1] <= 1e-9 * points.shape[1]:
        raise FitError("the points all lie on one line")
    return axes[:, 0] if spreads[0] < _FLAT**2 * min(spreads[1], points.shape[1]) else None
