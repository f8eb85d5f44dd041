"""Quick distances from a body, by the kernel."""

import numpy as np

from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.search.models import model_of
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import VARIANCE, Problem, Settings
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric

SLIDE_WEIGHT = 0.15  # more than for one object: parts are often thin, and must not claim points beyond their rims
_AS_GIVEN = Units(np.zeros(3), 1.0)


def signed_distances(body: Superquadric, rows: Array, units: Units = _AS_GIVEN) -> Array:
    """Of (3, N) points, to first order; both in `units`."""
    candidate = model_of(body).constrain(units.candidate(body))
    candidate[VARIANCE] = 1
    return kernel.evaluate(Problem(rows, Settings(slide_weight=SLIDE_WEIGHT)), candidate).residuals
