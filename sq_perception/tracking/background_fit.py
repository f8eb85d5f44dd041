"""A costly fit that runs beside the frames, so that it holds none of them up."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.tracking.shape_tracker import ShapeTracker

Background = Callable[[Callable[[], None]], object]
"""Runs the function that it is given, now or later and on any thread, as an executor's `submit` does."""

LAG = 0.045
"""Seconds, by the stamps, before a background fit is taken up. One that is ready sooner waits, so that results do not
depend on the machine's speed."""


class BackgroundFit:
    """By the time it is taken up its object has moved on, so it notes where the object was.

    centre: of the cluster that is fitted.
    pose: of the old shape in that cluster, if it still suits the object well enough to tell how it moves.
    """

    def __init__(
        self, fit: Callable[[], ShapeTracker], background: Background, stamp: float, centre: Array, pose: Array | None
    ) -> None:
        self._fit, self._stamp, self._centre, self._pose = fit, stamp, centre, pose
        self._outcome: Future[ShapeTracker] = Future()
        background(self._run)

    def is_ready(self, stamp: float) -> bool:
        return stamp - self._stamp >= LAG and self._outcome.done()

    def is_overdue(self, stamp: float) -> bool:
        return stamp - self._stamp >= LAG and not self._outcome.done()

    @property
    def outcome(self) -> ShapeTracker | None:
        """Where it was fitted; None unless the fit has succeeded."""
        future = self._outcome
        return future.result() if future.done() and not future.cancelled() and not future.exception() else None

    def cancel(self) -> None:
        self._outcome.cancel()

    def caught_up(self, centre: Array, old: ShapeTracker | None) -> ShapeTracker:
        """The outcome, moved as the cluster's centre or the old shape has moved since. Raises what the fit raised."""
        motion = np.eye(4)
        if self._pose is None or old is None:
            motion[:3, 3] = centre - self._centre
        else:
            motion = old.estimate.pose @ np.linalg.inv(self._pose)
        return self._outcome.result().carried(motion)

    def _run(self) -> None:
        if self._outcome.set_running_or_notify_cancel():
            try:
                self._outcome.set_result(self._fit())
            except Exception as error:
                self._outcome.set_exception(error)
