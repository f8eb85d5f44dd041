"""Threads that take turns at Python, and overlap only in the solver's long calls.

NumPy lets go of the GIL in nearly every call. Two threads in it hand the GIL over thousands of times a fit, and
together take longer than one alone.
"""

import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class _Thread(threading.local):
    lock: "threading.Lock | None" = None


_THREAD = _Thread()


class Turns:
    def __init__(self) -> None:
        self._lock = threading.Lock()

    def run(self, work: Callable[P, T], *args: P.args, **options: P.kwargs) -> T:
        """Once no other thread has the turn."""
        with self._lock:
            _THREAD.lock = self._lock
            try:
                return work(*args, **options)
            finally:
                _THREAD.lock = None


def aside(native: Callable[P, T], *args: P.args, **options: P.kwargs) -> T:
    """A call that needs no GIL. If this thread has a turn, another may have it meanwhile."""
    if (lock := _THREAD.lock) is None:
        return native(*args, **options)
    lock.release()
    try:
        return native(*args, **options)
    finally:
        lock.acquire()
