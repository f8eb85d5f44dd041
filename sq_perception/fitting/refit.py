"""Fitting a shape for the first time, and again to all its keyframes without turning its frame."""

import math
from dataclasses import replace

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.input.keyframes import Keyframe, Keyframes, problem_of
from sq_perception.fitting.input.normals import estimate_normals
from sq_perception.fitting.locate import moved
from sq_perception.fitting.location import Location, rated
from sq_perception.fitting.paper import fit_as_printed
from sq_perception.fitting.report import finish
from sq_perception.fitting.search.cold import search_afresh
from sq_perception.fitting.search.equivalents import axis_swaps
from sq_perception.fitting.search.likeness import likened
from sq_perception.fitting.search.models import MODELS, Model
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.search.selection import best_of_family, bic_penalty
from sq_perception.fitting.search.starts import first_guesses
from sq_perception.fitting.search.symmetries import angle_between, hold_free_axes, nearest_form
from sq_perception.fitting.search.vessels import best_vessel
from sq_perception.fitting.solver.problem import COST, Problem, rotation_of
from sq_perception.geometry.arrays import Array

_FLIP = math.radians(15)
# What a new shape must gain, in nats a point: to replace the old one at all, and to turn the frame.
_CHANGE_PRICE, _FLIP_PRICE = 0.03, 1.0
_RESTART_FLIP_PRICE = 0.15  # the old frame belonged to a shape that proved wrong
_SEARCHES = 2, 3, 5, 8  # the numbers of keyframes at which the whole search runs again
_STEADY = (0.0,) * 3 + (20.0,) * 3 + (0.0,) * 9


def first_estimate(cluster: Cluster, hints: Hints, config: FitConfig, before: Estimate | None = None) -> Estimate:
    """A cold fit; in the frame nearest that of `before`, if it replaces an estimate."""
    if config.method == "paper":
        result = fit_as_printed(cluster, config, None, trace=False)
        return Estimate.of(config, MODELS[result.model], result)
    found = search_afresh(cluster, hints, config)
    evidence, candidate = found.evidence, found.candidate
    if before is not None:
        rotation = before.pose[:3, :3]
        candidate, _ = _aligned(found.search, found.model, candidate, rotation, _RESTART_FLIP_PRICE)
    frame = None if before is None else rotation_of(candidate)
    model, candidate = likened(found.search, evidence.cluster.units, hints.kinds, found.model, candidate, frame)
    estimate = Estimate.of(config, model, finish(evidence, found.search, model, candidate))
    estimate = replace(estimate, on_support_sheet=found.on_support_sheet, guesses_viewpoint=found.guessed_viewpoint)
    return _learnt(estimate, evidence, Keyframes().joined(evidence, candidate), evidence.problem)


def refit(estimate: Estimate, location: Location, cluster: Cluster, hints: Hints, is_refuted: bool) -> Estimate:
    """The shape that suits the cluster in which it was located, and the keyframes that this leaves standing.

    Its limbs stay where they are. is_refuted: the view speaks against the shape, so a better one may lie far from it.
    """
    evidence, keyframes = _joined(estimate, location, cluster, hints)
    if len(keyframes) == 1:
        return first_estimate(cluster, hints, estimate.config, estimate)
    search, model = MultiStart(problem_of(keyframes, evidence)), estimate.model
    candidate = _refined(search, model, location.candidate)
    if is_refuted or len(keyframes) in _SEARCHES:
        model, candidate = _reconsidered(search, estimate.config.model, model, candidate, evidence)
    model, candidate = likened(search, evidence.cluster.units, hints.kinds, model, candidate, rotation_of(candidate))
    revised = Estimate.of(estimate.config, model, finish(evidence, search, model, candidate))
    revised = replace(revised, on_support_sheet=estimate.on_support_sheet, guesses_viewpoint=estimate.guesses_viewpoint)
    if model.is_open == estimate.model.is_open:
        to_new = np.linalg.inv(revised.pose) @ location.pose
        summary = estimate.summary and estimate.summary.transformed(to_new)
        revised = revised.with_limbs([limb.transformed(to_new) for limb in estimate.limbs], summary)
    return _learnt(revised, evidence, keyframes, search.problem)


