"""TF in."""

import threading
import time
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array
from sq_perception.ros.inputs.cdr import first_child_frame
from sq_perception.ros.names import frame_prefix
from sq_perception.ros.substitutes import transform_store
from sq_perception.transforms import TransformBuffer, TransformError


class TransformListener:
    """Fed by the executor, and asked from the fitting thread. It subscribes only while some frame is named, or
    there is a robot."""

    def __init__(self, node: Node, config: Config) -> None:
        self._node = node
        self._buffer = TransformBuffer(transform_store())
        self._arrived = threading.Condition()
        self._subscriptions: list[Any] = []
        self.has_robot = False
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._timeout, self._own_prefix = config.frames.transform_timeout, frame_prefix(self._node, config)
        if not (config.frames.target_frame or config.frames.sensor_frame or (self.has_robot and config.robot.enabled)):
            self.close()
        elif not self._subscriptions:
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._subscriptions = [
                self._node.create_subscription(TFMessage, "/tf", partial(self._receive, False), 100, raw=True),
                self._node.create_subscription(
                    TFMessage, "/tf_static", partial(self._receive, True), latched, raw=True
                ),
            ]

    def lookup(self, target: str, source: str, stamp: int, wait: bool = True) -> Array:
        """Waits up to transform_timeout, since a cloud often outruns its transform."""
        deadline = time.monotonic() + self._timeout * wait
        with self._arrived:
            while True:
                try:
                    return self._buffer.lookup(target, source, stamp)
                except TransformError:
                    if (left := deadline - time.monotonic()) <= 0:
                        raise
                    self._arrived.wait(left)

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _receive(self, static: bool, serialised: bytes) -> None:
        first, count = first_child_frame(serialised)
        if self._is_own(first) and serialised.count(self._own_prefix.encode()) >= count:
            return  # the node hears itself, and decoding fifty frames would cost more than writing them
        transforms = deserialize_message(serialised, TFMessage).transforms
        with self._arrived:
            for stamped in transforms:
                if not self._is_own(stamped.child_frame_id):
                    self._buffer.add(stamped, static)
            self._arrived.notify_all()

    def _is_own(self, frame: str) -> bool:
        return frame.startswith(self._own_prefix) and frame[len(self._own_prefix) :].isdigit()
