"""Where known shapes are in a new frame. All of a frame's objects cross into the kernel together."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sq_perception.fitting.agreement import agreements
from sq_perception.fitting.compound import place_compound
from sq_perception.fitting.estimate import Estimate, candidates_of
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.location import JUDGED_POINTS, Location, measured, units_of
from sq_perception.fitting.result import turned_covariance
from sq_perception.fitting.search.cold import without_support_sheet
from sq_perception.fitting.search.equivalents import axis_swaps
from sq_perception.fitting.search.symmetries import nearest_form
from sq_perception.fitting.search.viewpoints import with_guessed_viewpoint
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import (
    BARRIER,
    CONVERGED,
    COST,
    ITERATIONS,
    POSITION,
    ROTATION,
    UNKNOWNS,
    VARIANCE,
    Problem,
    Settings,
    rotation_of,
)
from sq_perception.fitting.sway import Sway, steadied
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import with_pose

_MOVES = np.r_[0:3, [-1] * 12]
# What rest, a move and a turn must gain, in nats, to be believed. Below that the frame holds exactly still.
_PRICES = 0.0, 1.0, 4.0
# In a view, a slow object's sway tells rest from a move.
_PRICES_AT_REST, _PRICES_IN_SLOW_MOTION = (math.inf, 0.0, 5.0), (math.inf, 0.0, 1.0)
_HIDDEN, _GLIMPSED = 0.5, 0.85  # shares of a body
_GOOD, _OVERHANG = 2.0, 10.0  # usual misfits, and per cent of the surface
_MOVING, _FAR = 0.04, 0.4  # radii a frame, and mean half-lengths
# Enough to settle the directions that the points leave open, too little to cause lag in the others.
_STIFFNESS = (5.0,) * 3 + (150.0,) * 3 + (0.0,) * 9
_STRETCH, _STRAIN = 1.4, 5.0  # usual misfits, and per cent of the surface
_RELIEF = 0.7  # of the misfit, to which a withheld step must bring it to be taken after all
_ALIKE = 0.2  # radii between two starts that would end in one place
_BARE = Problem(np.empty((3, 0)), Settings(), stiffness=_STIFFNESS)
_CALLS_A_THREAD = 8


class Sought(NamedTuple):
    """A known shape, and the cluster in which to find it."""

    estimate: Estimate
    cluster: Cluster
    hints: Hints
    drift: Array
    """How far its velocity would have taken it."""
    shift: Array
    """How far its cluster's centre has moved."""
    check_viewpoint: bool = False
    sway: Sway = Sway()
    """That of its last location."""


def locate(sought: Sequence[Sought], threads: int = 1) -> list[Location]:
    """Fit the poses alone, in clusters of one frame."""
    if not sought:
        return []
    estimates, evidences = [each.estimate for each in sought], _evidences(sought)
    centres, radii = units_of(evidences)
    last = candidates_of(estimates, centres, radii)
    shifts = np.array([(each.drift, each.shift) for each in sought]) / radii[:, None, None]
    guesses = np.repeat(last[:, None], 2, axis=1)
    guesses[:, :, POSITION] += shifts
    apart = np.abs(shifts[:, 0] - shifts[:, 1]).max(axis=1) > _ALIKE
    apart |= [bool(each.limbs) or not seen.is_points_alone for each, seen in zip(estimates, evidences, strict=True)]
    counts = (1 + apart).tolist()
    noises = [seen.noise * (1 if each.sway.is_motion else 2) for each, seen in zip(sought, evidences, strict=True)]
    moving = np.abs(shifts[:, 0]).max(axis=1) > np.maximum(noises, _MOVING)
    prices = np.array(list(map(_prices, sought, evidences, moving)))
    placed, iterations = _place(estimates, evidences, last, guesses, counts, prices, threads)
    ranges = np.array([each.pinhole.distance if each.pinhole and each.view else 0.0 for each in evidences])
    stays, sways = steadied(last, placed, [each.sway for each in sought], radii, ranges * ~moving)
    held = placed.copy()
    held[stays, POSITION], held[stays, ROTATION] = last[stays, POSITION], last[stays, ROTATION]
    found = measured(estimates, evidences, held, iterations, sways)
    if strained := [k for k in np.flatnonzero(stays).tolist() if _is_strained(estimates[k], found[k])]:
        own = [estimates[k] for k in strained], [evidences[k] for k in strained], placed[strained]
        freed = measured(*own, [iterations[k] for k in strained], [sways[k].released() for k in strained])
        for k, location in zip(strained, freed, strict=True):
            if location.misfit < _RELIEF * found[k].misfit or location.overhang < found[k].overhang - _STRAIN:
                found[k] = location

    if doubted := [k for k, location in enumerate(found) if _is_doubtful(estimates[k], location)]:
        expected = last[doubted]
        expected[:, POSITION] += shifts[doubted, 0] * moving[doubted, None]
        chosen = [estimates[k] for k in doubted], [evidences[k] for k in doubted], expected, [0] * len(doubted)
        for k, location in zip(doubted, measured(*chosen), strict=True):
            found[k] = _likelier(estimates[k], location, found[k], moving[k])
            if moving[k] and found[k].overhang > estimates[k].overhang + _OVERHANG and not estimates[k].limbs:
                found[k] = _out_of_free_space(sought[k], found[k])
    return found


