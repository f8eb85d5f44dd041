"""What is left of the picture, for an octomap, and what was taken out as the robot, for RViz."""

import time
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.sampling import spread
from sq_perception.robot.removal import Removal
from sq_perception.ros.inputs.subscription import OVERRIDABLE
from sq_perception.ros.messages import header_message
from sq_perception.ros.outputs.output import Output, has_audience
from sq_perception.ros.substitutes import create_cloud
from sq_perception.world.objects import Snapshot
from sq_perception.world.observations import Observation
from sq_perception.world.obstacles import obstacles_of

_XYZ = [(axis, "<f4") for axis in "xyz"]
ON_LINK, _IN_PADDING = 0x2EB85C, 0xFF9F1C
_MOST_ROBOT_POINTS = 12_000


class Clouds(Output):
    """One message for each camera, in its frame, from which an octomap casts its rays."""

    def __init__(self, node: Node, config: Config) -> None:
        super().__init__(node, config)
        self._obstacles, self._robot = (
            node.create_publisher(PointCloud2, topic, 5, qos_overriding_options=OVERRIDABLE)
            for topic in ("obstacles", "robot_points")
        )
        self._waiting: dict[str, tuple[Observation, Snapshot]] = {}
        self._last = 0.0

    def publish(self, frame: Snapshot) -> None:
        if has_audience(self._obstacles) or has_audience(self._robot):
            self._waiting |= {each.camera: (each, frame) for each in frame.observations}
            self.catch_up()

    def catch_up(self) -> None:
        if not self._waiting or (time.monotonic() - self._last) * self.config.obstacles.max_rate < 1:
            return
        waiting, self._waiting, self._last = self._waiting, {}, time.monotonic()
        for observation, frame in waiting.values():
            header = header_message(observation.stamp, observation.camera)
            if has_audience(self._obstacles):
                points = obstacles_of(observation, frame.objects.values(), self.config.obstacles.spacing)
                self._obstacles.publish(create_cloud(header, _records(points)))
            if has_audience(self._robot):
                header.frame_id = next((each.given.frame_id for each in observation.removals), observation.camera)
                self._robot.publish(create_cloud(header, _robot_records(observation.removals)))

    def reset(self) -> None:
        self._waiting.clear()

    def close(self) -> None:
        for publisher in (self._obstacles, self._robot):
            self.node.destroy_publisher(publisher)


def _records(points: Array) -> np.ndarray:
    return np.ascontiguousarray(points, "<f4").reshape(-1).view(_XYZ)


def _robot_records(removals: Sequence[Removal]) -> np.ndarray:
    """In the frame of the first one's input."""
    rows = [np.empty((0, 4), "<f4")]
    for removal in removals:
        points, is_on = removal.points()
        points = transform_points(np.linalg.solve(removals[0].to_output, removal.to_output), points)
        colours = np.where(is_on, ON_LINK, _IN_PADDING).astype("<u4").view("<f4")
        rows.append(np.column_stack([points.astype("<f4"), colours]))
    table = np.vstack(rows)
    return table[spread(len(table), _MOST_ROBOT_POINTS)].reshape(-1).view([*_XYZ, ("rgb", "<f4")])
