"""What is known about the object to grasp and its surroundings, sampled once for all candidates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sq_perception.config.grasping import GraspConfig
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.grasping.gripper import Frames, Gripper, Z
from sq_perception.grasping.keep_out import KeepOut
from sq_perception.grasping.surroundings import Surroundings
from sq_perception.grasping.sweeps import Sweep
from sq_perception.grasping.target import Target


@dataclass(frozen=True, eq=False)
class GraspScene:
    config: GraspConfig
    target: Target
    surroundings: Surroundings
    support_plane: Array | None
    viewpoint: Array | None
    max_push: float
    keep_out: KeepOut | None = None

    @property
    def gripper(self) -> Gripper:
        return self.target.gripper

    @cached_property
    def surface(self) -> Sweep:
        return Sweep(self.gripper, self.target.centre, *self.target.skin)

    @cached_property
    def sketch(self) -> Sweep:
        """Enough of everything to tell how deep the gripper gets."""
        points = np.vstack([self.target.skin.points[::2], self.surroundings.sketch])
        return Sweep(self.gripper, self.target.centre, points)

    @cached_property
    def preferred_approach(self) -> Array | None:
        """Along the user's cone, or from above, or else through the space that the sensor looked through."""
        if self.cone_axis is not None:
            return self.cone_axis
        if self.support_plane is not None:
            return -self.support_plane[:3]
        if self.viewpoint is not None and (distance := np.linalg.norm(self.target.centre - self.viewpoint)):
            return (self.target.centre - self.viewpoint) / distance
        return None

    def is_in_cone(self, frames: Frames) -> Mask:
        if self.cone_axis is None:
            return np.ones(len(frames), bool)
        return frames[:, Z] @ self.cone_axis >= np.cos(self.config.max_approach_angle) - 1e-9

    @cached_property
    def cone_axis(self) -> Array | None:
        direction = np.array(self.config.approach_direction)
        return direction / np.linalg.norm(direction) if self.config.max_approach_angle < 3.14 else None
