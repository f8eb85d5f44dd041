"""Where a motion planner lets no hand go: into the envelopes, save that the fingers may enter the target's."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.collision.convex import Body, are_within
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.grasping.gripper import ORIGIN, Frames, Gripper, Y, as_pose
from sq_perception.grasping.seen import in_cube
from sq_perception.grasping.sweeps import Sweep

# Metres. A corner of the hand gets no deeper than the margin between samples; only the palm meets the wider ones.
_SPACING, _WIDER, _MARGIN = 0.004, 0.01, 0.0015


class Envelopes(NamedTuple):
    target: Body
    others: Sequence[Body]
    farther: Callable[[Array], Sequence[Body]] = lambda _: ()
    """Those beyond the others that may reach the hull of these points. They are made only when a hand gets so far."""


class KeepOut:
    def __init__(self, envelopes: Envelopes, gripper: Gripper, centre: Array, radius: float) -> None:
        """The target lies within `radius` of `centre`."""
        near, points = radius + gripper.half_span + gripper.half_pad, [np.empty((0, 3))]
        for body in envelopes.others:
            wide = body.samples(_WIDER)
            within = in_cube(wide, centre, near + _WIDER)
            points.append(wide.compress(~within & in_cube(wide, centre, radius + gripper.reach), axis=0))
            if within.any():
                fine = body.samples(_SPACING)
                points.append(fine.compress(in_cube(fine, centre, near + _WIDER), axis=0))
        self._target, self._farther, self._gripper = envelopes.target, envelopes.farther, gripper
        self.others = Sweep(gripper, centre, np.vstack(points))
        self._own = Sweep(gripper.without_fingers, centre, envelopes.target.samples(_SPACING))

    def gaps(self, frames: Frames, limit: float) -> Array:
        """Negative where the hand is refused: on its way in, or as it closes."""
        others = self.others.gaps(frames, limit)
        return np.minimum(np.minimum(others.hand, others.jaws), self._own.gaps(frames, limit).hand) - _MARGIN

    def clears_the_farther(self, frame: Array) -> bool:
        boxes = self._gripper.corners(as_pose(frame))
        return not any(are_within(boxes, body.corners, 0.0) for body in self._farther(np.vstack(boxes)))

    def finger_depths(self, frames: Frames) -> Array:
        """How deep the open fingers' tips are in the target's envelope, where its hidden side may be; 0 outside."""
        across = self._gripper.half_opening * frames[:, Y]
        tips = transform_points(
            np.linalg.inv(self._target.pose), np.vstack([frames[:, ORIGIN] + across, frames[:, ORIGIN] - across])
        )
        gaps = np.min([piece.gaps(tips) for piece in self._target.pieces], axis=0)
        return -gaps.reshape(2, -1).min(axis=0, initial=0.0)

    def reaches(self, frames: Frames, most: float, step: float, side: int) -> Array:
        """As `Sweep.reaches`."""
        return np.minimum(*(sweep.reaches(frames, _MARGIN, most, step, side) for sweep in (self.others, self._own)))
