"""Ctrl-C and SIGTERM as a request to stop, so that a process can tidy up while ROS still works."""

import signal
from collections.abc import Callable


def stop_on_signals() -> Callable[[], bool]:
    """Returns a function that tells whether a signal has come."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    return lambda: bool(caught)
