"""Services and actions as plain functions that wait for their answer."""

import time
import uuid
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient, get_action_names_and_types
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from sq_perception.errors import SqPerceptionError

_DISCOVERY, _FIRST_ANSWER, _ANSWER, _MOTION = 10.0, 3.0, 30.0, 300.0  # seconds


class PickError(SqPerceptionError):
    """A step of a pick failed."""


class Calls:
    def __init__(self, node: Node) -> None:
        self.node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._clients: dict[str, Any] = {}

    def service(self, kind: Any, name: str, request: Any) -> Any:
        if is_new := name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.wait(self._clients[name].service_is_ready, f"there is no service {name}")
        futures = [self._clients[name].call_async(request)]
        if is_new:  # DDS drops an answer that is sent before the server has discovered the client
            self._executor.spin_until_future_complete(futures[0], _FIRST_ANSWER)
            futures += [] if futures[0].done() else [self._clients[name].call_async(request)]
        return self.wait(lambda: [each for each in futures if each.done()], f"{name} did not answer", _ANSWER)[
            0
        ].result()

    def action(self, kind: Any, name: str, goal: Any) -> tuple[bool, Any]:
        """Whether it succeeded, and its result. It is cancelled if the wait is cut short."""
        if is_new := name not in self._clients:
            self._clients[name] = ActionClient(self.node, kind, name)
        self.wait(self._clients[name].server_is_ready, f"there is no action {name}")
        if is_new:  # a goal cannot be repeated; any answer to a younger client shows that this one was discovered
            no_goal = CancelGoal.Request()
            no_goal.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)  # zeros would mean every goal
            self.service(CancelGoal, f"{self.node.resolve_topic_name(name)}/_action/cancel_goal", no_goal)
        handle = self._result(self._clients[name].send_goal_async(goal), name, _ANSWER)
        if not handle.accepted:
            raise PickError(f"{name} rejected its goal")
        try:
            answer = self._result(handle.get_result_async(), name, _MOTION)
        except BaseException:
            self._executor.spin_until_future_complete(handle.cancel_goal_async(), 2.0)
            raise
        return answer.status == GoalStatus.STATUS_SUCCEEDED, answer.result

    def action_type(self, name: str) -> str:
        name = self.node.resolve_service_name(name)
        return str(
            self.wait(lambda: dict(get_action_names_and_types(self.node)).get(name), f"there is no action {name}")[0]
        )

    def wait(self, condition: Callable[[], Any], complaint: str, seconds: float = _DISCOVERY) -> Any:
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise PickError(complaint)
            self._executor.spin_once(timeout_sec=0.05)
        return value

    def _result(self, future: Any, name: str, seconds: float) -> Any:
        self.wait(future.done, f"{name} did not answer", seconds)
        return future.result()
