"""One part of a decomposition, and how it is fitted to its share of the points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting import Cluster, Hints, PartFit, PartFitter, signed_distances
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import unit_mesh

_COVERED, _COVERED_BY_ONE_VIEW = 0.5, 0.38  # of the side that faces the sensor, and of the whole surface


@dataclass(frozen=True, eq=False)
class Whole:
    """The cluster that is being split, thinned. Lengths are in units of its radius."""

    points: Array
    tree: cKDTree
    spacing: float
    detail: float
    """No part is spent on anything finer, such as a can's rim or the sensor's noise."""
    fitter: PartFitter

    @classmethod
    def of(cls, cluster: Cluster, hints: Hints, config: FitConfig) -> Whole:
        """The parts are fitted to the first points of the cluster's sample, and their skins held against all."""
        tree, points = cKDTree(cluster.sample.T), cluster.sample.T[: config.max_points].astype(float)
        spacing = float(np.median(tree.query(points[:200], k=4)[0][:, -1]))
        near = points[cKDTree(points).query(points[:200], k=min(24, len(points)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        roughness = np.quantile(np.linalg.svd(near, compute_uv=False)[:, 2], 0.1) / math.sqrt(near.shape[1])
        return cls(points, tree, spacing, math.hypot(0.03, 1.5 * roughness), PartFitter(hints, config))

    def skin_of(self, body: Superquadric) -> tuple[Array, Array, Array]:
        """Spots on the surface as (3, N), the area of each that the sensor could see, and its gap to the points."""
        vertices, faces = unit_mesh(body.shape, 16)  # the same rings whatever the bend, so that costs compare
        a, b, c = body.from_unit(vertices)[faces.T]
        spots, normals = (a + b + c) / 3, np.cross(b - a, c - a)
        areas = np.sqrt(np.einsum("nd,nd->n", normals, normals))
        if self.fitter.hints.viewpoint is not None:
            rays = self.fitter.hints.viewpoint - spots
            areas = np.maximum(np.einsum("nd,nd->n", normals, rays), 0) / np.linalg.norm(rays, axis=1)
        gaps = self.tree.query(spots, eps=0.2)[0]
        return spots.T.astype(np.float32), areas, np.sqrt(np.maximum(gaps**2 - self.spacing**2, 0))

    def is_near(self, body: Superquadric) -> bool:
        """Whether nearly all points are near the body."""
        return bool(np.quantile(np.abs(signed_distances(body, self.tree.data.T)), 0.95) < 3.3 * self.detail)

    def covers(self, body: Superquadric) -> bool:
        """Whether enough of the body is near points. Without a viewpoint they may still be one view, of half of it."""
        _, areas, gaps = self.skin_of(body)
        least = _COVERED_BY_ONE_VIEW if self.fitter.hints.viewpoint is None else _COVERED
        return bool(areas @ (gaps < 2 * self.detail) >= least * areas.sum())


@dataclass(frozen=True, eq=False)
class Part:
    whole: Whole
    fit: PartFit
    members: Indices
    """The points that it was fitted to."""

    @classmethod
    def found(cls, whole: Whole, members: Indices, model: str) -> Part:
        return cls(whole, whole.fitter.fit(whole.points[members], model), members)

    def refitted(self, members: Indices, model: str | None = None) -> Part:
        fit = self.whole.fitter.refit(self.fit, self.whole.points[members], model or self.fit.model)
        return Part(self.whole, fit, members)

    def signed_distances(self, rows: Array) -> Array:
        return signed_distances(self.fit.body, rows)

    @cached_property
    def distances(self) -> Array:
        return np.abs(self.signed_distances(self.whole.points.T))

    @cached_property
    def skin(self) -> tuple[Array, Array, Array]:
        return self.whole.skin_of(self.fit.body)