def _prices(sought: Sought, evidence: Evidence, is_moving: bool) -> tuple[float, ...]:
    if is_moving or not evidence.is_points_alone:
        return _PRICES
    return _PRICES_IN_SLOW_MOTION if sought.sway.is_motion else _PRICES_AT_REST


def _is_strained(estimate: Estimate, held: Location) -> bool:
    """Whether a step that is withheld might soon be blamed on the shape."""
    usual = _STRETCH * estimate.misfit + held.evidence.noise * held.radius / 2
    return held.misfit > usual or held.overhang > estimate.overhang + _STRAIN


def _is_doubtful(estimate: Estimate, found: Location) -> bool:
    overhangs = found.overhang > estimate.overhang + _OVERHANG
    return found.evidence.sees_background and (found.hidden > _HIDDEN / 2 or found.novel or overhangs)


def _likelier(estimate: Estimate, expected: Location, found: Location, was_moving: bool) -> Location:
    """The little that shows of a hidden body cannot hold it in place, and nor can a side whose shape is a guess."""
    good = _GOOD * estimate.misfit + 0.01 * found.radius
    fits = found.misfit < good and found.overhang < estimate.overhang + _OVERHANG
    if expected.novel and not was_moving:
        step = math.dist(expected.pose[:3, 3], found.pose[:3, 3])
        return found if fits and step > _FAR * estimate.fitted.superquadric.size.mean() else expected
    if found.overhang > expected.overhang + _OVERHANG and found.misfit > expected.misfit / _GOOD:
        return expected
    if expected.hidden < _HIDDEN or expected.overhang > found.overhang + _OVERHANG:
        return found
    return found if fits and (was_moving or (expected.misfit > good and found.hidden < _GLIMPSED)) else expected


def _out_of_free_space(sought: Sought, location: Location) -> Location:
    """Where the points leave the pose open, the silhouette settles it, at ten times the cost."""
    evidence, candidate = location.evidence, location.candidate[None].copy()
    bounds = Evidence.of(evidence.cluster, sought.hints, sought.estimate.config, trust_viewpoint=True)
    candidate[:, UNKNOWNS] = sought.estimate.pose_unknowns
    candidate[:, VARIANCE] += 0.005
    problem = changed(_pose_problem(evidence), planes=bounds.silhouette, free_space=bounds.problem.free_space)
    kernel.descend(problem, candidate)
    return measured([sought.estimate], [evidence], candidate, [location.iterations])[0]


def locate_at(estimate: Estimate, location: Location, other: Estimate) -> Location:
    """Look again in the same cluster: at another fit's place, with the axes along the other's in each order."""
    evidence = location.evidence
    mine, theirs = estimate.candidate(evidence.cluster.units), other.candidate(evidence.cluster.units)
    forms = [nearest_form(form, rotation_of(mine)) for form in axis_swaps(theirs)[:3]]
    guesses = np.array([mine] * len(forms))
    guesses[:, POSITION], guesses[:, ROTATION] = theirs[POSITION], [form[ROTATION] for form in forms]
    placed = _place(
        [estimate], [evidence], location.candidate[None], guesses[None], [len(forms)], np.array([_PRICES]), 1
    )
    return measured([estimate], [evidence], *placed)[0]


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
                iterations=location.iterations,
                **own,
            ),
        )
        for estimate, result, location, covariance, own in zip(
            estimates, results, locations, covariances, figures, strict=True
        )
    ]


