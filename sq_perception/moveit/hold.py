"""What an object needs of the planning scene while the hand is at it: some contacts allowed, and room kept free."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sq_perception.collision.convex import are_within, swept
from sq_perception.config.grasping import GraspConfig
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.grasping.gripper import Gripper
from sq_perception.moveit.contacts import Pair, pairs

Pieces = Sequence[Array]
"""The corners of each convex piece."""

_TOUCHING = 0.003  # for an arm that stops a little off its goal
_UNDERFOOT = 0.02  # how far the user's model of the support may be from the plane


class Phase(Enum):
    REACHED_FOR = 1
    HELD = 2
    RELEASED = 3
    """With the hand still round it."""


@dataclass(frozen=True, eq=False)
class Hold:
    name: str
    phase: Phase
    pieces: Pieces
    """Where it is now."""
    home: Array
    """Its middle before it was picked."""
    touch_links: Collection[str] = ()
    """Those that it was attached with."""

    def contacts(
        self, others: Mapping[str, Pieces], supports: Collection[str], plane: Array | None, gripper: GraspConfig
    ) -> set[Pair]:
        """They can be granted before it is attached: MoveIt checks no two objects of its world against each other."""
        touched = {*gripper.touch_links, *self.touch_links}
        if self.phase is not Phase.RELEASED:
            way = swept(self.pieces, self.lift_left(plane, gripper))
            touched |= {*supports, *(name for name, other in others.items() if are_within(way, other, _TOUCHING))}
        return pairs(self.name, touched)

    def stands_on(self, other: Pieces, plane: Array | None) -> bool:
        """Whether that is the support plane beneath its home."""
        if plane is None:
            return False
        drops = heights(plane, self.home[None]) + _UNDERFOOT * np.array([-1, 1])
        return are_within([self.home - np.outer(drops, plane[:3])], other, 0.0)

    def room(self, hand: Array | None, plane: Array | None, gripper: GraspConfig) -> Pieces:
        """Where it and the hand are, or go with their next straight move. A new shape there would trap the arm."""
        boxes = [] if hand is None else hand_boxes(hand, gripper)
        if self.phase is Phase.HELD:
            return swept([*boxes, *self.pieces], self.lift_left(plane, gripper))
        ahead = np.zeros(3) if hand is None else gripper.approach_distance * hand[:3, 2]
        return swept(boxes, ahead) if self.phase is Phase.REACHED_FOR else self.pieces

    def lift_left(self, plane: Array | None, gripper: GraspConfig) -> Array:
        moved = float(np.linalg.norm(middle_of(self.pieces) - self.home))
        return np.zeros(3) if plane is None else max(gripper.retreat_distance - moved, 0.0) * plane[:3]


def hand_boxes(pose: Array, gripper: GraspConfig) -> Pieces:
    """The palm and the jaws, with the grasp's frame at `pose`."""
    return Gripper.of(gripper)._replace(length=gripper.finger_depth + gripper.palm_depth).corners(pose)


def middle_of(pieces: Pieces) -> Array:
    return np.vstack(pieces).mean(axis=0)
