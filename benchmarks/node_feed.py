"""Feed a node in another process with ready-made messages, at a cost that hardly shows in the measurement."""

import json
import os
import struct
import time
from pathlib import Path

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from sq_perception.demo.camera import cloud_message
from sq_perception.demo.images import image_message, info_message
from sq_perception.ros.messages import header_message, pose_message, transform_message
from sq_perception.stamps import SECOND
from sq_perception_msgs.msg import SuperquadricArray

STAMP = struct.Struct("<4xiI")
"""How every message that starts with a header starts."""
KINDS = {"clusters": PointCloud2, "camera_info": CameraInfo, "depth": Image, "mask": Image}
_UNSTAMPED = 1234567 * SECOND + 7654321


def cloud_frame(points, labels, frame_id="camera") -> dict[str, bytes]:
    """A frame is its serialised messages by topic."""
    return {"clusters": serialize_message(cloud_message(header_message(0, frame_id), points, {"label": labels}))}


def image_frame(camera, depth, labels, wide=False, frame_id="camera") -> dict[str, bytes]:
    """16UC1 and mono8, as from a RealSense and a segmenter; or, if `wide`, 32FC1 and 32SC1, as from a simulator."""
    header = header_message(0, frame_id)
    depth = depth.astype("f4") if wide else np.rint(1000 * np.nan_to_num(depth)).astype("u2")
    messages = {"camera_info": info_message(header, camera), "depth": image_message(header, depth)}
    if labels is not None:
        messages["mask"] = image_message(header, labels.astype("i4" if wide else "u1"))
    return {topic: serialize_message(message) for topic, message in messages.items()}


def tf_frame(poses, parents) -> dict[str, bytes]:
    """Each frame's pose in its parent's, or else in `world`."""
    transforms = [
        transform_message(header_message(_UNSTAMPED, parents.get(name, "world")), name, pose_message(pose))
        for name, pose in poses.items()
    ]
    return {"/tf": serialize_message(TFMessage(transforms=transforms))}


class Feed:
    """on_markers: takes them serialised. With it the node has to make them."""

    def __init__(self, harness, topics, qos=10, parameters=None, options=(), on_markers=None):
        overrides = {"input.mode": "images" if "depth" in topics else "clouds", **(parameters or {})}
        self.harness = harness
        self.node = harness.start("sq_perception", "node", "--override", json.dumps(overrides), *options)
        self.latency: dict[int, float] = {}
        self.objects = 0
        """In the last answer."""
        self._sent: dict[int, float] = {}
        harness.node.create_subscription(SuperquadricArray, "superquadrics", self._receive, 100, raw=True)
        if on_markers:
            harness.node.create_subscription(MarkerArray, "superquadric_markers", on_markers, 5, raw=True)
        self._publishers = {topic: harness.publisher(KINDS.get(topic, TFMessage), topic, qos) for topic in topics}
        harness.spin(1.5)

    def describe(self, urdf: str) -> None:
        """Give the node a robot, and wait until it has loaded that."""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.harness.publisher(String, "robot_description", latched).publish(String(data=urdf))
        self.harness.wait(lambda: "links to filter" in self.node.log, "the node to load the robot")
        self.harness.wait(self._publishers["/tf"].get_subscription_count, "the node to listen to TF")
        self.harness.spin(0.5)

    def send(self, frame: dict[str, bytes], stamp: int, at: float = 0.0) -> None:
        """Publish when the monotonic clock says `at`."""
        stamped, unstamped = (STAMP.pack(*divmod(each, SECOND))[4:] for each in (stamp, _UNSTAMPED))
        messages = {
            topic: data.replace(unstamped, stamped)
            if topic == "/tf"
            else b"".join([data[:4], stamped, memoryview(data)[STAMP.size :]])
            for topic, data in frame.items()
        }
        self.harness.spin(at - time.monotonic())
        self._sent[stamp] = time.monotonic()
        for topic, data in messages.items():
            self._publishers[topic].publish(data)

    def answer(self, frame: dict[str, bytes], stamp: int) -> float:
        """Publish, and return the seconds until the answer came."""
        self.send(frame, stamp)
        self.harness.wait(lambda: stamp in self.latency, f"the answer to the frame at {stamp / SECOND:.3f} s")
        return self.latency.pop(stamp)

    def resident_megabytes(self) -> float:
        with open(f"/proc/{self.node.popen.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmRSS")) / 1024

    def cpu_seconds(self) -> float:
        user, system = Path(f"/proc/{self.node.popen.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def _receive(self, data: bytes) -> None:
        seconds, rest, name = struct.unpack_from("<4xiII", data)
        self.latency[seconds * SECOND + rest] = time.monotonic() - self._sent[seconds * SECOND + rest]
        (self.objects,) = struct.unpack_from("<I", data, 16 + name + -name % 4)
