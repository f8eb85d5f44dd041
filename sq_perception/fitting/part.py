"""Fitting one part of an object to its share of the points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.distances import SLIDE_WEIGHT
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.input.normals import estimate_normals
from sq_perception.fitting.report import report
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.models import MODELS
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.search.starts import first_guesses, warm_start
from sq_perception.fitting.solver import kernel, priors
from sq_perception.fitting.solver.problem import (
    ATTRACTION,
    BARRIER,
    CONVERGED,
    NORMAL,
    OFFSET,
    PARAMETERS,
    PLANE_COLUMNS,
    REACH,
    SCALE,
)
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric

_DIRECTIONS = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_PART_POINTS = 512


@dataclass(frozen=True, eq=False)
class PartFit:
    body: Superquadric
    model: str
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class PartFitter:
    """Points, bodies and hints are all in the units of the whole object's cluster."""

    hints: Hints
    config: FitConfig

    def fit(self, points: Array, model: str) -> PartFit:
        evidence = self._evidence(points)
        search = MultiStart(evidence.problem)
        best = search.best_start(
            MODELS[model], first_guesses(estimate_normals(evidence.cluster.sample), evidence, model)
        )
        return PartFit(evidence.cluster.units.superquadric(best), model, search.iterations, bool(best[CONVERGED]))

    def refit(self, part: PartFit, points: Array, model: str) -> PartFit:
        evidence = self._evidence(points)
        search, units = MultiStart(evidence.problem), evidence.cluster.units
        stage = search.stage(256, 10, 3e-3)
        best = search.descend(stage, warm_start(stage, MODELS[model].constrain(units.candidate(part.body)))[None])[0]
        return PartFit(units.superquadric(best), model, part.iterations + search.iterations, bool(best[CONVERGED]))

    def result(self, part: PartFit, points: Array, whole: Cluster, share: Array) -> FitResult:
        """In the caller's unit. The figures are about the part's own points; `share` is its claim on each of all."""
        evidence, model = self._evidence(points), MODELS[part.model]
        own = evidence.cluster.units
        candidate = warm_start(evidence.problem, model.constrain(own.candidate(part.body)))
        information = np.empty((PARAMETERS, PARAMETERS))
        for _ in range(3):  # descents of no steps, which settle the noise and leave the shape
            kernel.descend(evidence.problem, candidate[None], information)
        candidate[CONVERGED] = part.converged
        evidence = replace(evidence, cluster=replace(evidence.cluster, units=own.within(whole.units)))
        result = report(evidence, evidence.problem, model, candidate, information, part.iterations)
        everything = replace(evidence.problem, points=(whole.points - own.centre[:, None]) / own.radius)
        memberships = share * kernel.evaluate(everything, candidate).memberships
        return replace(result, memberships=whole.per_input_point(memberships))

    def _evidence(self, points: Array) -> Evidence:
        """Unless the points are one view, they also bound the part on every side."""
        cluster = Cluster.of(points, _PART_POINTS)
        evidence = Evidence.of(cluster, self.hints, self.config, trust_viewpoint=True)
        problem = evidence.problem
        planes = problem.planes if evidence.pinhole else np.concatenate([_hull(cluster.sample), evidence.support])
        settings = problem.settings._replace(
            evidence=100,
            max_outlier_share=max(0.15, problem.settings.min_outlier_share),
            slide_weight=problem.settings.slide_weight if evidence.pinhole else SLIDE_WEIGHT,
            min_size=0.03,
        )
        problem = replace(problem, planes=planes, settings=settings, priors=priors.SEEN_FROM_ONE_SIDE)
        return replace(evidence, problem=problem)


def upheld(cluster: Cluster, hints: Hints, config: FitConfig) -> Hints:
    """The hints that the whole cluster agrees with."""
    evidence = Evidence.of(cluster, hints, config)
    plane = None if evidence.up is None else hints.support_plane
    return Hints(hints.viewpoint if evidence.pinhole else None, plane, dropped=evidence.dropped_hints)


def _hull(sample: Array) -> Array:
    """Loose bounds, since a part may reach on into its neighbours."""
    normals = _DIRECTIONS @ np.linalg.eigh(sample @ sample.T)[1].T
    planes = np.empty((len(normals), PLANE_COLUMNS))
    planes[:, NORMAL], planes[:, OFFSET] = normals, (normals @ sample).max(axis=1)
    planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = 0.1, 0.5, 1.0, 0.0
    return planes
