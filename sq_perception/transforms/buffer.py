"""Transforms from TF messages, for the node and for bags alike."""

from collections import deque
from itertools import chain
from typing import Any, Protocol

from sq_perception.geometry.arrays import Array
from sq_perception.stamps import SECOND, nanoseconds
from sq_perception.transforms.frame_tree import MEMORY, FrameTree

JUMP_BACK = SECOND
"""A stamp this much older than the last means that time has started over, as when a bag loops."""

_MOST_KEPT = 200  # transforms of each frame


class TransformStore(Protocol):
    """`FrameTree`, or tf2's buffer where there is one."""

    def add(self, stamped: Any, static: bool) -> None: ...
    def lookup(self, target: str, source: str, stamp: int) -> Array: ...
    def clear(self) -> None: ...


class TransformBuffer:
    """Remembers the last ten seconds of TF. A late transform is inserted, as by tf2; a frame whose time has started
    over forgets its own past, and the others keep their latest transforms."""

    def __init__(self, store: TransformStore | None = None) -> None:
        self._store = store or FrameTree()
        self._recent: dict[str, deque[tuple[int, Any]]] = {}
        self._late: dict[str, tuple[int, Any]] = {}
        self._static: dict[str, Any] = {}
        self._is_stale = False

    def add(self, stamped: Any, static: bool = False) -> None:
        """Takes anything with the attributes of a geometry_msgs/TransformStamped."""
        child, stamp = stamped.child_frame_id.lstrip("/"), nanoseconds(stamped.header.stamp)
        if static:
            self._static[child] = stamped
            self._recent.pop(child, None)
        else:
            self._static.pop(child, None)
            self._note(child, stamp, stamped)
        if not self._is_stale:
            self._store.add(stamped, static)

    def lookup(self, target: str, source: str, stamp: int) -> Array:
        """The 4x4 from `source` to `target` at `stamp` nanoseconds, where 0 is the latest; or a TransformError."""
        if self._is_stale:
            self._refill()
        return self._store.lookup(target, source, stamp)

    def _note(self, child: str, stamp: int, stamped: Any) -> None:
        """Time has started over with a second late transform in a row, or one too old for the store."""
        recent, late = self._recent.setdefault(child, deque(maxlen=_MOST_KEPT)), self._late.pop(child, None)
        back = recent[-1][0] - stamp if recent else 0
        if back >= MEMORY or (back >= JUMP_BACK and late):
            recent.clear()
            recent.extend([late] if late and late[0] < stamp else [])
            self._is_stale = True
        elif back >= JUMP_BACK:
            self._late[child] = stamp, stamped
            return
        if not recent or stamp >= recent[-1][0]:
            recent.append((stamp, stamped))

    def _refill(self) -> None:
        """tf2 can only forget every frame at once, from Lyrical on the static ones too."""
        self._store.clear()
        self._is_stale = False
        for stamped in self._static.values():
            self._store.add(stamped, True)
        for _, stamped in chain.from_iterable(self._recent.values()):
            self._store.add(stamped, False)
