"""Whether the hand can rise with what it holds. What lies on the object itself is the surroundings' `burden`."""

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.grasping.gripper import ORIGIN, Z
from sq_perception.grasping.scene import GraspScene

LEAST_SHARE = 0.5
"""Of a straight move's length, with which it still counts as made."""

_STEPS = np.arange(1, 5) / 4
_BACKWARDS = np.cos(np.radians(2))


def is_feasible(scene: GraspScene, frame: Array) -> bool:
    """The tests that are too slow for every candidate."""
    return (scene.keep_out is None or scene.keep_out.clears_the_farther(frame)) and _can_lift(scene, frame)


def _can_lift(scene: GraspScene, frame: Array) -> bool:
    """Along the support's normal. Without one the hand goes back the way it came, which is free."""
    if scene.support_plane is None or -frame[Z] @ (up := scene.support_plane[:3]) > _BACKWARDS:
        return True
    config, frames = scene.config, np.tile(frame, (len(_STEPS), 1, 1))
    frames[:, ORIGIN] += np.outer(_STEPS * LEAST_SHARE * config.retreat_distance, up)
    hand = scene.gripper._replace(length=config.finger_depth + config.palm_depth)
    sweeps = [scene.surroundings.sure, *([scene.keep_out.others] if scene.keep_out else [])]
    return not any(sweep.gaps(frames, 0.0, 0.01 * config.finger_width, hand).weight.any() for sweep in sweeps)