def renewed(estimate: Estimate, location: Location, cluster: Cluster, hints: Hints) -> Estimate:
    """The same body in the same place, with the evidence for a new search for parts."""
    evidence, keyframes = _joined(estimate, location, cluster, hints)
    return _learnt(moved([estimate], [location])[0], evidence, keyframes, problem_of(keyframes, evidence))


def refit_as_printed(estimate: Estimate, cluster: Cluster) -> Estimate:
    """The paper's algorithm, from the last shape."""
    result = fit_as_printed(cluster, estimate.config, estimate.fitted.superquadric, trace=False)
    return Estimate.of(estimate.config, estimate.model, result)


def _joined(estimate: Estimate, location: Location, cluster: Cluster, hints: Hints) -> tuple[Evidence, list[Keyframe]]:
    evidence = location.evidence
    if evidence.view is not None:
        evidence = Evidence.of(evidence.cluster if estimate.on_support_sheet else cluster, hints, estimate.config, True)
    return evidence, estimate.keyframes.joined(evidence, location.candidate)


def _learnt(estimate: Estimate, evidence: Evidence, keyframes: list[Keyframe], problem: Problem) -> Estimate:
    """Remember the keyframes that the result was fitted to, and how well it suits them."""
    units = evidence.cluster.units
    kept = Keyframes.of(keyframes, units, estimate.candidate(units))
    return rated(
        replace(
            estimate,
            keyframes=kept,
            occlusion=evidence.occlusion,
            evidence=replace(evidence, problem=problem, view=None),
        )
    )


def _refined(search: MultiStart, model: Model, candidate: Array) -> Array:
    """The nearest good shape of the same family."""
    return search.descend(_judging(search), hold_free_axes(model.constrain(candidate.copy()))[None])[0]


def _reconsidered(
    search: MultiStart, family: str, model: Model, candidate: Array, evidence: Evidence
) -> tuple[Model, Array]:
    """A full search, whose winner replaces the refined candidate only if it is clearly better."""
    patches = estimate_normals(search.problem.points)
    starts = first_guesses(patches, evidence, family)
    new_model, winner = best_of_family(
        search, family, starts if model.is_open else np.concatenate([candidate[None], starts]), evidence.indistinct
    )
    if family == "auto" and evidence.close_up is not None:
        new_model, winner = best_vessel(search, evidence, patches, new_model, winner) or (new_model, winner)
    challenger, handicap = _aligned(
        search,
        new_model,
        winner,
        rotation_of(candidate),
        _FLIP_PRICE if new_model.is_open == model.is_open else _RESTART_FLIP_PRICE,
    )
    handicap += _CHANGE_PRICE * search.problem.settings.evidence
    handicap += bic_penalty(search.problem, new_model) - bic_penalty(search.problem, model)
    return (new_model, challenger) if challenger[COST] + handicap < candidate[COST] else (model, candidate)


def _aligned(
    search: MultiStart, model: Model, candidate: Array, reference: Array, flip_price: float
) -> tuple[Array, float]:
    """Of the candidate's equivalent parameterisations, the one nearest a rotation; and its flip's price."""
    forms = model.constrain(np.concatenate([candidate[None], axis_swaps(candidate)[1 : 1 if model.is_open else None]]))
    forms = np.array([nearest_form(form, reference) for form in forms])
    worth_trying = [
        not index or angle_between(rotation_of(form), reference) < 2 * _FLIP for index, form in enumerate(forms)
    ]
    forms = search.descend(_judging(search), forms[worth_trying])
    flips = np.array([angle_between(rotation_of(form), reference) > _FLIP for form in forms])
    prices = flips * flip_price * search.problem.settings.evidence
    best = (forms[:, COST] + prices).argmin()
    return forms[best], float(prices[best])


def _judging(search: MultiStart) -> Problem:
    return replace(search.stage(768, 20, 1e-3), stiffness=_STEADY)
