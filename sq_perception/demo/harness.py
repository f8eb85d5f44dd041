"""A private ROS graph on this machine, with a node of our own to watch it: for the demo, tests and benchmarks."""

from __future__ import annotations

import ctypes
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from sq_perception.errors import SqPerceptionError

_SET_PARENT_DEATH_SIGNAL = 1


class HarnessError(SqPerceptionError):
    """Something awaited did not happen. The message has the processes' logs."""


class Process:
    """A Python module run as a child, with its output kept. It does not outlive this process."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (read for as long as this object lives)
        prctl = ctypes.CDLL(None).prctl
        self.popen = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            env=environment,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            preexec_fn=lambda: prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM)),
        )

    @property
    def log(self) -> str:
        descriptor = self._output.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Returns the exit code."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(10)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()


class Harness:
    """Callbacks run only inside `wait`, `spin` and `call`, on the caller's thread."""

    def __init__(self) -> None:
        self._claim, self.domain = _claim_domain()
        distribution = os.environ.get("ROS_DISTRO")
        os.environ.update(
            {"ROS_LOCALHOST_ONLY": "1"} if distribution == "humble" else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        )
        self._context = rclpy.Context()
        rclpy.init(
            args=[], context=self._context, domain_id=self.domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = rclpy.create_node("harness", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes: list[Process] = []

    def __enter__(self) -> Harness:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.stop()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._claim.close()

    def start(self, *arguments: str) -> Process:
        """Run `python -m ARGUMENTS` in this graph."""
        self._processes.append(Process(arguments, os.environ | {"ROS_DOMAIN_ID": str(self.domain)}))
        return self._processes[-1]

    def start_node(self, parameters: Mapping[str, Any] | None = None, *ros_arguments: str) -> Process:
        """Run the superquadric node."""
        pairs = [("-p", f"{name}:={json.dumps(value)}") for name, value in (parameters or {}).items()]
        return self.start("sq_perception", "node", "--ros-args", *sum(pairs, ()), *ros_arguments)

    def publisher(self, kind: Any, topic: str, qos: Any = 10) -> Any:
        """A publisher, once it has a subscriber."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count, f"a subscriber of {topic}")
        return publisher

    def listen(self, kind: Any, topic: str, qos: Any = 100, raw: bool = False) -> list[Any]:
        """A list that fills with the topic's messages."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos, raw=raw)
        return messages

    def client(self, kind: Any, service: str) -> Any:
        """A client of a node's private service, once that node has discovered it: DDS drops an earlier answer.

        Endpoints are announced in order, so any answer to a younger client shows that.
        """
        client: Any = self.node.create_client(kind, service)
        probe: Any = self.node.create_client(GetParameters, f"{service.rpartition('/')[0]}/get_parameters")
        self.wait(lambda: client.service_is_ready() and probe.service_is_ready(), f"the service {service}")
        futures = [probe.call_async(GetParameters.Request())]
        timer = self.node.create_timer(1.0, lambda: futures.append(probe.call_async(GetParameters.Request())))
        self.wait(lambda: any(future.done() for future in futures), f"an answer from {probe.srv_name}")
        self.node.destroy_timer(timer)
        self.node.destroy_client(probe)
        return client

    def call(self, kind: Any, service: str, request: Any = None) -> Any:
        client = self.client(kind, service)
        future = client.call_async(request or kind.Request())
        self.wait(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def wait(self, condition: Callable[[], Any], what: str = "a condition", timeout: float = 60.0) -> Any:
        """Returns the condition's first true value. Fails at once if every process has ended."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            ended = self._processes and all(process.popen.poll() is not None for process in self._processes)
            if (ended or time.monotonic() > deadline) and not condition():
                logs = "".join(process.log for process in self._processes)
                raise HarnessError(f"waited in vain for {what}\n{logs}")
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)


def _claim_domain() -> tuple[socket.socket, int]:
    """A domain that no other harness on this machine holds, and that is not the user's own."""
    claim = socket.socket(socket.AF_UNIX)
    for domain in random.sample(range(20, 102), 82):
        with suppress(OSError):
            if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
                claim.bind(f"\0sq_perception_domain_{domain}")
                return claim, domain
    raise HarnessError("every ROS domain from 20 to 101 is taken by another demo or test")
