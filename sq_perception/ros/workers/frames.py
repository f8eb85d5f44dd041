"""The fitting thread, and the mailbox in front of it, which holds one frame for each camera."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from sq_perception.clouds import Cloud, Gatherer
from sq_perception.config import Config
from sq_perception.images import ImageFrame

Frame = list[Cloud] | ImageFrame
_MOST_CAMERAS = 16


class FrameWorker:
    """Gathers clouds into frames and handles the newest, so that latency and memory stay bounded under overload.

    `on_frame(frame, arrival)`, `on_reset` and `on_error` run on its thread; `on_drop` on either.
    """

    def __init__(
        self,
        config: Config,
        on_frame: Callable[[Frame, float], None],
        on_reset: Callable[[], None],
        on_drop: Callable[[], None],
        on_error: Callable[[str, Exception], None],
    ) -> None:
        self._on_frame, self._on_reset, self._on_drop = on_frame, on_reset, on_drop
        self._on_error, self._gatherer = on_error, Gatherer(config)
        self._changed = threading.Condition()
        self._newest: dict[frozenset[str], tuple[Frame, float]] = {}
        self._actions: list[Callable[[], None]] = []
        self._last_arrival = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="fitting", daemon=True)
        self._thread.start()

    def configure(self, config: Config) -> None:
        with self._changed:
            self._gatherer.config = config

    def add(self, cloud: Cloud, topic: str) -> None:
        with self._changed:
            self._last_arrival = time.monotonic()
            self._offer(self._gatherer.add(cloud, topic, self._last_arrival))
            self._changed.notify()

    def add_images(self, frame: ImageFrame) -> None:
        with self._changed:
            self._last_arrival = time.monotonic()
            self._offer([frame])
            self._changed.notify()

    def reset(self) -> None:
        """Takes effect before any cloud that arrives later."""
        with self._changed:
            self._gatherer.flush()
            self._newest.clear()
            self.between_frames(self._on_reset)

    def between_frames(self, action: Callable[[], None]) -> None:
        with self._changed:
            self._actions.append(action)
            self._changed.notify()

    def stop(self) -> None:
        """Returns when the frame in hand is done."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join()

    def _offer(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            cameras = frozenset(item.frame_id for item in (frame if isinstance(frame, list) else [frame]))
            if cameras in self._newest:
                self._on_drop()
            self._newest[cameras] = frame, self._last_arrival
            if len(self._newest) > _MOST_CAMERAS:
                del self._newest[next(iter(self._newest))]
                self._on_drop()

    def _run(self) -> None:
        while True:
            with self._changed:
                while not (self._newest or self._actions or self._stopping):
                    deadline = self._gatherer.deadline
                    self._changed.wait(None if deadline is None else deadline - time.monotonic())
                    if not self._newest:
                        self._offer(self._gatherer.flush(time.monotonic()))
                if self._stopping:
                    return
                actions, self._actions = self._actions, []
                newest = self._newest.pop(next(iter(self._newest))) if self._newest else None
            for action in actions + ([partial(self._on_frame, *newest)] if newest else []):
                try:
                    action()
                except Exception as error:  # one frame never costs the thread
                    self._on_error("a frame", error)
