"""What the cost's curvature cannot show: an end of the body that nothing bounds may lie much farther out."""

import math

import numpy as np

from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.solver.problem import BARRIER, NORMAL, OFFSET, OPEN, SIZE, VARIANCE, rotation_of
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import unit_gauge
from sq_perception.view.view import Space

_ENDS = np.kron(np.eye(3), [[-1.0], [1.0]])
_ACROSS = (-0.97, 0.0, 0.97)
_PROBES = np.array(
    [[end + a * np.roll(end, 1) + b * np.roll(end, 2) for a in _ACROSS for b in _ACROSS] for end in _ENDS]
)
_STEP = 0.3  # radii beyond the surface at which the probes lie
_SLACK = 0.08  # radii by which a probe may cross a plane
_FIRM = 0.1  # the least barrier of a plane that bounds
_SEEN = 0.3  # the share of an end that must have points on it
_SHEET = 0.04  # radii; points this near a plane, noise aside, show one face and not two
# The deviation for an end that is wholly free: by its own half-length, by the other two if the points are flat across
# it, and by the radius if something else hides it.
_BY_LENGTH, _BY_WIDTH, _BY_RADIUS = 0.3, 0.8, 0.5
_FLAT = 0.3  # the points' spread along an axis, over their least across it


def unseen_variances(evidence: Evidence, planes: Array, body: Superquadric, candidate: Array, seen: Array) -> Array:
    """Of each half-length, in the kernel's units. `seen` is the share with points of each end, from -x to +z."""
    size, rotation = candidate[SIZE], rotation_of(candidate)
    points = rotation.T @ evidence.cluster.sample[:, :256]
    points -= points.sum(axis=1, keepdims=True) / points.shape[1]
    scatter, sheet = points @ points.T / points.shape[1], _SHEET + 2 * math.sqrt(candidate[VARIANCE])
    spreads, variances = np.sqrt(scatter.diagonal()), np.zeros(3)
    bare = np.maximum(1 - seen.reshape(3, 2) / _SEEN, 0.5 * (spreads[:, None] < sheet))
    if bare.any():
        free, covered = _free_shares(evidence, planes, body, candidate)
        # An end is flat or convex, so free space beyond a small part of it holds back the rest.
        unbounded, hidden = (bare * free**12).sum(axis=1), (bare * covered**8).sum(axis=1)
        variances = unbounded * ((_BY_LENGTH * size) ** 2 + _unknown_depths(spreads) ** 2) + hidden * _BY_RADIUS**2
    if evidence.close_up is None:
        # A silhouette cannot bound a sheet seen edge-on: that is a lidar's ring, which did not look above or below.
        squares, axes = np.linalg.eigh(scatter)
        pinhole, normal = evidence.pinhole, axes[:, 0]
        if squares[0] < sheet**2 and (pinhole is None or abs(pinhole.axes[2] @ rotation @ normal) < 0.5):
            variances = np.maximum(variances, (_unknown_depths(np.sqrt(np.abs(squares)))[0] * normal) ** 2)
    return variances


def _unknown_depths(spreads: Array) -> Array:
    """Along each of three axes, given the points' standard deviations: a flat patch may be as deep as it is wide."""
    first, second = spreads[[1, 2, 0]], spreads[[2, 0, 1]]
    flatness = np.exp(-spreads / (_FLAT * np.minimum(first, second) + 1e-12))
    return _BY_WIDTH * flatness * np.sqrt(3 * first * second)


def _free_shares(evidence: Evidence, planes: Array, body: Superquadric, candidate: Array) -> tuple[Array, Array]:
    """(3, 2) each: of the probes beyond each end, those that may be in the object, and those that another hides."""
    firm = planes[planes[:, BARRIER] > _FIRM]
    if not len(firm) and evidence.close_up is None:
        return np.ones((3, 2)), np.zeros((3, 2))
    unit, units = _PROBES.copy(), evidence.cluster.units
    if candidate[OPEN]:  # a vessel ends at z = 0
        unit[..., 2] = np.minimum(unit[..., 2], 0)
    unit /= np.maximum(unit_gauge(unit, body.shape), 1e-9)[..., None]
    probes = body.from_unit((unit + _ENDS[:, None] * (_STEP / candidate[SIZE])).reshape(-1, 3))
    free = ((probes - units.centre) @ firm[:, NORMAL].T < (firm[:, OFFSET] + _SLACK) * units.radius).all(axis=1)
    covered = np.zeros(len(probes), bool)
    if evidence.close_up is not None:
        sights = evidence.close_up.look_at(probes, 0.02 * units.radius)
        free &= sights.space != Space.EMPTY
        if not evidence.close_up.has_background:  # where nothing is known beside it, its silhouette is its edge
            free &= (sights.space != Space.UNOBSERVED) | (sights.owners > 0)
        covered = free & (sights.owners == 0)
    return free.reshape(3, 2, -1).mean(axis=2), covered.reshape(3, 2, -1).mean(axis=2)
