"""The latest snapshot, for the threads that serve collision objects and grasps."""

import time
from collections.abc import Mapping

from sq_perception.collision.convex import Body
from sq_perception.world.objects import Snapshot

_GRACE = 1.0
"""Seconds for which an id that has just ended can be asked about: a request may have crossed with the next frame."""


class KnownObjects:
    """Updated before a frame is published, so it is never behind what a client has heard. Any thread may read it."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.latest: Snapshot | None = None
        self.sent: Mapping[int, Body] = {}
        """By id, the shapes that MoveIt has."""
        self._ended: dict[int, tuple[float, Snapshot]] = {}

    def update(self, frame: Snapshot, grace: float = _GRACE) -> None:
        before, now = self.latest, time.monotonic()
        ended = {number: entry for number, entry in self._ended.items() if now < entry[0]}
        if before and (gone := before.objects.keys() - frame.objects.keys()):
            ended |= dict.fromkeys(gone, (now + grace, before))
        self._ended, self.latest = ended, frame

    def snapshot_for(self, number: int) -> Snapshot | None:
        """The latest, or the last that had this id if it has only just ended."""
        latest = self.latest
        deadline, last = self._ended.get(number, (0.0, None))
        return last if latest and number not in latest.objects and time.monotonic() < deadline else latest
