"""Where a known shape is in a new frame."""

from dataclasses import dataclass, replace

import numpy as np

from sq_perception.fitting import kernel
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.problem import COST, ITERATIONS, POSITION, ROTATION, UNKNOWNS, WALL, WELL, Problem
from sq_perception.geometry.arrays import Array
from sq_perception.tracking.forms import hold_free_axes

_POINTS = 256
_MOVES, _MOVES_AND_TURNS = np.r_[0:3, [-1] * 12], np.r_[0:6, [-1] * 9]
# What a motion must gain, in nats, to be believed. Below that the frame holds exactly still.
_MOVE_PRICE, _TURN_PRICE = 1.0, 3.0
# Enough to settle the directions that the points leave open, too little to cause lag in the others.
_STIFFNESS = (5.0,) * 3 + (150.0,) * 3 + (0.0,) * 9


@dataclass(frozen=True, eq=False)
class Placement:
    candidate: Array
    iterations: int
    misfit: float
    """Mean distance of the points, each counted up to a limit, in the points' unit."""
    overhang: float
    """What the body costs by reaching past the cluster's outline."""
    near: Array
    """(3, N): points on or beside the body."""


def place(evidence: Evidence, last: Array, guesses: Array) -> Placement:
    """The best of staying at `last`, moving, and moving and turning from each row of `guesses`."""
    planes = evidence.problem.planes.copy()
    planes[: len(evidence.outline), WALL] *= 0.2  # a hand in front must not push the body aside
    settings = evidence.problem.settings._replace(iterations=15, tolerance=0.05, upright_depth=0.0)
    problem = Problem(evidence.problem.points[:, :_POINTS].copy(), settings, planes=planes, stiffness=_STIFFNESS)
    rows = np.concatenate([[last], guesses])
    rows[:, UNKNOWNS], rows[:, ITERATIONS] = _MOVES_AND_TURNS, 0
    rows[:, UNKNOWNS] = hold_free_axes(rows[0])[UNKNOWNS]
    kernel.descend(problem, rows[1:])
    best = rows[1 + rows[1:, COST].argmin()]

    # The simpler motions start from the best one's noise, so that their costs compare.
    simpler = np.array([best, best])
    simpler[:, ROTATION], simpler[0, POSITION], simpler[:, ITERATIONS] = last[ROTATION], last[POSITION], 0
    simpler[0, UNKNOWNS], simpler[1, UNKNOWNS] = -1, _MOVES
    kernel.descend(problem, simpler)
    prices = (0, _MOVE_PRICE, _MOVE_PRICE + _TURN_PRICE)
    _, chosen = min(zip(prices, (*simpler, best), strict=True), key=lambda pair: pair[0] + pair[1][COST])
    return assess(evidence, chosen, int(rows[:, ITERATIONS].sum() + simpler[:, ITERATIONS].sum()))


def assess(evidence: Evidence, candidate: Array, iterations: int = 0) -> Placement:
    points = evidence.problem.points[:3, :_POINTS].copy()
    problem = Problem(points, evidence.problem.settings._replace(evidence=0.0, upright_depth=0.0))
    distances = np.abs(kernel.evaluate(problem, candidate).residuals)
    misfit = float(np.minimum(distances, 0.2).sum()) / len(distances)
    walls, probe = evidence.outline.copy(), candidate[None].copy()
    walls[:, WELL] = 0
    kernel.descend(replace(problem, points=points[:, :8], planes=walls), probe)
    return Placement(
        candidate, iterations, misfit * evidence.cloud.units.radius, float(probe[0, COST]), points[:, distances < 0.4]
    )
