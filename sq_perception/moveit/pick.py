"""Which objects are obstacles while one of them is reached for, carried and put down."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from sq_perception.collision.convex import Body
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.moveit.hold import Hold, Phase, Pieces, middle_of
from sq_perception.moveit.sync import SolidObject

FREE_SUFFIX = "_free"
"""For an object that is seen away from the hand while its name is attached to the hand."""
_CENTRE_SLACK, _SURFACE_SLACK = 0.003, 0.02
_CHECKED_POINTS = 100
_UNMOVED = 0.01
_CLEAR = 0.02
_SLIP = 0.05
"""An object that was in the hand has left it once its centre is this far outside the attached shape."""

Locate = Callable[[str, str, int], Array | None]
"""(frame, link, nanoseconds or 0 for now) to the link's 4x4 in that frame; None if it is unknown."""


class Hull:
    """The convex hull of some points, as the place where an object should be."""

    def __init__(self, points: Array) -> None:
        self._planes = ConvexHull(points, qhull_options="QJ").equations

    def is_filled_by(self, solid: SolidObject, pose: Array) -> bool:
        """With the hull at `pose`. A neighbour's centre lies outside, and a container's surface."""
        points = _surface(solid, pose)
        return bool(
            self._gaps(points.mean(axis=0, keepdims=True))[0] < _CENTRE_SLACK
            and np.median(self._gaps(points)) < _SURFACE_SLACK
        )

    def is_near(self, solid: SolidObject, pose: Array) -> bool:
        return bool(self._gaps(_surface(solid, pose).mean(axis=0, keepdims=True))[0] < _SLIP)

    def holds_points_of(self, solid: SolidObject, pose: Array) -> bool:
        """Most of them. A fit may lag behind an object that the hand moves and half hides, or miss its shape."""
        if solid.points is None or not len(solid.points):
            return False
        points = transform_points(np.linalg.inv(pose), thinned(solid.points, _CHECKED_POINTS))
        return bool(np.mean(self._gaps(points) < _CENTRE_SLACK) > 0.5)

    def receded(self, point: Array) -> float:
        """By how much this point is farther from it than the origin is."""
        return float(np.diff(self._gaps(np.array([np.zeros(3), point])))[0])

    def _gaps(self, points: Array) -> Array:
        return heights(self._planes, points).max(axis=0)


class Attachment(NamedTuple):
    link: str
    pieces: Pieces
    """In the link's frame."""
    hull: Hull
    touch_links: Collection[str]

    @classmethod
    def of(cls, link: str, pieces: Pieces, touch_links: Collection[str] = ()) -> "Attachment":
        return cls(link, pieces, Hull(np.vstack(pieces)), touch_links)

    def at(self, pose: Array) -> Pieces:
        return [transform_points(pose, corners) for corners in self.pieces]


class _Placed(NamedTuple):
    attachment: Attachment
    pose: Array | None
    """Of the link, as it let go."""
    since: float
    """When the hand was last round it."""
    is_in_hand: bool = True
    is_postponed: bool = False

    def is_filled_by(self, solid: SolidObject) -> bool:
        hull, pose = self.attachment.hull, self.pose
        return pose is not None and (hull.is_filled_by(solid, pose) or hull.holds_points_of(solid, pose))


