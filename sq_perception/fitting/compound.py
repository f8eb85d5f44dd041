"""Distances from an object of several solids, and its pose by ICP."""

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.search.models import model_of
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import (
    CONVERGED,
    COST,
    ITERATIONS,
    POSITION,
    ROTATION,
    VARIANCE,
    Problem,
    Settings,
    rotation_of,
)
from sq_perception.geometry.arrays import Array

_SETTINGS = Settings(slide_weight=0.05)
_STEPS = 8
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])  # the rows of a cross product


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


def place_compound(estimate: Estimate, radius: float, problem: Problem, candidate: Array, information: Array) -> None:
    """As `kernel.descend` for a pose, by robust point-to-plane ICP."""
    solids, points, springs = _solids(estimate, radius), problem.points[:3], np.diag(problem.stiffness[:6])
    scale = 2 * estimate.misfit / radius + 0.01
    weight = problem.settings.evidence / points.shape[1]
    for _ in range(_STEPS):
        rotation = rotation_of(candidate)
        local = rotation.T @ (points - candidate[POSITION, None])
        distances, normals = _nearest(solids, local)
        jacobian = np.concatenate([normals, local[_NEXT] * normals[_LAST] - local[_LAST] * normals[_NEXT]])
        spread = max(scale, float(np.sort(np.abs(distances))[len(distances) // 2]))
        weighted = jacobian * (2 * weight / scale**2 / (1 + (distances / spread) ** 2))
        information[:6, :6] = weighted @ jacobian.T + springs
        step = np.linalg.solve(information[:6, :6], pull := weighted @ distances)
        candidate[POSITION] += rotation @ step[:3]
        candidate[ROTATION] = (rotation @ Rotation.from_rotvec(step[3:]).as_matrix()).ravel()
        candidate[ITERATIONS] += 1
        candidate[CONVERGED] = step @ pull / 2 < problem.settings.tolerance
        if candidate[CONVERGED]:
            break
    candidate[COST] = weight * np.log1p((distances / scale) ** 2).sum()


def _solids(estimate: Estimate, radius: float) -> list[Array]:
    """Candidates in the object's frame: the limbs, and a vessel's surface."""
    units, bodies = Units(np.zeros(3), radius), [limb.superquadric for limb in estimate.limbs]
    solids = [model_of(body).constrain(units.candidate(body)) for body in bodies]
    if estimate.model.is_open or not solids:
        solids.append(estimate.candidate(units))
        solids[-1][POSITION], solids[-1][ROTATION] = 0, np.eye(3).ravel()
    for solid in solids:
        solid[VARIANCE] = 1
    return solids


def _nearest(solids: list[Array], local: Array) -> tuple[Array, Array]:
    """The signed distance of (3, N) points from the nearest solid, and its (3, N) normal there."""
    found = np.array(kernel.evaluate_each([Problem(local.astype(np.float32), _SETTINGS)] * len(solids), solids, True))
    normals = -np.array(solids)[:, ROTATION].reshape(-1, 3, 3) @ found[:, 2:5]
    nearest, every = np.abs(found[:, 0]).argmin(axis=0), np.arange(local.shape[1])
    return found[nearest, 0, every], normals[nearest, :, every].T
