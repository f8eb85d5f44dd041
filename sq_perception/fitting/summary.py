"""One body for an object of several parts, where the fitted one took a single limb for it or ran far beyond it."""

import itertools

import numpy as np

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric

_AMISS = 0.3  # the share of the skin that a body may leave out, and of the object's length that it may add
_NEAR = 0.05  # of that length
_SHAPE = 0.3, 0.3
_AXIS_ORDERS = np.array(
    [
        turn
        for order, signs in itertools.product(itertools.permutations(np.eye(3)), itertools.product((1, -1), repeat=3))
        if np.linalg.det(turn := np.array(order) * signs) > 0
    ]
)


def summary_of(skin: Array, fitted: Superquadric, before: Superquadric | None) -> Superquadric | None:
    """A rounded box around the parts' skin, or None if the fitted body will do. All are in the object's frame.

    before: the last such box, whose frame is kept as far as the parts allow.
    """
    if before is not None and _spans(before, skin, _AMISS / 3):
        return before
    if _spans(fitted, skin, _AMISS if before is None else _AMISS / 2):
        return None
    axes = np.linalg.eigh(np.cov(skin.T))[1]
    axes = (axes * np.linalg.det(axes)) @ _AXIS_ORDERS
    pose, reference = np.eye(4), (before or fitted).pose[:3, :3]
    pose[:3, :3] = axes[(axes * reference).sum(axis=(1, 2)).argmax()]
    low, high = _ends(skin @ pose[:3, :3])
    pose[:3, 3] = pose[:3, :3] @ (low + high) / 2
    return Superquadric(np.maximum(high - low, 0.01 * (high - low).max()) / 2, _SHAPE, pose)


def _spans(body: Superquadric, skin: Array, tolerance: float) -> bool:
    """Whether its box holds most of the skin, and goes little farther."""
    local = transform_points(np.linalg.inv(body.pose), skin)
    (low, high), (first, last) = _ends(transform_points(np.linalg.inv(body.pose), body.mesh(8).vertices)), _ends(local)
    length = (last - first).max()
    left_out = (np.maximum(low - local, local - high).max(axis=1) > _NEAR * length).mean()
    return bool(left_out < tolerance and np.maximum(first - low, high - last).max() < tolerance * length)


def _ends(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])
