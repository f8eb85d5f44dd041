"""The fewest changes that keep another program's copy of the objects in step with ours."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Protocol

import numpy as np

from sq_perception.collision.convex import Body, Convex
from sq_perception.collision.envelope import Envelope
from sq_perception.config.collision import CollisionConfig
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.moveit.shapes import Shape

_RETRY = 1.0
"""Seconds before a copy that is in doubt is sent again."""
_REVIEW = 1.0
"""Seconds between new envelopes for solids that have not changed: a moving camera has them fitted again and again."""
_CHECKED_POINTS = 300
_LOOSE = 3
"""Tolerances by which a copy may be larger than a new fit's envelope."""


class Change(Enum):
    ADD = "add, or replace"
    MOVE = "move"
    REMOVE = "remove"


class Enveloped(Protocol):
    """As `WorldObject`."""

    def fitted_envelope(self, config: CollisionConfig) -> Envelope: ...

    def points_beyond(self, envelope: Envelope, pose: Array, most: int | None = None) -> Array: ...


@dataclass(frozen=True, eq=False)
class SolidObject:
    """An object as one or more superquadrics. They and `pose`, the object's own frame, are given in `frame_id`."""

    frame_id: str
    pose: Array
    parts: Sequence[Superquadric]
    stamp: int = 0
    """Nanoseconds; when it was last seen."""
    source: Enveloped | None = None
    """Without one its parts are boxes, which are sent as they are."""
    points: Array | None = None
    """Those that were seen of it."""

    @cached_property
    def landmarks(self) -> Array:
        """Points of the surface in the object's frame, which correspond between estimates of the same shape."""
        return transform_points(np.linalg.inv(self.pose), np.vstack([part.mesh(16).vertices for part in self.parts]))

    def corners(self, config: CollisionConfig) -> list[Array]:
        """Of the pieces that it would be sent as now, but for the tolerance."""
        assert self.source is not None
        fitted = self.source.fitted_envelope(config)
        envelope = fitted.including(self.source.points_beyond(fitted, self.pose))
        return Body(self.shaped(envelope, config).pieces, self.pose).corners

    def shaped(self, envelope: Envelope | None, config: CollisionConfig) -> Shape:
        to_own = np.linalg.inv(self.pose)
        return Shape.of([part.transformed(to_own) for part in self.parts], envelope, config.shape)


@dataclass(eq=False)
class _Copy:
    shape: SolidObject
    pose: Array
    style: object
    sent: float
    in_doubt: bool = False
    envelope: Envelope | None = None
    fitted: Envelope | None = None
    """The last that `envelope` was made from, or found to stand for."""
    reviewed: float = 0.0
    checked: SolidObject | None = None
    """The last whose points it was found to hold."""
    made: Shape | None = None
    pieces: Sequence[Convex] = ()

    def stands_for(self, current: SolidObject, pose: Array, config: CollisionConfig, now: float) -> bool:
        """At that pose. It must hold the object, and not be much larger than it would be if it were made now."""
        if _offset(self.shape, pose, current) > config.tolerance:
            return False
        if (source := current.source) is None or self.envelope is None:
            return True
        try:
            if current is not self.checked and len(source.points_beyond(self.envelope, pose, _CHECKED_POINTS)):
                return False
            if now - self.reviewed >= _REVIEW:
                fitted = source.fitted_envelope(config)
                if fitted is not self.fitted and not _is_close(self.envelope, fitted, config.tolerance):
                    return False
                self.fitted, self.reviewed = fitted, now
        except (ArithmeticError, RuntimeError, ValueError):  # its ADD then reports the fault, and the others go on
            return False
        self.checked = current
        return True


