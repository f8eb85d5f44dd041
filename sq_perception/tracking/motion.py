"""One Kalman filter for each object decides whether it rests or moves, where to expect it, and how surely.

The state is the offset of the object from its reported pose, as a shift and a rotation vector, and the rates of both.
It moves at constant velocity, but for a slight white acceleration. An innovation beyond the gate is a manoeuvre, which
opens the covariance again. The reported pose takes the offset up only where that, or its rate, is significant.
All the objects of a frame are filtered together.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array, Mask

_ACCELERATION = 0.15  # radii a second, gained in a second
_SLOW = 0.35  # radii a second, to within which a rate is known before its object counts as steady
_STRAYING = 0.1  # seconds in which an acceleration has built up an innovation
_ANY_STATE = np.repeat([0.5, 30.0], 6)  # radii, and radii a second
_GATE = 16.0  # chi-squared of three degrees of freedom, which chance passes once in a thousand times
_COMMON = np.repeat([1.0, 0.5, 0.0, 0.0], 3)  # an error of the whole object shifts it more than it turns it
_UNSEEN_TURN = 0.25  # radians: the deviation from which a measurement says nothing of a turn
_VAGUER = 2.0  # times the variance of a belt's velocity
_RATES, _IS_SHIFT = np.eye(12, k=6), np.arange(12) % 6 < 3
_WHITE = np.array([np.kron(share, np.eye(6)) for share in ([[0, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, 0]])])


class Motion(NamedTuple):
    stamp: float
    radius: float
    """The length at which a radian counts as much as a shift."""
    state: Array
    covariance: Array
    twist: Array
    """The rates where they are significant, and exactly 0 where the object rests."""
    is_moving: bool = False
    is_steady: bool = False
    """Whether it rests or goes straight on, and no change is building up."""

    @classmethod
    def start(cls, stamp: float, radius: float, is_placed: bool = True) -> Motion:
        deviations = (
            np.where(np.arange(12) < 6, 0.01 if is_placed else 10.0, _ANY_STATE) * _scales(np.array([radius]))[0]
        )
        return cls(stamp, radius, np.zeros(12), np.diag(deviations**2), np.zeros(6))

    def doubted(self, stamp: float, is_placed: bool) -> Motion:
        """Its rates as mere guesses, because they were measured with a shape that proved wrong."""
        start = Motion.start(stamp, self.radius, is_placed)
        if self.twist[:3].any():
            start.covariance[6:9, 6:9] = np.eye(3) * (self.twist[:3] @ self.twist[:3]) / (_GATE / 2)
        return start._replace(state=np.append(np.zeros(6), self.twist), twist=self.twist, is_moving=self.is_moving)

    @property
    def velocity(self) -> Array:
        return self.twist[:3].copy()

    def step(self, stamp: float) -> Array:
        return self.twist * (stamp - self.stamp)

    def spread(self, stamp: float) -> float:
        """The standard deviation of where it is expected; 0 at rest."""
        return float(np.sqrt(_predicted([self], stamp)[1][0, :3, :3].trace())) if self.is_moving else 0.0


def filtered(
    motions: Sequence[Motion], stamp: float, steps: Array, covariances: Array, errors: Array, trusted: Mask
) -> tuple[list[Motion], Array]:
    """The motions after a measurement, and the steps that the reported poses take.

    steps, covariances: (K, 6) and (K, 6, 6), of the measured poses from the reported ones.
    errors: for each, the standard deviation of what it has in common with the next ones, which no averaging removes.
    trusted: whether a measurement beyond the gate is a manoeuvre, and not an outlier.
    """
    radii = np.array([motion.radius for motion in motions])
    scales, (states, spreads) = _scales(radii), _predicted(motions, stamp)
    floors = _diagonal((errors / radii)[:, None] * scales * _COMMON)
    noises, innovations = covariances + floors[:, :6, :6], steps - states[:, :6]
    surprises = _by_block(innovations, spreads[:, :6, :6] + noises).max(axis=1)
    # Rest is let go readily, which by itself moves nothing. A motion that strays a little is probably accelerating.
    moving = np.array([motion.is_moving for motion in motions])
    surprising = surprises > np.where(moving, _GATE, _GATE / 2)
    manoeuvres, strays = surprising & trusted, moving & trusted & (surprises > _GATE / 4)
    if manoeuvres.any() or strays.any():
        drifts = np.hstack([np.zeros_like(innovations), strays[:, None] * innovations / _STRAYING])
        spreads = _predicted(motions, stamp, _diagonal(np.where(manoeuvres[:, None], _ANY_STATE * scales, drifts)))[1]
    gains = np.linalg.solve(spreads[:, :6, :6] + noises, spreads[:, :6]).swapaxes(1, 2)
    gains[surprising & ~trusted] = 0
    states += np.einsum("kij,kj->ki", gains, innovations)
    spreads -= gains @ spreads[:, :6]
    spreads = (spreads + spreads.swapaxes(1, 2)) / 2
    if any(motion.twist[3:].any() for motion in motions):  # no view would ever stop a spin that it cannot see
        blindness = np.linalg.matrix_power(covariances[:, 3:, 3:] / _UNSEEN_TURN**2, 2)
        states[:, 9:] = np.linalg.solve(np.eye(3) + blindness, states[:, 9:, None])[..., 0]

    doubts = spreads + floors / 2
    scores = _by_block(states, doubts)
    moved = np.array([motion.twist for motion in motions]).reshape(-1, 2, 3).any(axis=2)
    moves = (scores[:, 2:] > np.where(moved, _GATE / 4, _GATE)) | (moved & manoeuvres[:, None])
    taken = states[:, :6] * moves.repeat(3, axis=1)
    # A shift and a turn may each be in doubt, as along a bent body, and still not both be 0.
    left = states[:, :6] - taken
    offsets = (left * np.linalg.solve(doubts[:, :6, :6], left[..., None])[..., 0]).sum(axis=1)
    taken += left * (offsets > _GATE)[:, None]
    states[:, :6] -= taken
    changes = np.where(moves[:, :1], scores[:, 1::2].max(axis=1, keepdims=True), scores).max(axis=1)
    steady = (np.maximum(np.maximum(changes, offsets), surprises) < np.where(moves[:, 0], _GATE, _GATE / 2)) & ~moves[
        :, 1
    ]
    steady &= spreads[:, 6:9, 6:9].trace(axis1=1, axis2=2) < (_SLOW * radii) ** 2
    rows = radii.tolist(), states, spreads, states[:, 6:] * moves.repeat(3, axis=1), moves.any(axis=1).tolist()
    return [Motion(stamp, *row) for row in zip(*rows, steady.tolist(), strict=True)], taken


def coasted(motions: Sequence[Motion], stamp: float) -> list[Motion]:
    """Without a measurement, once the reported poses have taken their `step`. Rest grows no less sure."""
    later = [motion._replace(stamp=stamp) for motion in motions]
    if moving := [index for index, motion in enumerate(motions) if motion.is_moving]:
        for index, spread in zip(moving, _predicted([motions[index] for index in moving], stamp)[1], strict=True):
            later[index] = later[index]._replace(covariance=spread)
    return later


def conveyed(motions: Sequence[Motion], stamp: float) -> dict[int, Motion]:
    """Two objects that move alike are on a belt, or before a moving camera. By their indices, the others that take
    its velocity: those that know their own less well, and whose own is no farther from it than from rest."""
    if sum(motion.is_moving for motion in motions) < 2:
        return {}
    velocities = np.array([motion.state[6:9] for motion in motions])
    gains = np.array([(_ACCELERATION * motion.radius) ** 2 * (stamp - motion.stamp) for motion in motions])
    spreads = np.array([motion.covariance[6:9, 6:9] for motion in motions]) + gains[:, None, None] * np.eye(3)
    if (variances := spreads.trace(axis1=1, axis2=2)).max() < _VAGUER * variances.min():
        return {}
    speeds = _by_block(velocities, spreads)[:, 0]
    moving = (speeds > _GATE) & [motion.is_moving for motion in motions]
    leader = int(np.where(moving, variances, np.inf).argmin())
    gaps = _by_block(velocities - velocities[leader], spreads + spreads[leader])[:, 0]
    alike = gaps < np.minimum(speeds, _GATE)
    if (alike & moving).sum() < 2:
        return {}
    velocity = (weights := (alike & moving) / variances) @ velocities / weights.sum()
    followers = alike & (variances > _VAGUER * variances[leader])
    taken = {}
    for index in np.flatnonzero(followers).tolist():
        motion = motions[index]
        state, covariance, twist = motion.state.copy(), motion.covariance.copy(), motion.twist.copy()
        covariance[6:9] = covariance[:, 6:9] = 0
        state[6:9], twist[:3], covariance[6:9, 6:9] = velocity, velocity, _VAGUER * spreads[leader]
        taken[index] = Motion(motion.stamp, motion.radius, state, covariance, twist, is_moving=True)
    return taken


def stepped(poses: Array, steps: Array) -> Array:
    """(K, 4, 4) poses after (K, 6) steps. A step of 0 changes no bit."""
    poses = poses.copy()
    poses[:, :3, 3] += steps[:, :3]
    if (turns := steps[:, 3:].any(axis=1)).any():
        poses[turns, :3, :3] = Rotation.from_rotvec(steps[turns, 3:]).as_matrix() @ poses[turns, :3, :3]
    return poses


def steps_between(old: Array, new: Array) -> Array:
    turns = new[:, :3, :3] @ old[:, :3, :3].swapaxes(1, 2)
    axes = (turns - turns.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)]
    lengths = np.sqrt(np.einsum("kd,kd->k", axes, axes)) + 1e-300
    angles = np.arctan2(lengths, np.einsum("kii->k", turns) - 1)
    return np.hstack([new[:, :3, 3] - old[:, :3, 3], axes * (angles / lengths)[:, None]])


def _predicted(motions: Sequence[Motion], stamp: float, opening: Array | float = 0.0) -> tuple[Array, Array]:
    stamps, radii, states, spreads, *_ = map(np.array, zip(*motions, strict=True))
    times, scales = stamp - stamps, _ACCELERATION * _scales(radii)
    advances = np.eye(12) + times[:, None, None] * _RATES
    noises = (
        np.einsum("kn,nij->kij", times[:, None] ** (1, 2, 3) / (1, 2, 3), _WHITE) * scales[:, None] * scales[:, :, None]
    )
    return np.einsum("kij,kj->ki", advances, states), advances @ (spreads + opening) @ advances.swapaxes(1, 2) + noises


def _scales(radii: Array) -> Array:
    """Of each element of the state."""
    return np.where(_IS_SHIFT, radii[:, None], 1.0)


def _diagonal(deviations: Array) -> Array:
    return np.asarray(deviations[:, None] ** 2 * np.eye(12))


def _by_block(values: Array, covariances: Array) -> Array:
    """The chi-squared of each three elements."""
    triples = values.reshape(len(values), -1, 3)
    blocks = np.einsum("kbibj->kbij", covariances.reshape(*triples.shape, -1, 3))
    return np.asarray(np.einsum("kbi,kbi->kb", triples, np.linalg.solve(blocks, triples[..., None])[..., 0]))
