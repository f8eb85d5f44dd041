"""How well known shapes suit their clusters at given poses. All the objects of a frame are measured together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sq_perception.fitting.compound import compound_distances, distances_from
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.keyframes import Likeness, share_beyond
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import POSITION, ROTATION, SIZE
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
    misfit: float
    """Mean distance of the points, each counted up to a limit, in the points' unit."""
    overhang: float
    """The share of the body's skin that lies in free space, or else beyond the cluster's silhouette."""
    likeness: Likeness
    """Of this view to the keyframes."""
    covariance: Array
    """Of the pose: as `FitResult.pose_covariance`, but by the curvature of the cost alone."""


def measured(
    estimates: Sequence[Estimate], evidences: Sequence[Evidence], candidates: Array, poses: Array
) -> tuple[list[float], list[float]]:
    """The misfits and the overhangs. The evidences have one view, if any."""
    centres, radii = units_of(evidences)
    limits = _limits(radii, candidates[:, SIZE] * radii[:, None])

    problems = [changed(each.problem, points=each.problem.points[:3, :JUDGED_POINTS]) for each in evidences]
    distances = [np.abs(rows[0]) for rows in kernel.evaluate_each(problems, candidates)]
    for k in [k for k, estimate in enumerate(estimates) if estimate.limbs]:
        distances[k] = compound_distances(estimates[k], radii[k], candidates[k], problems[k].points)
    counts = np.array([len(each) for each in distances])
    capped = np.minimum(np.concatenate(distances), np.repeat(limits / radii, counts))
    misfits = np.add.reduceat(capped, np.cumsum(counts) - counts) / counts * radii

    skins, overhangs = placed_skins([each.skin for each in estimates], poses).points, np.zeros(len(poses))
    if view := next((each.view for each in evidences if each.sees_background), None):
        spaces = view.look_at(
            skins.reshape(-1, 3),
            np.maximum(limits, view.sensor.tolerance(np.linalg.norm(centres - view.viewpoint, axis=1))).repeat(
                skins.shape[1]
            ),
        ).space
        overhangs = (spaces == Space.EMPTY).reshape(len(poses), -1).mean(axis=1)
    for k in [k for k, each in enumerate(evidences) if not each.is_points_alone]:
        overhangs[k] = share_beyond(evidences[k].silhouette, (skins[k] - centres[k]) / radii[k], _FARTHEST / 2)

    return misfits.tolist(), overhangs.tolist()


def relocated(locations: Sequence[Location], poses: Array) -> list[Location]:
    """At poses within the noise of their own, so with the same agreement."""
    centres, radii = units_of([each.evidence for each in locations])
    rows = np.array([each.candidate for each in locations])
    rows[:, ROTATION], rows[:, POSITION] = poses[:, :3, :3].reshape(-1, 9), (poses[:, :3, 3] - centres) / radii[:, None]
    return [changed(each, candidate=row, pose=pose) for each, row, pose in zip(locations, rows, poses, strict=True)]


def units_of(evidences: Sequence[Evidence]) -> tuple[Array, Array]:
    """The clusters' centres and radii."""
    units = [evidence.cluster.units for evidence in evidences]
    return np.array([each.centre for each in units]), np.array([each.radius for each in units])


def rated(estimate: Estimate) -> Estimate:
    """With the misfit and the overhang that are usual in the view of each keyframe."""
    usual = []
    for keyframe in estimate.keyframes.keyframes:
        points = transform_points(estimate.pose, keyframe.points[:3, :JUDGED_POINTS].T.astype(float))
        limit = float(_limits(np.sqrt(points.var(axis=0).sum()), estimate.fitted.superquadric.size))
        misfit = float(np.minimum(distances_from(estimate, points), limit).mean())
        usual.append((misfit, keyframe.share_in_free_space(estimate.skin.points, limit, 0)))
    return replace(estimate, usual=tuple(usual))


def described_by(estimate: Estimate, limbs: Sequence[FitResult]) -> Estimate:
    described = estimate.with_limbs(limbs)
    return estimate if described is estimate else rated(described)


def _limits(radii: Array, sizes: Array) -> Array:
    """By the cluster, or by the body if little of it shows."""
    return np.asarray(_FARTHEST * np.maximum(radii, 0.8 * sizes.mean(axis=-1)))
