"""`auto`: the choice of deformation, by the Bayesian information criterion (BIC)."""

import math

import numpy as np

from sq_perception.fitting.search.equivalents import axis_swaps
from sq_perception.fitting.search.models import MODELS, Model
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import COST, VARIANCE, Problem
from sq_perception.geometry.arrays import Array

_RIGID, _TAPERED, _BENT, _BOTH = (MODELS[name] for name in ("rigid", "tapered", "bent", "tapered_bent"))
_BEND, _BEND_IN_VIEW = 2, 4
_JUDGING_POINTS = 2048
_NEGLIGIBLE = 0.012  # of the cluster's radius
_NEARLY = 2.0  # times the sensor's noise


def best_of_family(search: MultiStart, name: str, starts: Array, noise: float = 0.0) -> tuple[Model, Array]:
    return _choose(search, starts, noise) if name == "auto" else (MODELS[name], search.best(MODELS[name], starts))


def _choose(search: MultiStart, starts: Array, noise: float) -> tuple[Model, Array]:
    """Search each family, and take the one with the lowest information criterion."""
    judging = search.stage(_JUDGING_POINTS, 12, 2e-3, min_variance=search.final.settings.min_variance)
    found = {_RIGID: search.descend(judging, search.best(_RIGID, starts)[None])[0]}
    if is_within_noise(judging, found[_RIGID], noise):
        return _RIGID, found[_RIGID]
    # A rigid body that nearly suits leaves room only for a slight deformation of itself.
    is_near = is_within_noise(judging, found[_RIGID], _NEARLY * noise)
    starts = np.concatenate([axis_swaps(found[_RIGID]), starts[:0] if is_near else starts])
    for model in (_TAPERED, _BENT):
        best = search.best_start(model, starts) if is_near and model.bent else search.best(model, starts)
        rivals = model.constrain(np.array([best, found[_RIGID]]))
        found[model] = search.descend(judging, rivals)[0]
    model = _RIGID
    for rival in sorted((_TAPERED, _BENT), key=lambda model: -found[model][COST] - bic_penalty(judging, model)):
        if _lowers_bic(judging, _RIGID, found[_RIGID], rival, found[rival]):
            model = rival
    if model is not _RIGID:
        both = search.best(_BOTH, np.array([found[_TAPERED], found[_BENT]]))
        found[_BOTH] = search.descend(judging, both[None])[0]
        if _lowers_bic(judging, model, found[model], _BOTH, found[_BOTH]):
            model = _BOTH
    return model, found[model]


def is_within_noise(problem: Problem, candidate: Array, noise: float) -> bool:
    """Whether the sensor's noise, in radii, accounts for all that the candidate leaves unexplained."""
    settings = problem.settings
    if candidate[VARIANCE] - settings.min_variance >= noise**2:
        return False
    return bool(np.abs(kernel.evaluate(problem, candidate).residuals).mean() < 0.8 * noise)


def bic_penalty(problem: Problem, model: Model) -> float:
    """The Bayesian information criterion's charge, half of log n for each parameter; for a bend, more.

    A bend is the rarer, and from one side it can pass off nearly any curved face as a thin shell.
    """
    return (model.tapered + (_BEND_IN_VIEW if len(problem.free_space.fields) else _BEND) * model.bent) * math.log(
        problem.settings.evidence
    )


def _lowers_bic(problem: Problem, simple: Model, plain: Array, richer: Model, deformed: Array) -> bool:
    gain = plain[COST] - deformed[COST]
    if gain <= bic_penalty(problem, richer) - bic_penalty(problem, simple):
        return False
    # No carton is quite straight. A slight deformation counts only if it explains nearly all of the residual.
    explained = 1 - math.exp(-2 * gain / problem.settings.evidence)
    return explained > 0.75 or explained * plain[VARIANCE] > _NEGLIGIBLE**2
