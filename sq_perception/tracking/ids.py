"""Track ids from a bounded range, because tf2 never forgets a frame's name."""

from collections import deque


class IdPool:
    """Counts up to a limit, then hands out the id that has been free for longest."""

    def __init__(self) -> None:
        self._last = 0
        self._free: deque[int] = deque()

    def take(self, limit: int) -> int:
        """Above the limit only when that many objects are tracked at once."""
        if self._last >= limit and self._free:
            return self._free.popleft()
        self._last += 1
        return self._last

    def release(self, identity: int) -> None:
        self._free.append(identity)
