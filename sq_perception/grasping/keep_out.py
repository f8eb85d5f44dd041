"""Where a motion planner lets no hand go: into the envelopes, save that the fingers may enter the target's."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sq_perception.collision.convex import Body, are_within
from sq_perception.geometry.arrays import Array, Mask, transform_points
from sq_perception.grasping.gripper import ORIGIN, Frames, Gripper, Y, as_pose
from sq_perception.grasping.sweeps import Sweep

# Metres. A corner of the hand gets no deeper than the margin between samples; only the palm meets the wider ones.
_SPACING, _WIDER, _MARGIN = 0.004, 0.01, 0.0015


class Deferred(NamedTuple):
    """An envelope within this ball, which is made only when a hand gets so far."""

    centre: Array
    radius: float
    made: Callable[[], Body]


class Envelopes(NamedTuple):
    target: Body
    others: Sequence[Body]
    farther: Sequence[Deferred] = ()


class KeepOut:
    def __init__(self, envelopes: Envelopes, gripper: Gripper, centre: Array, radius: float) -> None:
        """The target lies within `radius` of `centre`."""
        near = radius + gripper.half_span + gripper.half_pad
        samples: list[Array] = [np.empty((0, 3))]
        for body in envelopes.others:
            corners = np.vstack(body.corners) - centre
            gap = np.maximum(corners.min(axis=0), -corners.max(axis=0)).max()
            if gap < radius + gripper.reach:
                samples.append(body.samples(_SPACING if gap < near else _WIDER))
        self.others = Sweep(gripper, centre, np.vstack(samples))
        self._own = Sweep(gripper.without_fingers, centre, envelopes.target.samples(_SPACING))
        self._pieces, self._to_target = envelopes.target.pieces, np.linalg.inv(envelopes.target.pose)
        self._farther, self._gripper = envelopes.farther, gripper
        self._balls = np.reshape([(*each.centre.tolist(), each.radius) for each in envelopes.farther], (-1, 4))

    def accepts(self, frames: Frames) -> Mask:
        """The hand on its way in, and as it closes."""
        others, own = (sweep.gaps(frames, 1.01 * _MARGIN) for sweep in (self.others, self._own))
        return np.minimum(np.minimum(others.hand, others.jaws), own.hand) >= _MARGIN

    def clears_the_farther(self, frame: Array) -> bool:
        gaps = self._gripper.distances((self._balls[:, :3] - frame[ORIGIN]) @ frame[:ORIGIN].T)
        met = [piece for each in compress(self._farther, gaps < self._balls[:, 3]) for piece in each.made().corners]
        return not (met and are_within(self._gripper.corners(as_pose(frame)), met, 0.0))

    def finger_depths(self, frames: Frames) -> Array:
        """How deep the open fingers' tips are in the target's envelope, where its hidden side may be; 0 outside."""
        across = self._gripper.half_opening * frames[:, Y]
        tips = transform_points(self._to_target, np.vstack([frames[:, ORIGIN] + across, frames[:, ORIGIN] - across]))
        return -np.min([piece.gaps(tips) for piece in self._pieces], axis=0).reshape(2, -1).min(axis=0, initial=0.0)

    def reaches(self, frames: Frames, most: float, step: float, side: int) -> Array:
        """As `Sweep.reaches`."""
        return np.minimum(*(sweep.reaches(frames, _MARGIN, most, step, side) for sweep in (self.others, self._own)))
