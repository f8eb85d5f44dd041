"""RViz markers of the scene's surfaces: the outlines of the supports, and those of the walls and ceilings."""

import math
import time

import numpy as np
from geometry_msgs.msg import Vector3
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.config import Config
from sq_perception.ros.outputs.marker_bytes import MarkerTemplate, marker_array
from sq_perception.ros.outputs.output import Output, has_audience
from sq_perception.scene.placement import LEVEL
from sq_perception.world.objects import Snapshot

_COLOURS = {"supports": (0.3, 0.7, 0.9), "walls": (0.9, 0.6, 0.2)}
_WIDTH, _INTERVAL = 0.004, 0.5  # metres; seconds between two arrays of the same surfaces
_ORIGIN = (0.0,) * 6 + (1.0,)


class SurfaceMarkers(Output):
    """Lines, since a filled face would hide the objects behind it."""

    def __init__(self, node: Node, config: Config) -> None:
        super().__init__(node, config)
        self._publisher = node.create_publisher(MarkerArray, "surface_markers", 5)
        self._shown: Snapshot | None = None
        self._due = 0.0

    def publish(self, frame: Snapshot) -> None:
        is_old = self._shown is not None and self._shown.surfaces is frame.surfaces and time.monotonic() < self._due
        if not is_old and has_audience(self._publisher):
            self._send(frame, is_shown=True)
            self._due = time.monotonic() + min(_INTERVAL, (self.config.input.timeout or math.inf) / 3)

    def idle(self) -> None:
        if self._shown is not None:
            self._send(self._shown, is_shown=False)

    reset = idle

    def close(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))
        self.node.destroy_publisher(self._publisher)

    def _send(self, frame: Snapshot, is_shown: bool) -> None:
        lines: dict[str, list[np.ndarray]] = {name: [] for name in _COLOURS}
        for surface in frame.surfaces if is_shown else ():
            name = "supports" if frame.up is not None and surface.normal @ frame.up > LEVEL else "walls"
            lines[name].append(np.roll(surface.corners.repeat(2, axis=0), -1, axis=0))
        markers = []
        for name, (red, green, blue) in _COLOURS.items():
            marker = Marker(
                header=Header(frame_id=frame.frame_id),
                ns=name,
                type=Marker.LINE_LIST,
                action=Marker.ADD if lines[name] else Marker.DELETE,
                scale=Vector3(x=_WIDTH),
                color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
                lifetime=Duration(seconds=self.config.input.timeout).to_msg(),
                frame_locked=True,
            )
            markers.append((MarkerTemplate(marker, np.vstack(lines[name]) if lines[name] else None), _ORIGIN))
        self._publisher.publish(marker_array(frame.stamp, markers))
        self._shown = frame if is_shown else None
