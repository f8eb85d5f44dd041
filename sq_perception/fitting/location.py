"""How well known shapes suit their clusters at given poses. All the objects of a frame are measured together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sq_perception.fitting.compound import compound_distances, distances_from
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.keyframes import side_seen
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import ATTRACTION, COST, POSITION, ROTATION, SIZE, Problem
from sq_perception.fitting.sway import Sway
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.skin import placed_skins
from sq_perception.view.view import Space

JUDGED_POINTS = 256
_FARTHEST = 0.2  # radii; no point's distance counts for more


@dataclass(frozen=True, eq=False)
class Location:
    """Where a known shape lies in a cluster, and how well the two agree."""

    evidence: Evidence
    candidate: Array
    pose: Array
    iterations: int
    misfit: float
    """Mean distance of the points, each counted up to a limit, in the points' unit."""
    overhang: float
    """How far the body reaches past the cluster's silhouette: its cost, or the percentage of it in empty space."""
    hidden: float
    """The share of the body that something else hides, or that has no depth."""
    outgrown: bool
    """Whether points cross a keyframe's silhouette, which something must have cut short."""
    novel: bool
    """Whether no keyframe shows this side."""
    range: float
    """From the sensor, in a view; else 0."""
    sway: Sway

    @property
    def area(self) -> float:
        """That the cluster's points cover, across the line of sight; 0 without a view."""
        view = self.evidence.view
        return self.evidence.cluster.points.shape[1] * (self.range / view.focal) ** 2 if view else 0.0

    @property
    def is_in_view(self) -> bool:
        return self.range > 0

    @property
    def is_as_expected(self) -> bool:
        """Whether the body was left where its motion put it, because the points could not place it."""
        return not self.iterations

    @property
    def radius(self) -> float:
        return self.evidence.cluster.units.radius


def assess(estimate: Estimate, evidence: Evidence) -> Location:
    """How well the shape suits a cluster where it is."""
    return measured([estimate], [evidence], estimate.candidate(evidence.cluster.units)[None], [0])[0]


def measured(
    estimates: Sequence[Estimate],
    evidences: Sequence[Evidence],
    candidates: Array,
    iterations: Sequence[int],
    sways: Sequence[Sway] = (),
) -> list[Location]:
    """The evidences have one view, if any."""
    centres, radii = units_of(evidences)
    poses = np.zeros((len(candidates), 4, 4))
    poses[:, :3, :3], poses[:, 3, 3] = candidates[:, ROTATION].reshape(-1, 3, 3), 1
    poses[:, :3, 3] = candidates[:, POSITION] * radii[:, None] + centres
    whole = np.array([evidence.sees_background for evidence in evidences])
    limits = _FARTHEST * np.maximum(1, 0.8 * candidates[:, SIZE].mean(axis=1) * whole)  # however little shows

    problems = [changed(each.problem, points=each.problem.points[:3, :JUDGED_POINTS]) for each in evidences]
    distances = [np.abs(rows[0]) for rows in kernel.evaluate_each(problems, candidates)]
    for k in [k for k, estimate in enumerate(estimates) if estimate.limbs]:
        distances[k] = compound_distances(estimates[k], radii[k], candidates[k], problems[k].points)
    counts = np.array([len(each) for each in distances])
    capped = np.minimum(np.concatenate(distances), np.repeat(limits, counts))
    misfits = np.add.reduceat(capped, np.cumsum(counts) - counts) / counts * radii

    overhangs, hidden = np.zeros((2, len(candidates)))
    if seen := np.flatnonzero(whole).tolist():
        found = _in_view(
            [estimates[k] for k in seen], [evidences[k] for k in seen], poses[seen], (limits * radii)[seen]
        )
        overhangs[seen], hidden[seen] = found
    for k in np.flatnonzero(~whole).tolist():
        overhangs[k] = 0 if evidences[k].is_points_alone else _beyond_silhouette(evidences[k], candidates[k])

    sides = np.array([side_seen(*pair) for pair in zip(evidences, candidates, strict=True)])
    sides = np.einsum("kd,kde->ke", sides, poses[:, :3, :3]).tolist()
    figures = zip(iterations, misfits.tolist(), overhangs.tolist(), hidden.tolist(), strict=True)
    locations = []
    for k, (steps, misfit, overhang, share) in enumerate(figures):
        keyframes, evidence, candidate = estimates[k].keyframes, evidences[k], candidates[k]
        outgrown = not evidence.is_points_alone and keyframes.is_outgrown(evidence, candidate, distances[k])
        novel = keyframes.is_novel(sides[k])
        far = evidence.pinhole.distance * evidence.cluster.units.radius if evidence.pinhole and evidence.view else 0.0
        sway = sways[k] if sways else Sway()
        locations.append(
            Location(evidence, candidate, poses[k], steps, misfit, overhang, share, outgrown, novel, far, sway)
        )
    return locations


def units_of(evidences: Sequence[Evidence]) -> tuple[Array, Array]:
    """The clusters' centres and radii."""
    units = [evidence.cluster.units for evidence in evidences]
    return np.array([each.centre for each in units]), np.array([each.radius for each in units])


def _in_view(estimates: list[Estimate], evidences: list[Evidence], poses: Array, limits: Array) -> tuple[Array, Array]:
    view, points = evidences[0].view, placed_skins([each.skin for each in estimates], poses).points
    assert view is not None
    sights = view.look_at(points.reshape(-1, 3), np.repeat(limits, points.shape[1]))
    empty = (sights.space == Space.EMPTY).reshape(len(poses), -1)
    owners = (sights.owners * (sights.space != Space.UNOBSERVED)).reshape(empty.shape)
    foreign = owners != [[evidence.index + 1] for evidence in evidences]
    return 100 * empty.mean(axis=1), (foreign & ~empty).mean(axis=1)


def _beyond_silhouette(evidence: Evidence, candidate: Array) -> float:
    barriers, probe = evidence.silhouette.copy(), candidate[None].copy()
    barriers[:, ATTRACTION] = 0
    settings = evidence.problem.settings._replace(evidence=0.0, upright_depth=0.0)
    kernel.descend(Problem(evidence.problem.points[:3, :8], settings, planes=barriers), probe)
    return float(probe[0, COST])


def described_by(estimate: Estimate, limbs: Sequence[FitResult]) -> Estimate:
    """With other limbs, and the misfit that is usual for those."""
    described = estimate.with_limbs(limbs)
    if described is estimate or not estimate.keyframes.keyframes:
        return described
    local = estimate.keyframes.keyframes[-1].points[:3, :JUDGED_POINTS].T.astype(float)
    distances = distances_from(described, transform_points(estimate.pose, local))
    return replace(described, misfit=float(np.minimum(distances, _FARTHEST * np.sqrt(local.var(axis=0).sum())).mean()))
