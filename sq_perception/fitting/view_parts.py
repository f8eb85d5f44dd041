"""Fitting parts to the points and free space of an object's keyframes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.fitting.distances import SLIDE_WEIGHT
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.cluster import Cluster, Units
from sq_perception.fitting.input.evidence import Evidence, resolved_share
from sq_perception.fitting.report import report
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.equivalents import axis_swaps
from sq_perception.fitting.search.models import MODELS, Model
from sq_perception.fitting.search.starts import box_starts, extents, right_handed_axes
from sq_perception.fitting.solver import kernel, priors
from sq_perception.fitting.solver.problem import (
    ATTRACTION,
    CONVERGED,
    COST,
    ITERATIONS,
    OFFSET,
    OUTLIER_SHARE,
    PARAMETERS,
    POSITION,
    SIZE,
    UNKNOWNS,
    VARIANCE,
    Problem,
    Settings,
    rotation_of,
)
from sq_perception.fitting.solver.reference.step import unfold
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.sensor import EDGE_ERROR, GATE

_POINTS = 512
_SETTINGS = {"slide_weight": 0.01, "min_size": 0.02}
_SUPPORT_SHARE = 0.5  # of the pull towards the support plane: a part need not rest on it by itself
_LEVEL = 0.97  # the cosine of a tilt beyond which an object leans, and its parts do not reach down
_LEAST_EVIDENCE = 30
_FAMILIES = {"rigid": 0.0, "tapered": 2.0, "bent": 14.0}  # with their prices in nats
_AFLOAT, _LOWEST, _MOST_TRESPASS = 0.4, 0.4, 15.0  # for a pedestal: radii, a share of the points, and nats
_LONG = 3.0  # times its width
_SECOND_STEP = Settings(slide_weight=SLIDE_WEIGHT)
_MOST_BLEED = 0.25  # of the points; with more on the support, the object is flat
_OVERSHOOT = 1.15
_SEARCHED = "tapered"


@dataclass(frozen=True, eq=False)
class ViewPart:
    candidate: Array
    model: Model
    distances: Array
    """Of every point; negative inside a solid."""
    backwards: Mask
    """Which points would lie on surface that faces away from the sensor."""
    trespass: float
    """What it costs by reaching into free space, the support or a neighbour; in nats."""

    @cached_property
    def body(self) -> Superquadric:
        return Units(np.zeros(3), 1).superquadric(self.candidate)

    @cached_property
    def samples(self) -> Array:
        return np.vstack([self.body.mesh(8).vertices, self.body.surface_points(100)])


class ViewPartFitter:
    """Lengths are in radii of the object's cluster."""

    def __init__(self, estimate: Estimate, family: str) -> None:
        evidence = estimate.evidence
        assert evidence is not None
        problem = evidence.problem
        self._evidence, self._family = evidence, family
        self._rows = np.ascontiguousarray(problem.points[:, :_POINTS])
        self.points: Array = self._rows[:3].T.astype(float)
        self.depth_error, self.ripple = evidence.depth_error, evidence.ripple
        self.sees_background = evidence.sees_background
        self.resolved_share = resolved_share(evidence.pinhole) if evidence.pinhole else 1.0
        self.bleed = _bleed(evidence, self.points)
        """For each point, how far beyond the object it may lie."""
        self._whole = replace(problem, points=self._rows)
        planes = (evidence.walls if evidence.up is None else evidence.support).copy()
        barriers = planes.copy()
        planes[:2, ATTRACTION] *= _SUPPORT_SHARE
        barriers[:, ATTRACTION] = 0
        if evidence.up is not None and np.abs(evidence.up @ estimate.pose[:3, :3]).max() < _LEVEL:
            planes[1, ATTRACTION] = 0
        if not evidence.sees_background:
            outer = problem.planes[: len(problem.planes) - len(evidence.support)].copy()
            outer[:, ATTRACTION] = 0
            planes, barriers = np.concatenate([outer, planes]), np.concatenate([outer, barriers])
        settings = problem.settings._replace(**_SETTINGS)  # type: ignore[arg-type]
        self._part = changed(self._whole, settings=settings, planes=planes)
        if evidence.sees_background:
            self._part = changed(
                self._part, priors=priors.modest(priors.OF_A_PART, self._rows, evidence.cluster.units.radius)
            )
        judging = settings._replace(slide_weight=0.0, evidence=0, iterations=0, upright_depth=0)
        self._judging = changed(self._whole, settings=judging, planes=barriers, priors=problem.priors[:0])
        self.single = self._measured(estimate.candidate(evidence.cluster.units), estimate.model)
        self._estimate = estimate

    def known(self) -> tuple[ViewPart, ...]:
        """The parts that the object has so far."""
        estimate, parts = self._estimate, []
        for limb in estimate.limbs:
            candidate = self._evidence.cluster.units.candidate(limb.superquadric.transformed(estimate.pose))
            candidate[VARIANCE], candidate[OUTLIER_SHARE] = self.single.candidate[[VARIANCE, OUTLIER_SHARE]]
            parts.append(self._measured(MODELS[limb.model].constrain(candidate), MODELS[limb.model]))
        return (self.single, *parts) if parts and estimate.model.is_open else tuple(parts)

    @cached_property
    def neighbours(self) -> Indices:
        """For each point the nearest few, itself first."""
        return cKDTree(self.points).query(self.points, k=min(len(self.points), 20))[1]

    def fit(self, members: Indices) -> ViewPart:
        points = self.points[members[:128]]
        offsets = points - points.mean(axis=0)
        matrices = [offsets.T @ offsets]
        if (up := self._evidence.up) is not None:
            matrices.append(matrices[0] + 1e4 * np.outer(up, up))
        frames = right_handed_axes(np.array(matrices))
        middles, halves = extents(points @ frames)
        padding = np.maximum(0.7 * np.sort(halves, axis=1)[:, 1:2] - halves, 0)  # a face gets a body behind it
        middles -= np.copysign(padding, self._rows[3:, members].mean(axis=1) @ frames)
        model = MODELS[_SEARCHED if self._family == "auto" else self._family]
        starts = model.constrain(box_starts(frames, middles, np.maximum(halves + padding, 0.05), (0.5, 0.8)))
        leaders = _descend(self._problem(members, 64, 10, probes=64, min_exponent=0.15), starts)[:2]
        return self._measured(_descend(self._problem(members, 128, 10), leaders)[0], model)

    def pedestal(self, parts: Sequence[ViewPart]) -> tuple[ViewPart, Indices] | None:
        """For an object that stands, but whose parts hang in the air: an upright prism from its lowest points down."""
        evidence, up = self._evidence, self._evidence.up
        if up is None or not evidence.stands:
            return None
        floor = -evidence.support[0, OFFSET]
        if min((part.samples @ up).min() for part in parts) - floor < _AFLOAT:
            return None
        heights = self.points @ up
        members = np.flatnonzero(heights < np.quantile(heights, _LOWEST))
        offsets = self.points[members] - self.points[members].mean(axis=0)
        frames = right_handed_axes((offsets.T @ offsets + 1e4 * np.outer(up, up))[None])
        middles, halves = extents(self.points[members] @ frames)
        top, side = heights[members].mean(), np.sign(frames[0, :, 2] @ up)
        middles[0, 2], halves[0, 2] = side * (top + floor) / 2, (top - floor) / 2
        start = MODELS["rigid"].constrain(box_starts(frames, middles, np.maximum(halves, 0.05), (0.1, 0.8))[:1])
        start[:, UNKNOWNS.start + np.array([2, 3, 4, 8, 9])] = -1  # its height and its ends stay
        planes = evidence.silhouette if evidence.sees_background else self._part.planes
        problem = self._problem(members, 64, 10, probes=128)
        problem = changed(problem, planes=planes, settings=problem.settings._replace(evidence=2.0, min_variance=0.01))
        part = self._measured(_descend(problem, start)[0], MODELS["rigid"])
        return (part, members) if part.trespass < _MOST_TRESPASS else None

    def refit(self, part: ViewPart, members: Indices) -> ViewPart:
        """A vessel stays as it was found: a handle's points were its outliers already."""
        if part.model.is_open:
            return part
        start = part.candidate[None].copy()
        start[:, VARIANCE] += 1e-3
        return self._measured(_descend(self._problem(members, 192, 10), start)[0], part.model)

    def stretched(self, part: ViewPart, way: Array) -> ViewPart:
        """So that one end has gone this way, which is along an axis, and a little farther."""
        candidate = part.candidate.copy()
        candidate[SIZE] += _OVERSHOOT * np.abs(way @ rotation_of(candidate)) / 2
        candidate[POSITION] += _OVERSHOOT * way / 2
        unfold(candidate)
        return self._measured(candidate, part.model)

    def simplified(self, part: ViewPart, members: Indices) -> ViewPart:
        """In the family, and with the axis as z, that suits it best."""
        if part.model.is_open or self._family != "auto":
            return self.refit(part, members)
        problem, starts = self._problem(members, 128, 12), axis_swaps(self._trimmed(part.candidate, members))[:3]
        found = {name: _descend(problem, MODELS[name].constrain(starts.copy()))[0] for name in _FAMILIES}
        name = min(found, key=lambda name: found[name][COST] + _FAMILIES[name])
        return self._measured(_descend(self._problem(members, 256, 15), found[name][None])[0], MODELS[name])

    def result(self, part: ViewPart, members: Indices) -> FitResult:
        """In the caller's unit and frame. Its memberships are those of its own few points."""
        problem, information = self._problem(members, _POINTS, 0), np.empty((PARAMETERS, PARAMETERS))
        candidate = part.candidate.copy()
        kernel.descend(problem, candidate[None], information)
        candidate[CONVERGED] = part.candidate[CONVERGED]
        own = np.ascontiguousarray(problem.points[:3])
        cluster = Cluster(self._evidence.cluster.units, own, own, None, None)
        evidence = changed(self._evidence, cluster=cluster, problem=problem)
        return report(evidence, problem, part.model, candidate, information, int(candidate[ITERATIONS]))

    def _trimmed(self, candidate: Array, members: Indices) -> Array:
        """A long part, cut off where its points end: within a neighbour, nothing else would stop it."""
        axis, trimmed = int(candidate[SIZE].argmax()), candidate.copy()
        direction, length = rotation_of(candidate)[:, axis], candidate[SIZE][axis]
        low, high = np.quantile((self.points[members] - candidate[POSITION]) @ direction, (0.02, 0.98))
        width = np.sort(candidate[SIZE])[1]
        low, high = (
            end if length - abs(end) > width else np.copysign(length, side) for end, side in ((low, -1), (high, 1))
        )
        if length > _LONG * width and high - low > length:
            trimmed[SIZE][axis] = (high - low) / 2
            trimmed[POSITION] += direction * (high + low) / 2
        return trimmed

    def _problem(self, members: Indices, count: int, iterations: int, **changes: Any) -> Problem:
        evidence = max(self._part.settings.evidence * len(members) / len(self.points), _LEAST_EVIDENCE)
        settings = self._part.settings._replace(
            evidence=evidence, iterations=iterations, tolerance=3e-3 * evidence, **changes
        )
        return changed(self._part, points=self._rows.take(members[:count], axis=1), settings=settings)

    def _measured(self, candidate: Array, model: Model) -> ViewPart:
        # Two steps along the normal. From beside a thin body, one would seem to reach it.
        first, _, jacobian = kernel.evaluate(self._judging, candidate, jacobian=True)
        normals = -rotation_of(candidate) @ jacobian[:3]
        second = kernel.evaluate(Problem(self._rows[:3] - first * normals, _SECOND_STEP), candidate).residuals
        distances = np.copysign(np.hypot(first, second), first)
        facing = np.einsum("dn,dn->n", normals, self._rows[3:])
        trespass = float(_descend(changed(self._judging, points=self._rows[:, :1]), candidate[None].copy())[0, COST])
        if model.is_open:
            return ViewPart(candidate, model, np.abs(distances), np.zeros(len(facing), bool), trespass)
        return ViewPart(candidate, model, distances, facing < -0.3, trespass)


def _bleed(evidence: Evidence, points: Array) -> Array:
    """A mask spills onto the support, and beside a thin object no step in depth gives that away."""
    if evidence.up is None or evidence.pinhole is None:
        return np.zeros(len(points))
    is_low = points @ evidence.up + evidence.support[0, OFFSET] < evidence.depth_error
    is_low &= is_low.mean() < _MOST_BLEED
    return np.asarray(is_low * GATE * EDGE_ERROR * evidence.pinhole.distance)


def _descend(problem: Problem, candidates: Array) -> Array:
    kernel.descend(problem, candidates)
    return candidates[candidates[:, COST].argsort()]