def unmoved(
    estimates: Sequence[Estimate], evidences: Sequence[Evidence], clusters: Sequence[Cluster]
) -> list[Estimate]:
    """The same shapes in the same places, with the figures of new clusters. `evidences` are those of earlier ones."""
    if not estimates:
        return []
    evidences = [changed(evidence, cluster=cluster) for evidence, cluster in zip(evidences, clusters, strict=True)]
    floors = np.array([evidence.problem.settings.min_variance for evidence in evidences])
    candidates = candidates_of(estimates, *units_of(evidences), floors)
    candidates[:, CONVERGED] = 1
    pairs = zip(estimates, agreements(evidences, candidates), strict=True)
    return [changed(estimate, fitted=changed(estimate.fitted, iterations=0, **own)) for estimate, own in pairs]


def _evidences(sought: Sequence[Sought]) -> list[Evidence]:
    found: dict[int, Evidence | None] = {}
    if plain := [k for k, each in enumerate(sought) if each.cluster.is_for_pose and each.estimate.has_plain_hints]:
        first = sought[plain[0]]
        clusters = [sought[k].cluster for k in plain]
        found = dict(zip(plain, Evidence.of_points(clusters, first.hints, first.estimate.config), strict=True))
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
        guess[POSITION] += sought.shift / cluster.units.radius
        guess[VARIANCE] += 0.005
        hints = with_guessed_viewpoint(hints, cluster, guess) or hints
    return Evidence.for_pose(cluster, hints, estimate.config, estimate.guesses_viewpoint or not sought.check_viewpoint)


def _place(
    estimates: Sequence[Estimate],
    evidences: Sequence[Evidence],
    last: Array,
    guesses: Array,
    counts: Sequence[int],
    prices: Array,
    threads: int,
) -> tuple[Array, list[int]]:
    """For each object the best of staying at `last`, moving, and moving and turning from its first `count` guesses."""
    threads, every = min(threads, len(last) // _CALLS_A_THREAD), np.arange(len(last))
    problems = [_pose_problem(evidence) for evidence in evidences]
    guesses[:, :, VARIANCE] += 0.005
    guesses[:, :, UNKNOWNS] = np.array([estimate.pose_unknowns for estimate in estimates])[:, None]
    guesses[:, :, ITERATIONS], guesses[:, :, COST] = 0, np.inf
    single = [k for k, estimate in enumerate(estimates) if not estimate.limbs]
    kernel.descend_each([problems[k] for k in single], [guesses[k, : counts[k]] for k in single], threads)

    # The simpler motions start from the best one's noise, so that their costs compare.
    motions = np.repeat(guesses[every, guesses[:, :, COST].argmin(axis=1), None], 3, axis=1)
    motions[:, :2, ROTATION], motions[:, 0, POSITION] = last[:, None, ROTATION], last[:, POSITION]
    motions[:, 0, UNKNOWNS], motions[:, 1, UNKNOWNS], motions[:, :, ITERATIONS] = -1, _MOVES, 0
    firsts = np.isinf(prices[:, 0]).astype(int).tolist()
    kernel.descend_each([problems[k] for k in single], [motions[k, firsts[k] : 2] for k in single], threads)
    chosen = motions[every, (motions[:, :, COST] + prices).argmin(axis=1)]
    iterations = (guesses[:, :, ITERATIONS].sum(axis=1) + motions[:, :, ITERATIONS].sum(axis=1)).astype(int).tolist()

    for k in [k for k, estimate in enumerate(estimates) if estimate.limbs]:
        rows, price = np.concatenate([last[k, None], guesses[k, : counts[k]]]), prices[k, 2]
        chosen[k], iterations[k] = place_compound(
            estimates[k], evidences[k], problems[k].points[:3], rows, np.array(_STIFFNESS[:6]), price
        )
    return chosen, iterations


def _pose_problem(evidence: Evidence) -> Problem:
    problem, planes = evidence.problem, _BARE.planes
    if not evidence.is_points_alone:
        planes = problem.planes.copy()
        planes[: len(evidence.silhouette), BARRIER] *= 0.2  # a hand in front must not push the body aside
    points = np.ascontiguousarray(problem.points[:, :JUDGED_POINTS])
    return changed(_BARE, points=points, settings=_pose_settings(problem.settings), planes=planes)


@lru_cache(maxsize=512)
def _pose_settings(settings: Settings) -> Settings:
    return settings._replace(iterations=15, tolerance=0.05, upright_depth=0.0)
