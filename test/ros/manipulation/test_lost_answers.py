"""DDS drops what a server answers before it has discovered the client. These servers are a second late at that."""

import functools
import threading
import time
from contextlib import contextmanager

import pytest
import rclpy
from gantry import spin
from rclpy.action import ActionServer
from std_srvs.srv import Trigger

from sq_perception.ros.pick.calls import Calls


def lateness():
    """A function that is true until a second after its first call."""
    first = functools.cache(time.monotonic)
    return lambda: time.monotonic() < first() + 1


@pytest.fixture
def server(harness):
    return rclpy.create_node("server", context=harness.node.context)


@contextmanager
def spinning(node, *actions):
    """It destroys them at the end."""
    done = threading.Event()
    thread = threading.Thread(target=spin, args=(node, lambda: not done.is_set(), actions))
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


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
    with spinning(server, action):
        succeeded, _ = Calls(caller).action(ExecuteTrajectory, "move", ExecuteTrajectory.Goal())
    assert succeeded and len(goals) == 1
    caller.destroy_node()
