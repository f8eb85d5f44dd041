"""The pose of several solids as one, by robust point-to-plane ICP."""

import numpy as np

from sq_perception.fitting.solver.problem import (
    CONVERGED,
    COST,
    ITERATIONS,
    PARAMETERS,
    POSITION,
    Problem,
    rotation_of,
)
from sq_perception.fitting.solver.reference.objective import Matches
from sq_perception.fitting.solver.reference.step import moved
from sq_perception.geometry.arrays import Array


def place(problem: Problem, candidate: Array, information: Array, solids: Array) -> None:
    settings, points = problem.settings, problem.points[:3]
    variance, weight = settings.min_variance, settings.evidence / points.shape[1]
    for _ in range(settings.iterations):
        local = rotation_of(candidate).T @ (points - candidate[POSITION, None])
        distances, normals = _nearest(Problem(local, settings), solids)
        jacobian = np.vstack([normals, np.cross(local, normals, axis=0)])
        spread = max(variance, np.sort(distances**2)[len(distances) // 2])
        weighted = jacobian * (2 * weight / variance / (1 + distances**2 / spread))
        information[:6, :6] = weighted @ jacobian.T + np.diag(problem.stiffness[:6])
        step = np.linalg.solve(information[:6, :6], pull := weighted @ distances)
        candidate[:] = moved(candidate, np.append(step, np.zeros(PARAMETERS - 6)))
        candidate[ITERATIONS] += 1
        candidate[CONVERGED] = step @ pull / 2 < settings.tolerance
        if candidate[CONVERGED]:
            break
    candidate[COST] = weight * np.log1p(distances**2 / variance).sum()


def _nearest(local: Problem, solids: Array) -> tuple[Array, Array]:
    """The signed distance of each point from the nearest solid, and its (3, N) normal there."""
    matches = [Matches.of(local, solid) for solid in solids]
    distances = np.array([each.residuals for each in matches])
    normals = np.array([-rotation_of(row) @ each.jacobian.T[:3] for row, each in zip(solids, matches, strict=True)])
    nearest, every = np.abs(distances).argmin(axis=0), np.arange(distances.shape[1])
    return distances[nearest, every], normals[nearest, :, every].T
