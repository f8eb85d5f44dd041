"""Our entries in MoveIt's allowed collision matrix. It can only be written whole, and the rest is the user's."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

Pair = frozenset[str]


def pairs(name: str, others: Iterable[str]) -> set[Pair]:
    return {frozenset((name, other)) for other in others if other != name}


class Matrix(NamedTuple):
    entries: Mapping[Pair, bool]
    defaults: Mapping[str, bool]
    """For the pairs that have no entry."""

    @property
    def allowed(self) -> set[Pair]:
        return {pair for pair, is_allowed in self.entries.items() if is_allowed}

    def allows(self, pair: Pair) -> bool:
        defaults = [self.defaults[name] for name in pair if name in self.defaults]
        return self.entries.get(pair, bool(defaults) and all(defaults))

    def changed(self, changes: Mapping[Pair, bool]) -> "Matrix":
        return Matrix({**self.entries, **changes}, self.defaults)


class Contacts:
    """It withdraws only what it has granted itself."""

    def __init__(self) -> None:
        self._granted: set[Pair] = set()
        self._erased: dict[str, set[Pair]] = {}

    def adopt(self, matrix: Matrix, names: Collection[str]) -> None:
        """Take over the contacts of objects that a killed node has left: their names will now mean other objects."""
        self._granted |= {pair for pair in matrix.allowed if not pair.isdisjoint(names)}

    def before_removing(self, name: str, matrix: Matrix) -> None:
        """MoveIt erases a removed object's entries. The user's are given back when the object is."""
        if theirs := {pair for pair in matrix.allowed if name in pair} - self._granted:
            self._erased[name] = theirs

    def forget_all_but(self, names: Collection[str]) -> None:
        self._erased = {name: theirs for name, theirs in self._erased.items() if name in names}

    def changes(self, matrix: Matrix, needed: set[Pair], present: Collection[str]) -> dict[Pair, bool]:
        """What to write for the `needed` contacts, with these objects in the scene. Ask until there is nothing."""
        for name in [name for name, theirs in self._erased.items() if name in present and theirs <= matrix.allowed]:
            del self._erased[name]
        restored = {pair for name, theirs in self._erased.items() if name in present for pair in theirs}
        missing = {pair for pair in needed if not matrix.allows(pair)}
        self._granted = (self._granted & matrix.allowed | missing) - restored
        return dict.fromkeys(self._granted - needed, False) | dict.fromkeys(missing | restored, True)
