"""The pick demo's robot, `python -m sq_perception.demo.robot`: a MuJoCo cell with a depth camera and a Panda.

The hand is a body in the physics, and the arm follows it. Its clock waits for the node, so a slow machine shows
the same as a fast one.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import String

from sq_perception.config import load_config
from sq_perception.demo.camera import CAMERA_FRAME, WORLD_FRAME, publish_mount
from sq_perception.demo.images import image_message, info_message
from sq_perception.demo.pick_scene import (
    CAMERA,
    GRASP_TOPIC,
    POSES_TOPIC,
    RATE,
    RESULT_TOPIC,
    gripper_file,
    panda,
    scans,
)
from sq_perception.demo.route import HOME, at_home, route
from sq_perception.environment import ensure_messages
from sq_perception.geometry.arrays import Array
from sq_perception.ros.reading import pose_matrix
from sq_perception.ros.stopping import stop_on_signals
from sq_perception.simulation import layouts, stereo_frame
from sq_perception.simulation.cell import TICK, Motion, WorkCell
from sq_perception.simulation.panda import with_fingers
from sq_perception.stamps import SECOND, nanoseconds

_PATIENCE = 5.0  # seconds after which a frame is taken for lost


class Robot:
    def __init__(self, node: Node, cell: WorkCell, rng: np.random.Generator) -> None:
        from tf2_msgs.msg import TFMessage

        from sq_perception_msgs.msg import SuperquadricArray

        self._node, self._cell, self._rng = node, cell, rng
        self._stamp, self._processed = node.get_clock().now().nanoseconds, 0
        self._grasps: list[Array] = []
        self._infos = node.create_publisher(CameraInfo, "camera_info", 2)
        self._depths = node.create_publisher(Image, "depth", 2)
        self._masks = node.create_publisher(Image, "mask", 2)
        self._poses = node.create_publisher(PoseArray, POSES_TOPIC, 100)
        self._results = node.create_publisher(String, RESULT_TOPIC, 10)
        node.create_subscription(PoseStamped, GRASP_TOPIC, self._on_grasp, 10)
        node.create_subscription(SuperquadricArray, "superquadrics", self._on_processed, 10)
        publish_mount(node, CAMERA)
        self._arm, self._tf = panda(), node.create_publisher(TFMessage, "/tf", 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._description = node.create_publisher(String, "robot_description", latched)
        self._description.publish(String(data=self._arm.urdf))
        self._rest()

    def run(self, stopped: Callable[[], bool]) -> None:
        awaited = self._masks, self._infos, self._tf, self._description
        while not stopped() and not all(publisher.get_subscription_count() for publisher in awaited):
            time.sleep(0.05)
        for tick, _ in enumerate(self._work()):
            if tick % round(1 / RATE / TICK) == 0:
                started = time.monotonic()
                self._publish_frame()
                while not stopped() and (
                    time.monotonic() - started < (_PATIENCE if self._processed < self._stamp else 1 / RATE)
                ):
                    rclpy.spin_once(self._node, timeout_sec=0.01)
            if stopped():
                return

    def _work(self) -> Motion:
        while True:
            yield from self._pick(self._grasps.pop(0)) if self._grasps else self._cell.wait(TICK)

    def _pick(self, grasp: Array) -> Motion:
        cell, (there, back) = self._cell, route(grasp)
        yield from cell.lead_hand(there.every(TICK))
        yield from cell.close_hand()
        yield from cell.lead_hand(back.every(TICK))
        taken = cell.held()
        for index in taken:
            cell.remove(index)
        self._rest()
        yield from cell.wait(0.2)
        self._results.publish(String(data=",".join(cell.scans[index].name for index in taken)))

    def _rest(self) -> None:
        self._cell.place_hand(HOME[:3, 3], Rotation.from_matrix(HOME[:3, :3]))
        self._joints = at_home(self._arm)

    def _publish_frame(self) -> None:
        from tf2_msgs.msg import TFMessage

        from sq_perception.ros.messages import header_message, pose_message, transform_message

        cell, arm = self._cell, self._arm
        self._stamp += SECOND // RATE
        self._joints = arm.holding(cell.hand_pose, self._joints) or self._joints
        joints = with_fingers(self._joints, cell.finger_gap)
        links, parents = arm.links(joints), {child: joint.parent for child, joint in arm.description.joints.items()}
        transforms = [
            transform_message(header_message(self._stamp, parents.get(link, WORLD_FRAME)), link, pose_message(step))
            for link, step in (links | arm.steps(joints)).items()
        ]
        self._tf.publish(TFMessage(transforms=transforms))
        poses = [*map(cell.pose, range(len(cell.scans))), *links.values()]
        header = header_message(self._stamp, WORLD_FRAME)
        self._poses.publish(PoseArray(header=header, poses=[pose_message(pose) for pose in poses]))

        depth, mask = stereo_frame(CAMERA, [*cell.objects, arm.solid(links)], self._rng)  # the arm has a label too
        header = header_message(self._stamp, CAMERA_FRAME)
        self._infos.publish(info_message(header, CAMERA))
        self._depths.publish(image_message(header, np.rint(1000 * depth).astype(np.uint16)))
        self._masks.publish(image_message(header, mask.astype(np.uint8)))

    def _on_grasp(self, message: PoseStamped) -> None:
        self._grasps.append(pose_matrix(message.pose))

    def _on_processed(self, message: Any) -> None:
        self._processed = nanoseconds(message.header.stamp)


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objects", type=int)
    parser.add_argument("seed", type=int)
    options = parser.parse_args(remove_ros_args(list(argv))[1:])
    stopped = stop_on_signals()
    ensure_messages()
    rng = np.random.default_rng(options.seed)
    cell = layouts.packed(scans(options.objects), rng, load_config(gripper_file()).grasping)
    rclpy.init(args=list(argv), signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("demo_robot")
    Robot(node, cell, rng).run(stopped)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv)
