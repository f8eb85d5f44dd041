"""The hot loop: the C++ extension where it was built, otherwise its NumPy form."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sq_perception.fitting.solver import reference
from sq_perception.fitting.solver.problem import PARAMETERS, Problem
from sq_perception.geometry.arrays import Array
from sq_perception.turns import aside

try:
    from sq_perception.fitting.solver import _native  # type: ignore[attr-defined]

    BACKENDS: tuple[str, ...] = (*_native.backends(), "numpy")
except ImportError as error:
    BACKENDS = ("numpy",)
    warnings.warn(
        f"sq_perception's C++ extension did not load ({error}), so fits run about 100 times slower in NumPy. "
        "Install a C++ compiler and Python's headers, then build the package again.",
        RuntimeWarning,
        stacklevel=2,
    )
BACKEND = BACKENDS[0]
_NOTHING = np.empty(0)


class Evaluation(NamedTuple):
    residuals: Array
    memberships: Array
    jacobian: Array
    """(15, N) when asked for, otherwise empty."""


def descend(problem: Problem, candidates: Array, information: Array = _NOTHING, trace: Array = _NOTHING) -> None:
    """Improve each row of `candidates` in place.

    For the last row, `information` (15, 15) receives the Gauss-Newton matrix and `trace` the cost at each iteration.
    """
    if BACKEND == "numpy":
        reference.descend(problem, candidates, information, trace)
    else:
        aside(_native.descend, BACKEND, [_call(problem, candidates, information, trace)], 1)


def descend_each(calls: Sequence[tuple[Problem, Array, Array]], threads: int = 1) -> None:
    """As `descend`, for many problems, each with its candidates and information, in one call."""
    if BACKEND == "numpy":
        for call in calls:
            descend(*call)
    else:
        _native.descend(BACKEND, [_call(*call) for call in calls], threads)


def place_each(calls: Sequence[tuple[Problem, Array, Array, Array]]) -> None:
    """As `descend_each` for the pose alone, of objects whose solids are the last rows, in the candidate's frame.

    A point counts less as its squared distance passes `min_variance`, or the median one.
    """
    if BACKEND == "numpy":
        for call in calls:
            reference.place(*call)
    else:
        _native.place(BACKEND, [_call(*call) for call in calls], 1)


def evaluate(problem: Problem, candidate: Array, jacobian: bool = False) -> Evaluation:
    """Each point's signed distance from a candidate, and its membership."""
    rows = evaluate_each([problem], [candidate], jacobian)[0]
    return Evaluation(rows[0], rows[1], rows[2:])


def evaluate_each(
    problems: Sequence[Problem], candidates: Sequence[Array] | Array, jacobian: bool = False, threads: int = 1
) -> list[Array]:
    """For each problem and its one candidate, the rows of an `Evaluation`."""
    outputs = [np.empty((2 + PARAMETERS * jacobian, problem.points.shape[1]), np.float32) for problem in problems]
    calls = zip(problems, candidates, outputs, strict=True)
    if BACKEND == "numpy":
        for call in calls:
            reference.evaluate(*call)
    else:
        _native.evaluate(BACKEND, [_call(*call) for call in calls], threads)
    return outputs


def carve(depth: Array, layers: int, spacing: float) -> Array:
    """(layers, rows, columns): how deep each cell lies in the space before a depth image, up to eight cells.

    All lengths are in cells, and layer i lies at the depth i * spacing.
    """
    depth = np.ascontiguousarray(depth, dtype=np.float32)
    if BACKEND == "numpy":
        return reference.carve(depth, layers, spacing)
    values = np.empty((layers, *depth.shape), dtype=np.float32)
    _native.carve(BACKEND, depth, *values.shape, spacing, values)
    return values


def _call(problem: Problem, candidates: Array, first: Array = _NOTHING, second: Array = _NOTHING) -> tuple[Any, ...]:
    settings = _packed(problem.settings + problem.up + problem.stiffness)
    points = np.ascontiguousarray(problem.points, dtype=np.float32)
    rows = problem.priors, problem.planes, *problem.free_space
    return points.shape[1], points, settings, *rows, candidates, first, second


@lru_cache(maxsize=1024)
def _packed(values: tuple[float, ...]) -> bytes:
    return np.array(values, dtype=float).tobytes()
