"""DDS drops what a server answers before it has discovered the client. These servers are a second late at that."""

import functools
import threading
import time
from contextlib import contextmanager

import pytest
import rclpy
from rclpy.action import ActionServer
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from sq_perception.ros.pick.calls import Calls


def lateness():
    """A function that is true until a second after its first call."""
    first = functools.cache(time.monotonic)
    return lambda: time.monotonic() < first() + 1


@pytest.fixture
def server(harness):
    node = rclpy.create_node("server", context=harness.node.context)
    yield node
    node.destroy_node()


@contextmanager
def spinning(node):
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    done = threading.Event()

    def spin():
        while not done.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.shutdown()


def test_the_harness_sends_a_request_once_and_gets_its_answer(harness, server):
    requests, is_late = [], lateness()
    server.create_service(Trigger, "~/count", lambda request, _: requests.append(request) or Trigger.Response())
    for service in server.services:
        service.send_response = lambda *answer, send=service.send_response: is_late() or send(*answer)
    with spinning(server):
        assert harness.call(Trigger, "server/count") == Trigger.Response()
    assert len(requests) == 1


def test_the_pick_client_sends_a_goal_once_and_gets_its_result(server, moveit):
    from moveit_msgs.action import ExecuteTrajectory

    goals, is_late = [], lateness()

    class LateServer(ActionServer):
        async def _execute_goal_request(self, request):
            is_late() or await super()._execute_goal_request(request)

        async def _execute_cancel_request(self, request):
            is_late() or await super()._execute_cancel_request(request)

    def execute(goal):
        goals.append(goal)
        goal.succeed()
        return ExecuteTrajectory.Result()

    action = LateServer(server, ExecuteTrajectory, "move", execute)
    caller = rclpy.create_node("caller", context=server.context)
    with spinning(server):
        succeeded, _ = Calls(caller).action(ExecuteTrajectory, "move", ExecuteTrajectory.Goal())
    assert succeeded and len(goals) == 1
    action.destroy()
    caller.destroy_node()
