"""Decides, round by round, which objects and which allowed contacts belong in the planning scene."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from sq_perception.collision.convex import Body, are_within, swept
from sq_perception.config import Config
from sq_perception.config.grasping import GraspConfig
from sq_perception.geometry.arrays import Array
from sq_perception.grasping.gripper import grasp_in_tool
from sq_perception.moveit.contacts import Contacts, Matrix, Pair
from sq_perception.moveit.fixtures import NAME, Fixtures
from sq_perception.moveit.hold import Hold, Phase, Pieces, hand_boxes
from sq_perception.moveit.pick import FREE_SUFFIX, Attachment, Locate, Pick
from sq_perception.moveit.support import SupportSlab
from sq_perception.moveit.sync import Change, SceneSync, SolidObject
from sq_perception.world.objects import Snapshot

OCTOMAP = "<octomap>"

_SUPPORT = "support"
_ROOM = 0.008  # round the hand, for its true form and for a transform that lags


class Contents(NamedTuple):
    """Of the scene. Only our own names are among its objects."""

    world: set[str]
    attached: dict[str, Attachment]
    released: dict[str, tuple[str, Array]]
    """For what was detached since the last reading, a frame, and the pose in it of the link that let go."""
    matrix: Matrix


class SceneKeeper:
    """A round is `follow`, `changes` and `contact_changes`."""

    def __init__(self, locate: Locate) -> None:
        self.config, self.prefix, self.frame_id = Config(), "", ""
        self.sync, self.pick = SceneSync(), Pick(locate)
        self.obstacles: dict[str, SolidObject] = {}
        self.others: Mapping[str, tuple[str, Pieces]] | None = None
        """The user's objects, each with its frame; read once for each pick."""
        self._locate = locate
        self._support, self._fixtures, self._contacts = SupportSlab(), Fixtures(), Contacts()
        self._solids: dict[int, tuple[object, SolidObject]] = {}
        self._plane: Array | None = None
        self._matrix: Matrix | None = None
        self._holds: list[Hold] = []

    @property
    def lacks_others(self) -> bool:
        return self.others is None and bool(self._holds)

    @property
    def sent_by_id(self) -> dict[int, Body]:
        bodies = self.sync.bodies
        return {number: bodies[name] for number in self._solids if (name := f"{self.prefix}{number}") in bodies}

    @property
    def _tool(self) -> GraspConfig:
        cup, gripper = self.config.suction, self.config.grasping
        return cup.as_hand(gripper) if cup.for_moveit else gripper

    def is_ours(self, name: str) -> bool:
        return bool(re.fullmatch(rf"{re.escape(self.prefix)}(\d+({FREE_SUFFIX})?|{_SUPPORT}|{NAME}\d+)", name))

    def forget(self) -> None:
        """Names may now mean other objects."""
        for name in self.pick.placed:
            self.sync.doubt(name)
        self.pick.reset()
        self._support, self._fixtures = SupportSlab(), Fixtures()

    def follow(self, snapshot: Snapshot | None, contents: Contents | None, stalled: bool, now: float) -> None:
        settings, pick, sent = self.config.collision, self.pick, self.sync.bodies
        if not settings.enabled:
            pick.follow({}, {}, {}, now)
            pick.reset()
            self.obstacles, self._holds = {}, []
            return
        objects = self._objects(snapshot)
        if not any(self._is_reached(hold) for hold in self._holds):
            pick.reserve(f"{self.prefix}{settings.target_id}" if settings.target_id >= 0 else None, objects)
        if contents:
            released = {
                name: frame @ pose
                for name, (frame_id, pose) in contents.released.items()
                if (frame := self._frame(frame_id)) is not None
            }
            pick.follow(contents.attached, objects, released, now)
        elif not stalled:
            pick.follow({}, objects, {}, now)
        depth = cup.cup_diameter if (cup := self.config.suction).for_moveit else self._tool.finger_depth
        pick.watch_hand(self.frame_id, depth, now)
        pick.postpone(objects, self._is_at_hand, now)
        self.obstacles = pick.obstacles(objects, now, settings.placed_timeout)
        self._holds = list(pick.holds(sent, self.frame_id))
        self.others = self.others if self._holds else None
        if settings.excluded_id >= 0:
            for suffix in ("", FREE_SUFFIX):
                self.obstacles.pop(f"{self.prefix}{settings.excluded_id}{suffix}", None)
        if settings.support and snapshot and (slab := self._slab(snapshot, objects)):
            self.obstacles[self.prefix + _SUPPORT] = slab
        if settings.support and snapshot:
            if not self._holds:  # a new wall could trap the arm
                self._fixtures.update(snapshot, self.prefix)
            self.obstacles |= self._fixtures.solids
        fixed = {self.prefix + _SUPPORT, *self._fixtures.solids}
        self._contacts.forget_all_but({*objects, *fixed})
        if contents:
            self.sync.reconcile(contents.world - {*pick.placed}, {*contents.attached, *pick.placed})
            if self._matrix is None:
                left = {*contents.world, *contents.attached} - fixed
                self._contacts.adopt(contents.matrix, left)
            self._matrix = contents.matrix

    def changes(self, now: float) -> Iterator[tuple[Change, str]]:
        for change, name in self.sync.changes(self.obstacles, self.config.collision, now, self._kept_still(now)):
            if change is Change.REMOVE and self._matrix:
                self._contacts.before_removing(name, self._matrix)
            yield change, name

    def contact_changes(self, matrix: Matrix | None = None) -> dict[Pair, bool]:
        """To this matrix, or else to the one that was last read."""
        if (matrix := matrix or self._matrix) is None:
            return {}
        self._matrix, bodies = matrix, self.sync.bodies
        needed: set[Pair] = set()
        if self._holds:
            theirs = dict(self._others_here())
            others = {name: body.corners for name, body in bodies.items()} | theirs
            always = {*self.config.collision.support_surfaces, *({self.prefix + _SUPPORT} & bodies.keys())}
            always |= {OCTOMAP} & {*(self.others or ())} | self._fixtures.supports & bodies.keys()
            for hold in self._holds:
                supports = always | {name for name, other in theirs.items() if hold.stands_on(other, self._plane)}
                needed |= hold.contacts(others, supports, self._plane, self._tool)
        return self._contacts.changes(matrix, needed, bodies)

    def _kept_still(self, now: float) -> set[str]:
        """Whatever would be put in the hand's way, and what it might replace."""
        hand, kept, bodies = self._hand(), set(), self.sync.bodies
        room = [*self._wrist(), *(piece for hold in self._holds for piece in hold.room(hand, self._plane, self._tool))]
        ended = bodies.keys() - self.obstacles.keys() - {f"{self.prefix}{self.config.collision.excluded_id}"}
        for name, solid in self.obstacles.items():
            upcoming = partial(self.sync.upcoming, name, solid, self.config.collision, now)
            if solid.source and not self.sync.is_in_doubt(name) and (corners := self._corners_if_in(room, upcoming)):
                replaced = () if name in bodies else ended
                kept |= {name, *(old for old in replaced if are_within(corners, bodies[old].corners, 0.0))}
        return kept

    def _is_at_hand(self, solid: SolidObject) -> bool:
        return bool(self._corners_if_in(self._wrist(), partial(solid.corners, self.config.collision)))

    def _corners_if_in(self, room: Pieces, shape: Callable[[], Pieces]) -> Pieces:
        """Of that shape, if it reaches into the room. An envelope may do so from solids that are far from it."""
        with suppress(ArithmeticError, RuntimeError, ValueError):  # its ADD then reports the fault
            if room and are_within(room, corners := shape(), self.config.collision.tolerance + _ROOM):
                return corners
        return []

    def _wrist(self) -> Pieces:
        """The hand and what is behind it. The envelope of an object that they hide would grow into them."""
        hand = self._hand()
        return [] if hand is None else swept(hand_boxes(hand, self._tool), -self._tool.approach_distance * hand[:3, 2])

    def _is_reached(self, hold: Hold) -> bool:
        """A target is not given up with the fingers in its envelope."""
        if hold.phase is not Phase.REACHED_FOR or (hand := self._hand()) is None:
            return False
        return are_within(hand_boxes(hand, self._tool), hold.pieces, 0.0)

    def _hand(self) -> Array | None:
        gripper = self._tool
        tool = self._locate(self.frame_id, gripper.tool_frame, 0) if gripper.tool_frame else None
        return None if tool is None else tool @ grasp_in_tool(gripper)

    def _frame(self, frame_id: str) -> Array | None:
        return np.eye(4) if frame_id in ("", self.frame_id) else self._locate(self.frame_id, frame_id, 0)

    def _others_here(self) -> Iterator[tuple[str, Pieces]]:
        for name, (frame_id, pieces) in (self.others or {}).items():
            if (pose := self._frame(frame_id)) is not None:
                yield name, [corners @ pose[:3, :3].T + pose[:3, 3] for corners in pieces]

    def _slab(self, snapshot: Snapshot, objects: Mapping[str, SolidObject]) -> SolidObject | None:
        if snapshot.table is not None:
            self._support.update(snapshot.table, objects.values())
        return self._support.solid(self.config.collision.support_border, snapshot.robot_base)

    def _objects(self, snapshot: Snapshot | None) -> dict[str, SolidObject]:
        """Each is the same for as long as it is not seen again, since it keeps its landmarks."""
        before, self._solids = self._solids, {}
        if snapshot is None:
            return {}
        self.frame_id = snapshot.frame_id
        if (target := self.config.collision.target_id) in snapshot.objects:
            self._plane = snapshot.support_of(target)
        elif snapshot.table is not None:
            self._plane = snapshot.table
        for number, item in snapshot.objects.items():
            estimate, solid = before.get(number, (None, None))
            if solid is None or estimate is not item.estimate:
                solid = SolidObject(
                    snapshot.frame_id, item.superquadric.pose, item.solids, item.stamp, item, item.points
                )
            self._solids[number] = item.estimate, solid
        return {f"{self.prefix}{number}": solid for number, (_, solid) in self._solids.items()}
