"""Where the robot's links are."""

from contextlib import suppress

from rclpy.node import Node

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array
from sq_perception.ros.inputs.transforms import TransformListener
from sq_perception.transforms import TransformError


class Links:
    """Listens to TF only when told to, since a robot's TF is costly to take in."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._listener: TransformListener | None = None

    def listen(self, config: Config, frame_id: str) -> None:
        if self._listener is None:
            settings = {"target_frame": frame_id, "transform_timeout": 0.0}
            self._listener = TransformListener(self._node, config.updated(settings))

    def locate(self, frame_id: str, link: str, stamp: int) -> Array | None:
        """At the stamp, or else at the latest time known."""
        if self._listener is not None:
            for when in (stamp, 0):
                with suppress(TransformError):
                    return self._listener.lookup(frame_id, link, when)
        return None

    def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
