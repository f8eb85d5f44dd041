"""For RViz: the points that the node saw, whatever form they came in, and an upright frame to view them in."""

import time

import numpy as np
from numpy.typing import NDArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from sq_perception.config import Config
from sq_perception.config.launch import VIEW_FRAME
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import thinned
from sq_perception.pictures import colour_of
from sq_perception.ros.messages import header_message, pose_message, transform_message
from sq_perception.ros.outputs.markers import up_in
from sq_perception.ros.outputs.output import Output, has_audience
from sq_perception.ros.substitutes import create_cloud
from sq_perception.world.objects import Snapshot

_PERIOD = 0.1
_MOST_POINTS = 5000  # of the objects, and of the background; more would hide the surfaces
_RECORD = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("rgb", "<f4")])
_GREY = (0.6, 0.6, 0.6)


class Points(Output):
    """Both are made only while someone subscribes to the points."""

    def __init__(self, node: Node, config: Config) -> None:
        super().__init__(node, config)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._points = node.create_publisher(PointCloud2, "superquadric_points", 1)
        self._tf = node.create_publisher(TFMessage, "/tf_static", latched)
        self._waiting: Snapshot | None = None
        self._shown: Snapshot | None = None
        self._placed_by: tuple[bool, bool] | None = None
        self._due = 0.0

    def publish(self, frame: Snapshot) -> None:
        self._waiting = frame
        self.catch_up()

    def catch_up(self) -> None:
        if self._waiting is not None and time.monotonic() >= self._due and has_audience(self._points):
            frame, self._waiting, self._due = self._waiting, None, time.monotonic() + _PERIOD
            self._place_view(frame)
            self._send(frame, _records(frame))
            self._shown = frame

    def idle(self) -> None:
        if self._shown is not None:
            self._send(self._shown, np.zeros(0, _RECORD))
        self._waiting = self._shown = None

    def reset(self) -> None:
        self.idle()
        self._placed_by = None

    def close(self) -> None:
        self.node.destroy_publisher(self._points)
        self.node.destroy_publisher(self._tf)

    def _send(self, frame: Snapshot, records: NDArray[np.void]) -> None:
        self._points.publish(create_cloud(header_message(frame.stamp, frame.frame_id), records))

    def _place_view(self, frame: Snapshot) -> None:
        """It moves only until there are objects and a support plane to place it by."""
        evidence = bool(frame.objects), frame.table is not None
        if self._placed_by is None or evidence > self._placed_by:
            self._placed_by, header = evidence, header_message(frame.stamp, frame.frame_id)
            name = f"{self.node.get_namespace()}/{VIEW_FRAME}".lstrip("/")
            pose = pose_message(_view_pose(frame, up_in(frame, self.config)))
            self._tf.publish(TFMessage(transforms=[transform_message(header, name, pose)]))


def _records(frame: Snapshot) -> NDArray[np.void]:
    share = _MOST_POINTS // max(len(frame.objects), 1)
    pieces = [(thinned(item.points, share), _pale(item.id)) for item in frame.objects.values()]
    pieces += [(thinned(points, _MOST_POINTS // len(frame.background)), _GREY) for points in frame.background]
    rows = [np.zeros((0, 4), np.float32)]
    for points, colour in pieces:
        packed = np.array([*np.multiply(colour[::-1], 255), 0], np.uint8).view("<f4")
        rows.append(np.hstack([points.astype(np.float32), np.broadcast_to(packed, (len(points), 1))]))
    return np.vstack(rows).view(_RECORD).ravel()


def _pale(identity: int) -> tuple[float, ...]:
    """The object's colour, but such that it shows on its surface."""
    return tuple((1 + channel) / 2 for channel in colour_of(identity))


def _view_pose(frame: Snapshot, up: Array) -> Array:
    """On the support plane beneath the objects, with x towards the sensor."""
    centres = [item.superquadric.pose[:3, 3] for item in frame.objects.values()]
    points = np.vstack([np.zeros((0, 3)), *(centres or frame.background)])
    origin = np.median(points, axis=0) if len(points) else np.zeros(3)
    if frame.table is not None:
        origin -= (frame.table[:3] @ origin + frame.table[3]) * up
    towards = np.zeros(3) if frame.viewpoint is None else frame.viewpoint - origin
    side = np.cross(up, towards)
    if np.linalg.norm(side) < 1e-3:
        side = np.cross(up, np.eye(3)[np.abs(up).argmin()])
    side /= np.linalg.norm(side)
    return np.vstack([np.column_stack([np.cross(side, up), side, up, origin]), (0, 0, 0, 1)])