class Pick:
    """Ids do not survive a hand, so the object that is picked is recognised by where it is."""

    def __init__(self, locate: Locate) -> None:
        self._locate = locate
        self._target: str | None = None
        self._attached: Mapping[str, Attachment] = {}
        self.reset()

    def reset(self) -> None:
        """Names may now mean other objects."""
        self._reserved: tuple[str, SolidObject, Hull] | None = None
        self._placed: dict[str, _Placed] = {}
        self._verdicts: dict[str, tuple[int, bool]] = {}  # the sighting's stamp, and whether it was in the hand
        self._homes: dict[str, Pieces] = {}  # where each attached object stood
        self._bystanders: dict[str, Array] = {}  # where the others stood when something was attached

    @property
    def is_under_way(self) -> bool:
        return bool(self._reserved or self._attached or any(each.is_in_hand for each in self._placed.values()))

    @property
    def attached(self) -> Mapping[str, Attachment]:
        return self._attached

    @property
    def placed(self) -> Collection[str]:
        """Names that were detached and not yet seen again. The scene's own copy of them is the best there is."""
        return self._placed.keys()

    def reserve(self, name: str | None, objects: Mapping[str, SolidObject]) -> None:
        """Keep this object as it is now, until it has been attached or another name is given."""
        if name != self._target:
            self._reserved, self._target = None, None
            if name and name in objects and name not in self._placed and not self._verdicts.get(name, (0, False))[1]:
                self._reserved, self._target = (name, objects[name], Hull(_surface(objects[name], np.eye(4)))), name

    def follow(
        self,
        attached: Mapping[str, Attachment],
        objects: Mapping[str, SolidObject],
        released: Mapping[str, Array],
        now: float,
    ) -> None:
        """Take what is attached to the robot now, and where its link was as it let go of each of the rest."""
        for name in attached.keys() - self._attached.keys():
            self._placed.pop(name, None)
            self._bystanders.pop(name, None)
            self._verdicts = {other: verdict for other, verdict in self._verdicts.items() if verdict[1]}
            self._sort_out(name, objects)
        if self._reserved and self._reserved[0] in attached:
            self._reserved = None
        for name, attachment in self._attached.items():
            if name not in attached:
                self._placed[name] = _Placed(attachment, released.get(name), now)
        self._attached = attached

    def watch_hand(self, frame_id: str, finger_depth: float, now: float) -> None:
        """The hand has left what it put down once it has drawn back by more than its fingers' length."""
        for name, placed in self._placed.items():
            link = self._locate(frame_id, placed.attachment.link, 0)
            if placed.is_in_hand and placed.pose is not None and link is not None:
                receded = placed.attachment.hull.receded((np.linalg.inv(placed.pose) @ link)[:3, 3])
                self._placed[name] = placed._replace(since=now, is_in_hand=receded < finger_depth + _CLEAR)

    def postpone(
        self, objects: Mapping[str, SolidObject], is_at_hand: Callable[[SolidObject], bool], now: float
    ) -> None:
        """The scene's copy of what was put down stays while the shape that would replace it reaches the hand."""
        for name, placed in self._placed.items():
            waits = any(
                (other == name or placed.is_filled_by(solid)) and is_at_hand(solid) for other, solid in objects.items()
            )
            self._placed[name] = placed._replace(since=now if waits else placed.since, is_postponed=waits)

    def holds(self, sent: Mapping[str, Body], frame_id: str) -> Iterator[Hold]:
        """The objects that the hand is at. `sent` is what the scene had before this round's reading."""
        if self._reserved and (name := self._reserved[0]) in sent:
            yield Hold(name, Phase.REACHED_FOR, sent[name].corners, middle_of(sent[name].corners))
        self._homes = {name: home for name, home in self._homes.items() if name in self._attached}
        for name, attachment in self._attached.items():
            pose = self._locate(frame_id, attachment.link, 0)
            pieces = None if pose is None else attachment.at(pose)
            if home := self._homes.get(name) or (sent[name].corners if name in sent else pieces):
                self._homes[name] = home
                yield Hold(name, Phase.HELD, pieces or home, middle_of(home), attachment.touch_links)
        for name, (attachment, pose, _, is_in_hand, _) in self._placed.items():
            if is_in_hand:
                pieces = [] if pose is None else attachment.at(pose)
                yield Hold(name, Phase.RELEASED, pieces, np.zeros(3), attachment.touch_links)

    def obstacles(self, objects: Mapping[str, SolidObject], now: float, patience: float) -> dict[str, SolidObject]:
        """What belongs in the scene. One that was put down is awaited for `patience` seconds after the hand left."""
        self._verdicts = {name: verdict for name, verdict in self._verdicts.items() if name in objects}
        self._bystanders = {name: place for name, place in self._bystanders.items() if name in objects}
        self._placed = {name: placed for name, placed in self._placed.items() if now - placed.since < patience}
        free = {}
        for name, solid in objects.items():
            if self._stands_by(name, solid):
                free[name] = solid
            elif any(
                (each.is_in_hand or each.is_postponed) and (old == name or each.is_filled_by(solid))
                for old, each in self._placed.items()
            ):
                self._verdicts[name] = solid.stamp, True
            elif self._is_put_down(name, solid) or not self._was_in_hand(name, solid):
                self._placed.pop(name, None)
                free[name + FREE_SUFFIX if name in self._attached else name] = solid
        if self._reserved:
            name, frozen, hull = self._reserved
            free = {other: solid for other, solid in free.items() if not hull.is_filled_by(solid, np.eye(4))}
            free[name] = frozen
        return free

    def _sort_out(self, attached: str, objects: Mapping[str, SolidObject]) -> None:
        """What is known in the attached object's place is that object. Its envelope may reach over the others too."""
        if self._reserved and self._reserved[0] == attached:
            hull = self._reserved[2]
        elif attached in objects:
            hull = Hull(_surface(objects[attached], np.eye(4)))
        else:
            return
        for name, solid in objects.items():
            if name == attached or hull.is_filled_by(solid, np.eye(4)):
                self._verdicts[name] = solid.stamp, True
                self._bystanders.pop(name, None)
            elif name not in self._verdicts:
                self._bystanders[name] = solid.pose[:3, 3]

    def _stands_by(self, name: str, solid: SolidObject) -> bool:
        return name in self._bystanders and math.dist(self._bystanders[name], solid.pose[:3, 3]) < _UNMOVED

    def _is_put_down(self, name: str, solid: SolidObject) -> bool:
        for old_name, placed in self._placed.items():
            if placed.is_filled_by(solid):
                del self._placed[old_name]
                self._verdicts[name] = solid.stamp, False
                return True
        return False

    def _was_in_hand(self, name: str, solid: SolidObject) -> bool:
        """When last seen. If so it is no longer there, even after the hand has let go."""
        stamp, was_held = self._verdicts.get(name, (None, False))
        if stamp == solid.stamp:
            return was_held
        held = False
        for attached_name, (link, _, hull, _) in self._attached.items():
            expected = was_held or name == attached_name
            if (pose := self._locate(solid.frame_id, link, solid.stamp)) is not None:
                held |= hull.is_near(solid, pose) if expected else hull.is_filled_by(solid, pose)
                held |= hull.holds_points_of(solid, pose)
            elif expected:
                held = True
            else:
                return held  # judged again when the transform has come
        self._verdicts[name] = solid.stamp, held
        return held


def _surface(solid: SolidObject, origin: Array) -> Array:
    return transform_points(np.linalg.inv(origin) @ solid.pose, solid.landmarks)
