"""Where known shapes are in a new frame. All of a frame's objects cross into the kernel together."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sq_perception.fitting.agreement import agreements
from sq_perception.fitting.compound import placement
from sq_perception.fitting.estimate import Estimate, candidates_of
from sq_perception.fitting.input.cluster import Cluster, Units
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.input.keyframes import Likeness, side_seen
from sq_perception.fitting.location import JUDGED_POINTS, Location, measured, units_of
from sq_perception.fitting.result import turned_covariance
from sq_perception.fitting.search.cold import without_support_sheet
from sq_perception.fitting.search.viewpoints import with_guessed_viewpoint
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import (
    BARRIER,
    CONVERGED,
    COST,
    ITERATIONS,
    PARAMETERS,
    POSITION,
    ROTATION,
    UNKNOWNS,
    VARIANCE,
    Problem,
    Settings,
)
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import with_pose

# Enough to settle the directions that the points leave open, too little to cause lag in the others.
_STIFFNESS = (5.0,) * 3 + (150.0,) * 3 + (0.0,) * 9
_SPRINGS = 0.98 * np.diag(_STIFFNESS[:6])  # they are no evidence; the rest keeps the matrix invertible
_ALIKE = 0.2  # radii between two starts that would end in one place
_SURPRISE = 3.0  # nats that the second start must gain
_BARE = Problem(np.empty((3, 0)), Settings(), stiffness=_STIFFNESS)
_CALLS_A_THREAD = 8
_WIDER = 0.005  # added to the variance at a start, so that points a little way off still count
_BIASES: "WeakKeyDictionary[object, dict[tuple[int, int], Array]]" = WeakKeyDictionary()


class Sought(NamedTuple):
    """A known shape, and the cluster in which to find it."""

    estimate: Estimate
    cluster: Cluster
    hints: Hints
    pose: Array
    """Where the search starts."""
    position: Array
    """A second place to start from."""


def locate(sought: Sequence[Sought], by_silhouette: bool, threads: int = 1) -> list[Location]:
    """Fit the poses alone, in clusters of one frame; in a whole view to the masks too, at several times the cost."""
    estimates, evidences = [each.estimate for each in sought], _evidences(sought)
    centres, radii = units_of(evidences)
    poses = np.array([each.pose for each in sought])
    starts = np.repeat(candidates_of(estimates, centres, radii, poses=poses)[:, None], 2, axis=1)
    starts[:, 1, POSITION] = (np.array([each.position for each in sought]) - centres) / radii[:, None]
    starts[:, :, VARIANCE] += _WIDER
    starts[:, :, UNKNOWNS] = np.array([estimate.pose_unknowns for estimate in estimates])[:, None]
    starts[:, :, COST], information = np.inf, np.zeros((len(sought), 2, PARAMETERS, PARAMETERS))
    counts = 1 + (np.abs(starts[:, 0, POSITION] - starts[:, 1, POSITION]).max(axis=1) > _ALIKE)

    likenesses = _likenesses(estimates, evidences, starts[:, 0])
    problems, calls, compounds = [_pose_problem(evidence, by_silhouette) for evidence in evidences], [], []
    for k, count in enumerate(counts.tolist()):
        for start in range(count):
            if estimates[k].limbs:
                compounds.append(
                    placement(estimates[k], radii[k], problems[k], starts[k, start], information[k, start])
                )
            else:
                calls.append((problems[k], starts[k, start, None], information[k, start]))
    kernel.descend_each(calls, min(threads, len(calls) // _CALLS_A_THREAD))
    kernel.place_each(compounds)

    best = np.arange(len(sought)), (starts[:, :, COST] + (0, _SURPRISE)).argmin(axis=1)
    candidates = starts[best]
    candidates[:, ITERATIONS] = starts[:, :, ITERATIONS].sum(axis=1)
    poses[:, :3, :3] = candidates[:, ROTATION].reshape(-1, 3, 3)
    poses[:, :3, 3] = candidates[:, POSITION] * radii[:, None] + centres
    units = np.where(np.arange(6) < 3, radii[:, None], 1)
    covariances = np.linalg.inv(information[best][:, :6, :6] - _SPRINGS) * units[:, None] * units[:, :, None]
    covariances, figures = (
        turned_covariance(covariances, poses[:, :3, :3]),
        measured(estimates, evidences, candidates, poses),
    )
    for k in [k for k, estimate in enumerate(estimates) if len(estimate.usual) > 1]:
        poses[k] = poses[k] @ _unbiasing(estimates[k], likenesses[k].keyframe, evidences[k])
    return list(map(Location, evidences, candidates, poses, *figures, likenesses, covariances))


def _unbiasing(estimate: Estimate, index: int, like: Evidence) -> Array:
    """A shape that suits several views is found a little aside in each. This 4x4 undoes that for one keyframe."""
    known = _BIASES.setdefault(estimate.keyframes, {})
    if (key := (index, len(estimate.limbs))) not in known:
        units = Units(np.zeros(3), like.cluster.units.radius)
        points = estimate.keyframes.keyframes[index].points[:, :JUDGED_POINTS].copy()
        points[:3] /= units.radius
        problem, information = (
            changed(_pose_problem(like, False), points=points, planes=_BARE.planes),
            np.eye(PARAMETERS),
        )
        rows = candidates_of([estimate], units.centre[None], np.array([units.radius]), poses=np.eye(4)[None])
        rows[:, VARIANCE], rows[:, UNKNOWNS] = rows[:, VARIANCE] + _WIDER, estimate.pose_unknowns
        if estimate.limbs:
            kernel.place_each([placement(estimate, units.radius, problem, rows[0], information)])
        else:
            kernel.descend(problem, rows)
        known[key] = np.linalg.inv(units.pose(rows[0]))
    return known[key]


def moved(estimates: Sequence[Estimate], locations: Sequence[Location]) -> list[Estimate]:
    """The same shapes in their new places."""
    if not estimates:
        return []
    results = [estimate.fitted for estimate in estimates]
    new, old = (np.array([each.pose for each in items])[:, :3, :3] for items in (locations, estimates))
    covariances = turned_covariance(np.array([result.pose_covariance for result in results]), new @ old.swapaxes(1, 2))
    figures = agreements([each.evidence for each in locations], np.array([each.candidate for each in locations]))
    return [
        changed(
            estimate,
            fitted=changed(
                result,
                superquadric=with_pose(result.superquadric, location.pose),
                pose_covariance=covariance,
                iterations=int(location.candidate[ITERATIONS]),
                **own,
            ),
        )
        for estimate, result, location, covariance, own in zip(
            estimates, results, locations, covariances, figures, strict=True
        )
    ]


def as_expected(
    estimates: Sequence[Estimate], poses: Array, evidences: Sequence[Evidence], clusters: Sequence[Cluster]
) -> list[Estimate]:
    """The same shapes, at most shifted, with the figures of new clusters. `evidences` are those of earlier ones."""
    evidences = [changed(evidence, cluster=cluster) for evidence, cluster in zip(evidences, clusters, strict=True)]
    floors = np.array([evidence.problem.settings.min_variance for evidence in evidences])
    candidates = candidates_of(estimates, *units_of(evidences), floors, poses)
    candidates[:, CONVERGED] = 1
    bodies = [with_pose(each.fitted.superquadric, pose) for each, pose in zip(estimates, poses, strict=True)]
    rows = zip(estimates, bodies, agreements(evidences, candidates), strict=True)
    return [changed(old, fitted=changed(old.fitted, superquadric=body, iterations=0, **own)) for old, body, own in rows]


def _evidences(sought: Sequence[Sought]) -> list[Evidence]:
    found: dict[int, Evidence | None] = {}
    if plain := [k for k, each in enumerate(sought) if each.cluster.is_for_pose and each.estimate.has_plain_hints]:
        clusters, hints = [sought[k].cluster for k in plain], [sought[k].hints for k in plain]
        found = dict(zip(plain, Evidence.of_points(clusters, hints, sought[plain[0]].estimate.config), strict=True))
    return [
        changed(evidence, index=each.hints.index) if (evidence := found.get(k)) else _evidence(each)
        for k, each in enumerate(sought)
    ]


def _evidence(sought: Sought) -> Evidence:
    estimate, cluster, hints = sought.estimate, sought.cluster, sought.hints
    if estimate.on_support_sheet:
        cluster, hints, _ = without_support_sheet(cluster, hints, estimate.config)
    if hints.viewpoint is not None and estimate.dropped_viewpoint:
        hints = hints.without_viewpoint(estimate.dropped_viewpoint)
    if hints.viewpoint is None and estimate.guesses_viewpoint:
        guess = estimate.candidate(cluster.units)
        guess[POSITION] = (sought.position - cluster.units.centre) / cluster.units.radius
        guess[VARIANCE] += _WIDER
        hints = with_guessed_viewpoint(hints, cluster, guess) or hints
    return Evidence.for_pose(cluster, hints, estimate.config, trust_viewpoint=True)


def _likenesses(estimates: Sequence[Estimate], evidences: Sequence[Evidence], candidates: Array) -> list[Likeness]:
    rotations = candidates[:, ROTATION].reshape(-1, 3, 3)
    sides = np.einsum("kd,kde->ke", list(map(side_seen, evidences, candidates)), rotations)
    rows = zip(estimates, sides.tolist(), evidences, strict=True)
    return [estimate.keyframes.likeness(side, evidence.area) for estimate, side, evidence in rows]


def _pose_problem(evidence: Evidence, by_silhouette: bool) -> Problem:
    problem, planes = evidence.problem, _BARE.planes
    if not evidence.is_points_alone:
        planes = problem.planes.copy()
        planes[: len(evidence.silhouette), BARRIER] *= 0.2  # a hand in front must not push the body aside
    elif by_silhouette and evidence.view and evidence.pinhole:
        planes = evidence.pinhole.to_touch(evidence.view, evidence.index, evidence.cluster.units)
    points = np.ascontiguousarray(problem.points[:, :JUDGED_POINTS])
    return changed(_BARE, points=points, settings=_pose_settings(problem.settings), planes=planes)


@lru_cache(maxsize=512)
def _pose_settings(settings: Settings) -> Settings:
    return settings._replace(iterations=15, tolerance=0.05, upright_depth=0.0)
