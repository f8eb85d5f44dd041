"""robot_description in."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.robot import Robot
from sq_perception.robot.locator import Locator
from sq_perception.robot.packages import installed_packages
from sq_perception.robot.self_filter import RobotSource
from sq_perception.robot.urdf import parse_urdf
from sq_perception.ros.inputs.subscription import OVERRIDABLE
from sq_perception.ros.inputs.transforms import TransformListener
from sq_perception.ros.log import ThrottledLog
from sq_perception.text import printable


class RobotInput:
    """on_description: takes the work of loading a new one, to run it on the fitting thread."""

    def __init__(
        self,
        node: Node,
        listener: TransformListener,
        log: ThrottledLog,
        on_description: Callable[[Callable[[], None]], None],
    ) -> None:
        self._node, self._listener, self._log, self._on_description = node, listener, log, on_description
        self._text: bytes | None = None
        self._locator: Locator | None = None
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._subscription = node.create_subscription(
            String, "robot_description", self._receive, latched, raw=True, qos_overriding_options=OVERRIDABLE
        )

    def source(self, config: Config) -> RobotSource | None:
        return None if self._locator is None else partial(self._locator.at, prefix=config.robot.frame_prefix)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _receive(self, serialised: bytes) -> None:
        """Raw, since rclpy would raise in the executor on text that is not UTF-8."""
        if (text := serialised[8:].partition(b"\0")[0]) != self._text:
            self._text = text
            self._on_description(partial(self._load, text))

    def _load(self, text: bytes) -> None:
        if text is not self._text:
            return
        try:
            robot = Robot(parse_urdf(text.decode(errors="replace")), installed_packages())
        except InputError as error:
            outcome = "the last one stays in use" if self._locator else "the robot is not filtered"
            self._node.get_logger().error(printable(f"refused robot_description, so {outcome}: {error}"[:1000]))
            return
        except Exception as error:  # one message never costs the node
            self._log.crash("loading robot_description failed", error)
            return
        for note in robot.notes:
            self._warn(note)
        self._node.get_logger().info(f"robot_description has {len(robot.fields)} links to filter")
        self._locator = Locator(robot, self._listener.lookup, self._warn)

    def _warn(self, text: str) -> None:
        self._node.get_logger().warning(printable(text[:1000]))