class SceneSync:
    """A copy is left alone while it is off by no more than the tolerance, so its envelope is padded by that much."""

    def __init__(self) -> None:
        self._copies: dict[str, _Copy | None] = {}  # None: there is something unknown under that name

    @property
    def bodies(self) -> dict[str, Body]:
        """What the other side has."""
        return {name: Body(copy.pieces, copy.pose) for name, copy in self._copies.items() if copy and copy.pieces}

    def shape(self, name: str, config: CollisionConfig) -> Shape:
        """What to send with an ADD or a MOVE that has just been yielded. A MOVE keeps the last ADD's."""
        copy = self._copies[name]
        assert copy is not None
        if copy.made is not None:
            return copy.made
        if (source := copy.shape.source) is not None:
            copy.fitted, copy.checked = source.fitted_envelope(config), copy.shape
            padded = copy.fitted.padded(config.tolerance)
            copy.envelope = padded.including(source.points_beyond(padded, copy.pose))
        shape = copy.shape.shaped(copy.envelope, config)
        copy.made, copy.pieces = shape, shape.pieces
        return shape

    def resend(self) -> None:
        """The other side may have lost everything: add all objects again."""
        self._copies = dict.fromkeys(self._copies)

    def doubt(self, name: str) -> None:
        """The last change to this name may not have been made."""
        if copy := self._copies.setdefault(name, None):
            copy.in_doubt = True

    def is_in_doubt(self, name: str) -> bool:
        """Whether the other side should have something under this name, but may not."""
        return name in self._copies and ((copy := self._copies[name]) is None or copy.in_doubt)

    def reconcile(self, present: Collection[str], taken: Collection[str] = ()) -> None:
        """The other side has the names `present`. It has `taken` others over, which are not ours to remove."""
        for name, copy in list(self._copies.items()):
            if name in taken or (copy is None and name not in present):
                del self._copies[name]
            elif name not in present:
                self.doubt(name)
        for name in present:
            self._copies.setdefault(name, None)

    def changes(
        self, objects: Mapping[str, SolidObject], config: CollisionConfig, now: float = 0.0, kept: Collection[str] = ()
    ) -> Iterator[tuple[Change, str]]:
        """Each change, with its object's name, counts as made once it is yielded.

        Removals come last, so an object that changes its name is never absent. The names `kept` do not change.
        """
        for name, current in objects.items():
            if name in kept or (change := self._change(name, current, config, now)) is None:
                continue
            if change is Change.MOVE and (copy := self._copies[name]):
                copy.pose = current.pose
            else:
                self._copies[name] = _Copy(current, current.pose, _style(current, config), now, reviewed=now)
            yield change, name
        for name in [name for name in self._copies if name not in objects and name not in kept]:
            del self._copies[name]
            yield Change.REMOVE, name

    def upcoming(self, name: str, current: SolidObject, config: CollisionConfig, now: float) -> list[Array]:
        """The corners of the pieces that `changes` would send for an object with an envelope; none if it sends none."""
        change = self._change(name, current, config, now)
        if change is Change.MOVE and (copy := self._copies[name]):
            return Body(copy.pieces, current.pose).corners
        return current.corners(config) if change else []

    def _change(self, name: str, current: SolidObject, config: CollisionConfig, now: float) -> Change | None:
        copy = self._copies.get(name)
        if copy and copy.in_doubt:
            return None if now - copy.sent < _RETRY else Change.ADD
        if copy and copy.style == _style(current, config):
            if copy.stands_for(current, copy.pose, config, now):
                return None
            if copy.stands_for(current, current.pose, config, now):
                return Change.MOVE
        return Change.ADD


def _style(solid: SolidObject, config: CollisionConfig) -> object:
    return config.shape, config.margin, config.tolerance, solid.frame_id, len(solid.parts)


def _offset(shape: SolidObject, pose: Array, current: SolidObject) -> float:
    shifts = transform_points(pose, shape.landmarks) - transform_points(current.pose, current.landmarks)
    return float(np.linalg.norm(shifts, axis=1).max())


def _is_close(sent: Envelope, fitted: Envelope, tolerance: float) -> bool:
    return fitted.reach_beyond(sent) <= 0 and sent.reach_beyond(fitted) <= _LOOSE * tolerance
