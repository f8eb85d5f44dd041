"""An object of several solids as the kernel takes it, and distances from it."""

import numpy as np

from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.search.models import model_of
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import POSITION, ROTATION, VARIANCE, Problem, Settings, rotation_of
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array

_SETTINGS = Settings(iterations=8, slide_weight=0.05)


def distances_from(estimate: Estimate, points: Array) -> Array:
    """Of (N, 3) points from the object's surface, to first order."""
    units = Units(estimate.pose[:3, 3], float(estimate.fitted.superquadric.size.max()))
    scaled = (points - units.centre).T / units.radius
    return units.radius * compound_distances(estimate, units.radius, estimate.candidate(units), scaled)


def compound_distances(estimate: Estimate, radius: float, candidate: Array, points: Array) -> Array:
    """Of (3, N) points from the nearest solid, with the object where the candidate is; all in units of `radius`."""
    problem = Problem((rotation_of(candidate).T @ (points - candidate[POSITION, None])).astype(np.float32), _SETTINGS)
    solids = _solids(estimate, radius)
    return np.abs([rows[0] for rows in kernel.evaluate_each([problem] * len(solids), solids)]).min(axis=0)


def placement(
    estimate: Estimate, radius: float, problem: Problem, candidate: Array, information: Array
) -> tuple[Problem, Array, Array, Array]:
    """The call for `kernel.place_each`, from that which a single body would make."""
    given, variance = problem.settings, (2 * estimate.misfit / radius + 0.01) ** 2
    settings = _SETTINGS._replace(tolerance=given.tolerance, evidence=given.evidence, min_variance=variance)
    return changed(problem, settings=settings), candidate, information, _solids(estimate, radius)


def _solids(estimate: Estimate, radius: float) -> Array:
    """Candidates in the object's frame: the limbs, and a vessel's surface."""
    units, bodies = Units(np.zeros(3), radius), [limb.superquadric for limb in estimate.limbs]
    solids = [model_of(body).constrain(units.candidate(body)) for body in bodies]
    if estimate.model.is_open or not solids:
        solids.append(estimate.candidate(units))
        solids[-1][POSITION], solids[-1][ROTATION] = 0, np.eye(3).ravel()
    rows = np.array(solids)
    rows[:, VARIANCE] = 1
    return rows
