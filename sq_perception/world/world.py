"""The library's front door to the node's per-frame method."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import as_pose
from sq_perception.grasping import Grasp, Suction
from sq_perception.robot import PosedRobot
from sq_perception.stamps import SECOND
from sq_perception.view.images import DepthImage
from sq_perception.world.grasps import grasps_of, suction_of
from sq_perception.world.objects import Snapshot, WorldObject
from sq_perception.world.pipeline import Pipeline


class World:
    """The objects that depth cameras have seen. An update finishes its own work, and is deterministic.

    `config` may be replaced between updates. After one, `snapshot` has the rest of what became of the frame, such as
    its warnings and the support plane.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self.snapshot: Snapshot | None = None
        self._config_in_use: Config | None = None
        self._camera_pose: Array = np.eye(4)
        self._pipeline = Pipeline(self.config, lambda *_: self._camera_pose)

    @property
    def objects(self) -> list[WorldObject]:
        """Every known object, the unseen ones too, by rising id."""
        return list(self.snapshot.objects.values()) if self.snapshot else []

    def update(
        self,
        depth: ArrayLike,
        intrinsics: ArrayLike,
        mask: ArrayLike | None,
        stamp: float,
        camera_pose: ArrayLike | None = None,
        *,
        camera: str = "",
        robot: PosedRobot | None = None,
    ) -> list[WorldObject]:
        """Take one frame, and return `objects`. After an InputError they are as they were.

        depth: (H, W) in metres, with 0 or NaN for none.
        mask: (H, W) integers with 0 for the background; None runs the built-in segmenter.
        stamp: seconds.
        camera_pose: 4x4, from the optical frame to the world; without it the world is the camera's frame.
        camera: a name for each of several cameras whose stamps may be out of order.
        robot: from `Robot.at`. Its pixels hide what is behind them, and are neither object nor obstacle.
        """
        if robot is not None and not isinstance(robot, PosedRobot):
            raise InputError(f"robot must be what Robot.at(link_poses) returns, not a {type(robot).__name__}")
        if not isinstance(stamp, Real) or not math.isfinite(stamp):
            raise InputError(f"stamp must be a finite number of seconds, not {stamp!r}")
        image = DepthImage.of(depth, intrinsics, mask, round(float(stamp) * SECOND), f"camera {camera}")
        self._camera_pose = np.eye(4) if camera_pose is None else as_pose(camera_pose, "camera_pose")
        if self._config_in_use is not self.config:
            frames, limits = (
                replace(self.config.frames, target_frame="world"),
                replace(self.config.input, new_object_rate=0.0),
            )
            self._pipeline.config, self._config_in_use = replace(self.config, frames=frames, input=limits), self.config
        self.snapshot = self._pipeline.process([image], robot=None if robot is None else lambda *_: robot)
        return self.objects

    def plan_grasps(self, identity: int) -> list[Grasp]:
        """Of a known object, the best first. Scores compare between objects."""
        return grasps_of(self._snapshot_with(identity), identity, self.config.grasping)

    def plan_suction(self, identity: int, cup_diameter: float | None = None) -> list[Suction]:
        """As `plan_grasps`, for the tool in `config.suction`, or for that with another cup."""
        cup = self.config.suction if cup_diameter is None else replace(self.config.suction, cup_diameter=cup_diameter)
        return suction_of(self._snapshot_with(identity), identity, cup, self.config.grasping)

    def forget(self, identity: int) -> bool:
        """End one object. False if there is none with this id."""
        if self.snapshot is not None:
            self.snapshot = self.snapshot.without(identity)
        return self._pipeline.forget(identity)

    def reset(self) -> None:
        """Forget every object. Ids start again from 1."""
        self.snapshot = None
        self._pipeline.reset()

    def _snapshot_with(self, identity: int) -> Snapshot:
        if self.snapshot is None or identity not in self.snapshot.objects:
            raise InputError(f"there is no object {identity!r}; the ids are {[item.id for item in self.objects]}")
        return self.snapshot
