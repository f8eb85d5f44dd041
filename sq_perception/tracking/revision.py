"""Fitting a track's shape again, to all its views, without turning its frame."""

import math
from dataclasses import replace

import numpy as np

from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.look_alikes import axis_swaps
from sq_perception.fitting.models import Model
from sq_perception.fitting.patches import find_patches
from sq_perception.fitting.problem import COST, Problem, rotation_of
from sq_perception.fitting.search import Search
from sq_perception.fitting.selection import best_of_family, price
from sq_perception.fitting.starts import first_guesses
from sq_perception.geometry.arrays import Array
from sq_perception.tracking.forms import angle_between, hold_free_axes, nearest_form

_FLIP = math.radians(15)
# What a new shape must gain, in nats a point: to replace the old one at all, and to turn the frame.
_CHANGE_PRICE, _FLIP_PRICE = 0.03, 1.0
RESTART_FLIP_PRICE = 0.15  # the old frame belonged to a shape that proved wrong
_STEADY = (0.0,) * 3 + (20.0,) * 3 + (0.0,) * 9


def refined(search: Search, model: Model, candidate: Array) -> Array:
    """The nearest good shape of the same family."""
    return search.descend(_judging(search), hold_free_axes(model.constrain(candidate.copy()))[None])[0]


def reconsidered(
    search: Search, family: str, model: Model, candidate: Array, evidence: Evidence
) -> tuple[Model, Array]:
    """A full search, whose winner replaces the refined candidate only if it is clearly better."""
    starts = np.concatenate([candidate[None], first_guesses(find_patches(search.problem.points), evidence, family)])
    new_model, winner = best_of_family(search, family, starts)
    challenger, handicap = aligned(search, new_model, winner, rotation_of(candidate), _FLIP_PRICE)
    handicap += _CHANGE_PRICE * search.problem.settings.evidence
    handicap += price(search.problem, new_model) - price(search.problem, model)
    return (new_model, challenger) if challenger[COST] + handicap < candidate[COST] else (model, candidate)


def aligned(search: Search, model: Model, candidate: Array, reference: Array, flip_price: float) -> tuple[Array, float]:
    """The candidate, or a look-alike with another axis as z, in the form nearest a rotation; and its flip's price."""
    forms = model.constrain(np.concatenate([candidate[None], axis_swaps(candidate)[1:]]))
    forms = np.array([nearest_form(form, reference) for form in forms])
    worth_trying = [
        not index or angle_between(rotation_of(form), reference) < 2 * _FLIP for index, form in enumerate(forms)
    ]
    forms = search.descend(_judging(search), forms[worth_trying])
    flips = np.array([angle_between(rotation_of(form), reference) > _FLIP for form in forms])
    prices = flips * flip_price * search.problem.settings.evidence
    best = (forms[:, COST] + prices).argmin()
    return forms[best], float(prices[best])


def _judging(search: Search) -> Problem:
    return replace(search.stage(768, 20, 1e-3), stiffness=_STEADY)
