"""The odds that the gripper reaches a pose untouched, and then holds the object."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.grasping.gripper import Frames, Z
from sq_perception.grasping.scene import GraspScene


class Measures(NamedTuple):
    """Lengths are in pad widths, gaps less the clearance, and angles shares of the friction cone's."""

    sure_gap: Array
    """From the open hand, on its whole approach, to what is known to be there."""
    sure_jaws: Array
    """From the fingers and the space between them to what is known to be there, and not the target."""
    guessed_gap: Array
    guessed_jaws: Array
    """The same for what only the solids say."""
    height: Array
    """Of the hand above the support plane."""
    doubt: Array
    """How much is expected in the hand's way that nobody saw, in cubic pad widths."""
    sunk: Array
    """How deep a fingertip is in the target's envelope."""
    lean: Array
    """The larger angle between a contact's normal and the closing axis."""
    skew: Array
    """Between that axis and the line through the contacts."""
    wedge: Array
    """Positive where the object widens beyond the fingertips, so that squeezing drives it out."""
    bite: Array
    """How far up the pads the contacts go."""
    edge: Array
    """How far a contact is from its pad's middle line."""
    push: Array
    """How far closing slides the object."""
    unseen: Array
    """(N, 2): how far the contacts are from what was seen. With both far off, the fit is all that speaks for them."""
    lever: Array
    """Of the object's weight, in finger lengths."""
    tilt: Array
    """From 0 for the preferred approach to 2 for its opposite."""


def is_allowed(m: Measures) -> Mask:
    """A solid's unseen side may be a little too large, so it is allowed closer than what was seen."""
    clear = (m.sure_gap >= 0) & (m.sure_jaws >= 0) & (m.height >= 0) & (m.guessed_gap > -0.15) & (m.guessed_jaws > -0.3)
    return clear & (m.lean < 1) & (m.skew < 1)


def score(scene: GraspScene, m: Measures) -> Array:
    """Each term is the odds of one way to fail. The weights are rounded from picks in simulation."""
    hit = (
        0.4 * fading(m.sure_gap, 0.06)
        + 0.4 * fading(m.guessed_gap, 0.06)
        + 0.2 * fading(np.minimum(m.sure_gap, m.guessed_gap), 0.5)
        + 0.1 * fading(m.sure_jaws, 0.2)
        + 0.1 * fading(m.guessed_jaws, 0.1)
        + 0.04 * fading(m.height, 0.05)
        + m.doubt * (0.5 + 6 * m.doubt)
        + 0.6 * m.sunk
        + 0.2 * m.push
    )
    drop = (
        0.25 * m.lean**2
        + 0.25 * m.skew**2
        + 0.3 * np.maximum(m.wedge, 0) ** 2
        + fading(m.bite, 0.08)
        + (0.2 + 0.7 * _heft(scene)) * fading(m.bite, 0.3)
        + 0.7 * np.maximum(m.edge, 0) ** 2
        + 0.3 * m.push**2
        + 0.06 * np.minimum(m.unseen, 2).mean(axis=1)
        + 4 * np.maximum(m.unseen.min(axis=1) - 0.6, 0) ** 2
        + object_risk(scene)
    )
    return promise(m.lever, m.tilt) / ((1 + hit) * (1 + drop))


def _heft(scene: GraspScene) -> float:
    """A heavy object twists out of a shallow hold. Bulk stands for weight, but a very large object is mostly air."""
    return min(scene.target.volume / scene.config.opening**3, 2.5)


def promise(lever: Array, tilt: Array) -> Array:
    """The factor of the score that is known before the gripper closes."""
    return 1 / (1 + 0.04 * lever**2 + tilt * (0.2 + 0.25 * tilt))


def object_risk(scene: GraspScene) -> float:
    """The same for every grasp of an object: that it is buried, hardly seen, or not the shape that it is taken for."""
    target = scene.target
    glimpsed = 0.35 * np.exp(-len(target.points) / 400) if len(target.points) else 0.0
    return 0.08 * scene.surroundings.burden + glimpsed + target.risk


def lever(scene: GraspScene, middles: Array) -> Array:
    """Hanging straight below the fingers costs little."""
    levers = middles - scene.target.centre
    if scene.support_plane is not None:
        levers -= 0.8 * np.outer(levers @ scene.support_plane[:3], scene.support_plane[:3])
    return np.sqrt(np.einsum("nd,nd->n", levers, levers)) / scene.config.finger_depth


def tilt(scene: GraspScene, frames: Frames) -> Array:
    return np.zeros(len(frames)) if scene.preferred_approach is None else 1 - frames[:, Z] @ scene.preferred_approach


def fading(gap: Array, length: float) -> Array:
    return np.exp(np.minimum(-gap / length, 30))
