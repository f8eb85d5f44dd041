"""How far to trust a fit: how much of it was seen, and the uncertainty of its pose and size."""

import numpy as np

from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.solver.problem import PARAMETERS, SIZE, VARIANCE, rotation_of
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric

# What is known of each parameter with no points at all: a turn about a free axis is uniform over half a circle.
_VAGUE = np.diag(np.array([1.0] * 3 + [np.pi / np.sqrt(12)] * 3 + [1.0] * 3 + [0.5] * 6) ** -2.0)
_OTHER_AXES = np.array([[1, 2], [2, 0], [0, 1]])
_IDENTITY = np.eye(PARAMETERS)
_HIDDEN_SIDE = 0.05  # of the body's half-depth along the line of sight
_BOTH_ENDS = 3.0  # an object departs from its body most at the extremes, which are what give its size


def seen_shares(body: Superquadric, inliers: Array) -> Array:
    """The share with points on it of each of the six faces of the body's own cube, from -x to +z; counted in cells."""
    if not len(inliers):
        return np.zeros(6)
    cells = 4 if len(inliers) >= 200 else 2
    unit = body.to_unit(inliers)
    rows, axis = np.arange(len(unit)), np.abs(unit).argmax(axis=1)
    height = unit[rows, axis]
    spot = unit[rows[:, None], _OTHER_AXES[axis]] / (np.abs(height)[:, None] * 1.0001 + 1e-30)
    index = ((spot + 1) * (cells / 2)).astype(int) @ (cells, 1) + (2 * axis + (height > 0)) * cells**2
    counts = np.bincount(index, minlength=6 * cells**2)
    areas = (body.size.min() / body.size).repeat(2 * cells**2)
    density = len(inliers) / (areas @ (counts > 0))
    # A few points that noise pushed round an edge do not make a cell seen.
    return np.minimum(counts / (0.4 * density * areas), 1).reshape(6, -1).mean(axis=1)


def coverage(body: Superquadric, seen: Array) -> float:
    """The share of the whole surface with points on it, from `seen_shares`."""
    areas = (body.size.min() / body.size).repeat(2)
    return float(min(areas @ seen / areas.sum(), 1))


def deviations(
    evidence: Evidence, candidate: Array, unknowns: Array, information: Array, disowned: float, unseen: Array
) -> tuple[Array, Array]:
    """Pose covariance and the sizes' standard deviations, in the points' unit and frame.

    To the Laplace approximation it adds what no curvature of the cost can show: that the object is not quite a
    superquadric (by the residuals, and a radius times the `disowned` share of points), that its hidden side need not
    mirror the seen one, and the `unseen` variance along each axis.
    """
    follows = unknowns[:, None] == np.arange(PARAMETERS)
    reduced = follows.T @ (information + _VAGUE) @ follows
    reduced += _IDENTITY * (1e-7 * reduced.diagonal() + ~follows.any(axis=0))  # the sums were made in float32
    covariance = follows @ np.linalg.inv(reduced) @ follows.T
    rotation = rotation_of(candidate)
    extra = (candidate[VARIANCE] + disowned**2) * _IDENTITY[:3, :3]
    if evidence.pinhole is not None:
        ahead = evidence.pinhole.axes[2] @ rotation
        extra = extra + (_HIDDEN_SIDE**2 * ((ahead * candidate[SIZE]) ** 2).sum()) * ahead[:, None] * ahead
    tied = unknowns[6:9, None] == unknowns[6:9]  # a sphere's hidden end is where its seen ones put it
    unseen = np.where(tied, unseen, np.inf).min(axis=1)
    sizes = np.abs(covariance.diagonal()[6:9]) + _BOTH_ENDS * extra.diagonal() + unseen
    sizes += evidence.edge_error**2
    covariance[:3, :3] += extra + np.diag(unseen)
    radius = evidence.cluster.units.radius
    to_frame = np.zeros((6, 6))
    to_frame[:3, :3], to_frame[3:, 3:] = rotation * radius, rotation
    pose = to_frame @ covariance[:6, :6] @ to_frame.T
    return (pose + pose.T) / 2, radius * np.sqrt(sizes)
