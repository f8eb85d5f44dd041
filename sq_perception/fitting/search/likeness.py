"""In a bin of like things, the well-seen ones say what the others are."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.models import Model
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.search.starts import CYCLES, extents
from sq_perception.fitting.search.symmetries import angle_between, nearest_form
from sq_perception.fitting.solver.problem import (
    COST,
    FORM,
    OPEN,
    POSITION,
    ROTATION,
    SIZE,
    UNKNOWNS,
    VARIANCE,
    rotation_of,
)
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric

_ALIKE = 0.1  # a difference of log sizes
_BY_CHANCE = 0.9  # times the root of a number of unlike things: so many of them may seem alike
_SURE = 0.5  # of each size, the most deviation
_PER_MEMBERS, _FLIP_PRICE, _FLIP = 6.0, 7.5, 0.5  # nats for the log of a kind's members and for a turn; radians
_POSE_ALONE = (*range(6), *[-1] * 9)
# Springs on the sizes, the exponents and the deformation: a kind's own shape is a few percent off.
_NEAR_ITS_KIND = (0.0,) * 6 + (0.025**-2,) * 3 + (0.1**-2,) * 2 + (0.05**-2,) * 4
_QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
# Each axis of a frame as z, either way up, with either of the others as x.
_TURNS = np.array(
    [
        np.eye(3)[:, cycle] @ np.diag([1, side, side]) @ turn
        for cycle in CYCLES
        for side in (1, -1)
        for turn in (np.eye(3), _QUARTER_TURN)
    ]
)


class Kind(NamedTuple):
    """A shape that several objects were found to have."""

    model: Model
    body: Superquadric
    members: int


def is_sure(fit: FitResult) -> bool:
    """Whether something was seen of each of its sizes."""
    return bool((fit.size_std < _SURE * fit.superquadric.size).all())


def kinds_among(fits: Sequence[tuple[Model, FitResult]]) -> list[Kind]:
    """Each by its most typical member."""
    sure = [(model, fit.superquadric) for model, fit in fits if is_sure(fit)]
    if len(sure) < 2:
        return []
    traits, is_open = np.array([_traits(body) for _, body in sure]), np.array([model.is_open for model, _ in sure])
    gaps = np.abs(traits[:, None] - traits).max(axis=2) / _ALIKE
    votes, kinds = np.maximum(1 - gaps, 0) * (is_open[:, None] == is_open), []
    by_chance = _BY_CHANCE * math.sqrt(len(sure))
    while len(members := np.flatnonzero(votes[typical := int(votes.sum(axis=1).argmax())])) > by_chance:
        kinds.append(Kind(*sure[typical], len(members)))
        votes[members] = votes[:, members] = 0
    return kinds


def likened(
    search: MultiStart, units: Units, kinds: Sequence[Kind], model: Model, candidate: Array, frame: Array | None
) -> tuple[Model, Array]:
    """The candidate, or else a kind that explains the view nearly as well.

    frame: the rotation that the object has so far, which it should keep.
    """
    if not kinds:
        return model, candidate
    judging = search.stage(768, 12, 2e-3)
    to_beat = search.descend(judging, candidate[None].copy())[0, COST]
    for kind in kinds:
        leaders = search.descend(search.screening, _starts(search, kind, units, candidate))[:3]
        posed = search.descend(judging, leaders)[:1]
        rival = search.descend(replace(judging, stiffness=_NEAR_ITS_KIND), kind.model.constrain(posed))[0]
        rival[UNKNOWNS] = _POSE_ALONE
        cost = rival[COST] - _PER_MEMBERS * math.log(kind.members)
        if frame is not None:
            rival = nearest_form(rival, frame)
            cost += _FLIP_PRICE * (angle_between(rotation_of(rival), frame) > _FLIP)
        if cost < to_beat:
            model, candidate, to_beat = kind.model, rival, cost
    return model, candidate


def _traits(body: Superquadric) -> Array:
    """What is the same in any of its parameterisations."""
    return np.log([*np.sort(body.size), math.sqrt(body.volume / body.size.prod())])


def _starts(search: MultiStart, kind: Kind, units: Units, candidate: Array) -> Array:
    """In each frame along the candidate's axes, with its near side at the points and either of its ends."""
    points, frames = search.final.points, np.repeat(rotation_of(candidate) @ _TURNS, 2, axis=0)
    form = kind.model.constrain(units.candidate(kind.body))
    starts, (middles, halves) = np.repeat(candidate[None], len(frames), axis=0), extents(points[:3].T @ frames)
    sides = np.clip(3 * points[3:].mean(axis=1) @ frames, -1, 1)
    sides[:, form[SIZE].argmax()] = np.resize([1, -1], len(frames))
    middles -= sides * (form[SIZE] - halves)
    if form[OPEN]:
        middles[:, 2] += form[SIZE][2] / 2
    starts[:, FORM], starts[:, OPEN], starts[:, UNKNOWNS] = form[FORM], form[OPEN], _POSE_ALONE
    starts[:, POSITION], starts[:, ROTATION] = np.einsum("kij,kj->ki", frames, middles), frames.reshape(-1, 9)
    starts[:, VARIANCE] += 0.01
    return starts
