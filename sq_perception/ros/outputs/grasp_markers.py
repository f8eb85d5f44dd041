"""RViz markers of the grasps that were last asked for."""

import threading
from collections.abc import Container, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.grasping import Grasp, GraspConfig, Suction
from sq_perception.ros.messages import pose_message

_NAMESPACE = "grasps"


class GraspMarkers:
    """A marker's id is its grasp's rank. They stay until the next request, or until their object is gone."""

    def __init__(self, node: Node) -> None:
        self._node = node
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(MarkerArray, "grasp_markers", latched)
        self._lock = threading.Lock()
        self._object: int | None = None
        self._shown: list[Marker] = []

    def show(self, number: int, header: Header, grasps: Sequence[Grasp | Suction], gripper: GraspConfig) -> None:
        with self._lock:
            self._object = number
            self._replace([_marker(rank, header, grasp, gripper) for rank, grasp in enumerate(grasps)])

    def keep_only(self, ids: Container[int]) -> None:
        with self._lock:
            if self._shown and self._object not in ids:
                self._replace([])

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

    def _replace(self, markers: list[Marker]) -> None:
        surplus, self._shown = self._shown[len(markers) :], markers
        deletions = [Marker(header=old.header, ns=old.ns, id=old.id, action=Marker.DELETE) for old in surplus]
        self._publisher.publish(MarkerArray(markers=markers + deletions))


def _fork(half: float, gripper: GraspConfig) -> list[Point]:
    """The pads where they touch, the palm and a stem."""
    depth = gripper.finger_depth
    lines = [(-half, 0.0), (-half, -depth), (half, 0.0), (half, -depth), (-half, -depth), (half, -depth)]
    return [Point(y=y, z=z) for y, z in [*lines, (0.0, -depth), (0.0, -depth - gripper.palm_depth)]]


def _cup(gripper: GraspConfig) -> list[Point]:
    """The lip and the tube."""
    lip = gripper.finger_width / 2 * np.exp(2j * np.pi * (np.arange(1, 33) // 2) / 16)
    return [*(Point(x=each.real, y=each.imag) for each in lip.tolist()), Point(), Point(z=-gripper.finger_depth)]


def _marker(rank: int, header: Header, grasp: Grasp | Suction, gripper: GraspConfig) -> Marker:
    """The best is bold and green, the others fade towards red."""
    return Marker(
        header=header,
        ns=_NAMESPACE,
        id=rank,
        type=Marker.LINE_LIST,
        pose=pose_message(grasp.pose),
        scale=Vector3(x=gripper.finger_width / (13 if rank else 4.5)),
        color=ColorRGBA(r=1 - grasp.score, g=grasp.score, a=0.6) if rank else ColorRGBA(g=1.0, a=1.0),
        points=_fork(grasp.width / 2, gripper) if isinstance(grasp, Grasp) else _cup(gripper),
    )
