"""The order of frames in time, for each camera by itself, since their stamps need not agree."""

from collections.abc import Mapping

from sq_perception.errors import InputError
from sq_perception.stamps import SECOND
from sq_perception.transforms.buffer import JUMP_BACK

_MOST_CAMERAS, _OTHER_CLOCK, _OUT_OF_TURN = 64, 10 * SECOND, SECOND // 5


class Timeline:
    def __init__(self) -> None:
        self.now: int | None = None
        """The tracker's clock, which never goes back."""
        self.frame_id = ""
        self._last: dict[str, int] = {}
        self._refused: dict[str, int] = {}
        self._offsets: dict[str, int] = {}

    def reason_to_restart(self, stamps: Mapping[str, int], frame_id: str) -> str | None:
        """A single late frame is refused. A long way back, or a second frame that follows it, is a jump in time."""
        if self.now is not None and frame_id != self.frame_id:
            return f"the frame changed from {self.frame_id!r} to {frame_id!r}"
        for camera, stamp in stamps.items():
            back = self._last.get(camera, stamp) - stamp
            if back >= JUMP_BACK or (back > 0 and stamp > self._refused.get(camera, stamp)):
                return f"time jumped back by {back / SECOND:.3f} s"
            if back > 0:
                self._refused[camera] = stamp
                raise InputError(
                    f"the stamp {stamp / SECOND:.3f} s is {back / SECOND:.3f} s older than the last frame's"
                )
        return None

    def interval(self, stamps: Mapping[str, int]) -> int | None:
        """Since the last frame of these cameras; None for their first."""
        return min(
            (stamp - self._last[camera] for camera, stamp in stamps.items() if camera in self._last), default=None
        )

    def advance(self, stamps: Mapping[str, int], frame_id: str) -> int:
        """Returns the time now. A camera whose clock lags the others', or is far ahead at first, gets an offset."""
        for camera, stamp in stamps.items():
            now = stamp if self.now is None else self.now
            offset = self._offsets.get(camera, now - stamp if stamp - now > _OTHER_CLOCK else 0)
            self._offsets[camera] = now - stamp if now - stamp - offset > _OUT_OF_TURN else offset
            self.now = max(stamp + self._offsets[camera], now)
            self._last.pop(camera, None)
            self._last[camera] = stamp
            self._refused.pop(camera, None)
        for camera in list(self._last)[:-_MOST_CAMERAS]:
            del self._last[camera], self._offsets[camera]
            self._refused.pop(camera, None)
        self.frame_id = frame_id
        assert self.now is not None
        return self.now
