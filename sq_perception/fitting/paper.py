"""Algorithm 1 of Zhao, Ruan and Jia, with none of our additions: `FitConfig(method="paper")`.

Radial distances, three PCA starts, SciPy's interior trust region (Coleman and Li's, as in the paper), and the start
with the lowest weighted error. The constants are those of the authors' results: a first variance of V^(1/3) / 10, and a
stop after 20 iterations, at an error under 0.001, or after five once it falls by under 10%. Sphere and cylinder average
their radii afterwards. A bend that folds is eased at the end, because a `Superquadric` cannot hold one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.report import report
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.models import MODELS, Model
from sq_perception.fitting.search.starts import CYCLES
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import (
    BEND,
    COLUMNS,
    CONVERGED,
    OUTLIER_SHARE,
    PARAMETERS,
    POSITION,
    ROTATION,
    SHAPE,
    SIZE,
    TAPER,
    VARIANCE,
    rotation_of,
)
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.deformation import unbend_points, untaper_points
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import unit_gauge

_EXTENT, _MAX_ITERATIONS, _MIN_ITERATIONS = 10.0, 20, 5
# Theta is size, exponents, taper, (curvature, direction), position and Euler angles.
_ANGLES = slice(12, 15)
_LOWER = np.array([1e-3] * 3 + [0, 0, -1, -1, 1e-4, 0] + [-4 * _EXTENT] * 3 + [-2 * np.pi] * 3)
_UPPER = np.array([4 * _EXTENT] * 3 + [2, 2, 1, 1, 1, np.pi / 2] + [4 * _EXTENT] * 3 + [2 * np.pi] * 3)


@dataclass(frozen=True, eq=False)
class _Run:
    theta: Array
    memberships: Array
    variance: float
    errors: list[float]
    converged: bool


def fit_as_printed(cluster: Cluster, config: FitConfig, initial: Superquadric | None, trace: bool) -> FitResult:
    """The paper cannot choose a deformation, so `auto` is its tapered model, which contains the rigid one."""
    model = MODELS["tapered" if config.model == "auto" else config.model]
    centroid = cluster.points.mean(axis=1, dtype=float)
    scale = np.abs(cluster.points.T - centroid).max() / _EXTENT
    points = (cluster.points.T - centroid) / scale
    axes = np.linalg.eigh(points.T @ points)[1]
    axes[:, 0] *= np.linalg.det(axes)
    volume = np.maximum(np.ptp(points @ axes, axis=0), 1e-2).prod()
    if initial is None:
        starts = [_pca_start(points, axes[:, cycle], model) for cycle in CYCLES]
    else:
        starts = [_as_theta(cluster.units.candidate(initial), centroid, scale)]
    runs = [_alternate(points, start, model, volume, config) for start in starts]
    best = min(runs, key=lambda run: run.errors[-1])

    # A descent of no steps measures the information, and eases a bend that folds, which a Superquadric cannot hold.
    evidence = Evidence.of(cluster, Hints(), replace(config, fuzziness=3.0))
    candidate = model.constrain(_as_candidate(best.theta, centroid, scale))
    candidate[VARIANCE], candidate[OUTLIER_SHARE] = 3 * best.variance * scale**2 + 1e-10, config.outlier_weight
    information = np.empty((PARAMETERS, PARAMETERS))
    kernel.descend(evidence.problem, candidate[None], information)
    candidate[CONVERGED] = best.converged
    return replace(
        report(evidence, evidence.problem, model, candidate, information, sum(len(run.errors) for run in runs)),
        memberships=cluster.per_input_point(best.memberships),
        inlier_share=float(best.memberships.mean()),
        objective=tuple(best.errors) if trace else (),
    )


def _alternate(points: Array, theta: Array, model: Model, volume: float, config: FitConfig) -> _Run:
    free = np.r_[model.unknowns[6:] >= 0, [True] * 6]
    theta = np.where(free, np.clip(theta, _LOWER, _UPPER), 0)
    if model.shape is not None:
        theta[SHAPE] = model.shape

    def weighted_distances(values: Array, weights: Array) -> Array:
        trial = theta.copy()
        trial[free] = values
        return weights * _radial_distances(points, trial)

    variance, odds = volume ** (1 / 3) / 10, config.outlier_weight / (1 - config.outlier_weight)
    errors: list[float] = []
    converged = False
    while not converged and len(errors) < _MAX_ITERATIONS:
        closeness = np.exp(-(_radial_distances(points, theta) ** 2) / (config.fuzziness * variance))
        memberships = closeness / (closeness + odds * (2 * np.pi * variance) ** 1.5 / volume + 1e-300)
        bounds = _LOWER[free], _UPPER[free]
        step = least_squares(weighted_distances, theta[free], bounds=bounds, max_nfev=3, args=(np.sqrt(memberships),))
        theta[free] = step.x
        errors.append(float(step.fun @ step.fun))
        variance = max(errors[-1] / (3 * memberships.sum() + 1e-300), 1e-12)
        stalled = len(errors) > _MIN_ITERATIONS and errors[-2] < 1.1 * errors[-1]
        converged = stalled or (len(errors) > 1 and errors[-1] < 1e-3)
    return _Run(theta, memberships, variance, errors, converged)


def _radial_distances(points: Array, theta: Array) -> Array:
    local = (points - theta[POSITION]) @ Rotation.from_euler("ZYX", theta[_ANGLES]).as_matrix()
    canonical = untaper_points(unbend_points(local, _bend_vector(theta)), theta[TAPER], theta[2])
    gauge = np.maximum(unit_gauge(canonical / theta[SIZE], theta[SHAPE]), 1e-12)
    return np.minimum(np.linalg.norm(canonical, axis=1) * np.abs(1 - 1 / gauge), 1e3)


def _bend_vector(theta: Array) -> Array:
    curvature, direction = theta[BEND]
    return np.array([curvature * np.cos(direction), curvature * np.sin(direction)])


def _pca_start(points: Array, axes: Array, model: Model) -> Array:
    theta = np.zeros(PARAMETERS)
    theta[SIZE], theta[SHAPE] = np.median(np.abs(points @ axes), axis=0), (0.01 if model.bent else 1, 1)
    theta[BEND], theta[_ANGLES] = (0.01, np.pi / 4), _euler_angles(axes)
    return theta


def _as_theta(candidate: Array, centroid: Array, scale: float) -> Array:
    theta = candidate[:PARAMETERS].copy()
    x, y = candidate[BEND] * scale
    theta[SIZE], theta[BEND] = candidate[SIZE] / scale, (np.hypot(x, y), np.arctan2(y, x))
    theta[POSITION], theta[_ANGLES] = (candidate[POSITION] - centroid) / scale, _euler_angles(rotation_of(candidate))
    return theta


def _as_candidate(theta: Array, centroid: Array, scale: float) -> Array:
    candidate = np.zeros(COLUMNS)
    candidate[SIZE], candidate[SHAPE], candidate[TAPER] = theta[SIZE] * scale, theta[SHAPE], theta[TAPER]
    candidate[BEND], candidate[POSITION] = _bend_vector(theta) / scale, theta[POSITION] * scale + centroid
    candidate[ROTATION] = Rotation.from_euler("ZYX", theta[_ANGLES]).as_matrix().ravel()
    return candidate


def _euler_angles(rotation: Array) -> Array:
    """Yaw, pitch and roll, without SciPy's warning where the pitch is a right angle."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    rest = Rotation.from_euler("z", -yaw).as_matrix() @ rotation
    return np.array([yaw, np.arctan2(-rest[2, 0], rest[0, 0]), np.arctan2(-rest[1, 2], rest[1, 1])])
