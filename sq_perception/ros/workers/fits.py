"""The thread for the costly fits."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from sq_perception.stamps import SECOND
from sq_perception.tracking.background_fit import LAG
from sq_perception.turns import Turns


class _Running(NamedTuple):
    future: Future[None]
    stamp: int
    arrival: float


class BackgroundFits:
    """Use it from one thread. A frame's fits start once it is answered, and pause while a later one has the turn."""

    def __init__(self) -> None:
        self.turns = Turns()
        self._pool = ThreadPoolExecutor(1, "shapes")
        self._held: list[Callable[[], None]] = []
        self._running: list[_Running] = []

    def hold(self, fit: Callable[[], None]) -> None:
        self._held.append(fit)

    def start(self, stamp: int, arrival: float) -> None:
        """Start the fits of the frame that has this stamp and arrived at this monotonic time."""
        self._running = [running for running in self._running if not running.future.done()]
        self._running += [_Running(self._pool.submit(self.turns.run, fit), stamp, arrival) for fit in self._held]
        self._held = []

    def wait_if_early(self, stamp: int) -> None:
        """Frames that come faster than their stamps say, as from a bag, leave a fit the time that a camera would."""
        for running in self._running:
            if (lag := (stamp - running.stamp) / SECOND) >= LAG:
                wait([running.future], max(running.arrival + lag - time.monotonic(), 0))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
