"""One part of a decomposition, and how it is fitted to its share of the points."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting import kernel, priors
from sq_perception.fitting.cloud import Cloud, Units
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.models import Model, model_of
from sq_perception.fitting.patches import find_patches
from sq_perception.fitting.problem import (
    CONVERGED,
    NORMAL,
    OFFSET,
    PLANE_COLUMNS,
    REACH,
    SCALE,
    VARIANCE,
    WALL,
    WELL,
    Problem,
    Settings,
)
from sq_perception.fitting.search import Search
from sq_perception.fitting.starts import first_guesses, warm_start
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.superquadric import Superquadric

_DIRECTIONS = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_PART_POINTS = 512
_SLIDE_WEIGHT = 0.15  # more than for one object: parts are often thin, and must not claim points beyond their rims
_AS_GIVEN = Units(np.zeros(3), 1.0)


@dataclass(frozen=True, eq=False)
class Whole:
    """The cloud that is being split, thinned. Lengths are in units of its radius."""

    points: Array
    tree: cKDTree
    spacing: float
    detail: float
    """No part is spent on anything finer, such as a can's rim or the sensor's noise."""
    hints: Hints
    config: FitConfig

    @classmethod
    def of(cls, cloud: Cloud, hints: Hints, config: FitConfig) -> Whole:
        """`cloud` has the larger sample; the parts are fitted to its first points, and their skins held against all."""
        tree, points = cKDTree(cloud.sample.T), cloud.sample.T[: config.max_points].astype(float)
        spacing = float(np.median(tree.query(points[:200], k=4)[0][:, -1]))
        near = points[cKDTree(points).query(points[:200], k=min(24, len(points)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        roughness = np.quantile(np.linalg.svd(near, compute_uv=False)[:, 2], 0.1) / math.sqrt(near.shape[1])
        return cls(points, tree, spacing, math.hypot(0.03, 1.5 * roughness), hints, config)

    def evidence(self, members: Indices) -> Evidence:
        """For a part of these points. Unless they are one view, they also bound it on every side."""
        cloud = Cloud.of(self.points[members], _PART_POINTS)
        evidence = Evidence.of(cloud, self.hints, self.config, trust_viewpoint=True)
        problem = evidence.problem
        planes = problem.planes if evidence.sight else np.concatenate([_hull(cloud.sample), evidence.table])
        settings = problem.settings._replace(
            evidence=100,
            max_outlier_share=max(0.15, problem.settings.min_outlier_share),
            slide_weight=problem.settings.slide_weight if evidence.sight else _SLIDE_WEIGHT,
            min_size=0.03,
        )
        problem = replace(problem, planes=planes, settings=settings, priors=priors.SEEN_FROM_ONE_SIDE)
        return replace(evidence, problem=problem)


@dataclass(frozen=True, eq=False)
class Part:
    whole: Whole
    body: Superquadric
    model: Model
    members: Indices
    """The points that it was fitted to."""
    iterations: int
    converged: bool

    @classmethod
    def found(cls, whole: Whole, members: Indices, model: Model) -> Part:
        evidence = whole.evidence(members)
        search = Search(evidence.problem)
        best = search.race(model, first_guesses(find_patches(evidence.cloud.sample), evidence, model.name))
        return cls(
            whole, evidence.cloud.units.superquadric(best), model, members, search.iterations, bool(best[CONVERGED])
        )

    def refitted(self, members: Indices, model: Model | None = None) -> Part:
        evidence, model = self.whole.evidence(members), model or self.model
        search = Search(evidence.problem)
        stage = search.stage(256, 10, 3e-3)
        start = warm_start(stage, model.constrain(evidence.cloud.units.candidate(self.body)))
        best = search.descend(stage, start[None])[0]
        body, iterations = evidence.cloud.units.superquadric(best), self.iterations + search.iterations
        return Part(self.whole, body, model, members, iterations, bool(best[CONVERGED]))

    def signed_distances(self, rows: Array) -> Array:
        return distances_from(self.body, _AS_GIVEN, rows)

    @cached_property
    def distances(self) -> Array:
        return np.abs(self.signed_distances(self.whole.points.T))

    @cached_property
    def skin(self) -> tuple[Array, Array, Array]:
        """Spots on the surface as (3, N), the area of each that the sensor could see, and its gap to the points."""
        vertices, faces = self.body.mesh(16)
        a, b, c = vertices[faces.T]
        spots, normals = (a + b + c) / 3, np.cross(b - a, c - a)
        areas = np.sqrt(np.einsum("nd,nd->n", normals, normals))
        if self.whole.hints.viewpoint is not None:
            rays = self.whole.hints.viewpoint - spots
            areas = np.maximum(np.einsum("nd,nd->n", normals, rays), 0) / np.linalg.norm(rays, axis=1)
        gaps = self.whole.tree.query(spots, eps=0.2)[0]
        return spots.T.astype(np.float32), areas, np.sqrt(np.maximum(gaps**2 - self.whole.spacing**2, 0))


def distances_from(body: Superquadric, units: Units, rows: Array) -> Array:
    """Signed distances of (3, N) points, to first order, all in the given units."""
    candidate = model_of(body).constrain(units.candidate(body))
    candidate[VARIANCE] = 1
    return kernel.evaluate(Problem(rows, Settings(slide_weight=_SLIDE_WEIGHT)), candidate).residuals


def _hull(sample: Array) -> Array:
    """Loose bounds, since a part may reach on into its neighbours."""
    normals = _DIRECTIONS @ np.linalg.eigh(sample @ sample.T)[1].T
    planes = np.empty((len(normals), PLANE_COLUMNS))
    planes[:, NORMAL], planes[:, OFFSET] = normals, (normals @ sample).max(axis=1)
    planes[:, [SCALE, WALL, REACH, WELL]] = 0.1, 0.5, 1.0, 0.0
    return planes
