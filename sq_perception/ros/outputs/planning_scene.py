"""Keeps MoveIt's planning scene in step with the known objects."""

import re
import threading
import time
from typing import TYPE_CHECKING

from rclpy.node import Node

from sq_perception.config import Config
from sq_perception.errors import MissingDependencyError
from sq_perception.moveit.pick import FREE_SUFFIX, Attachment, Pick
from sq_perception.moveit.support import SupportSlab
from sq_perception.moveit.sync import Change, SceneSync, SolidObject
from sq_perception.ros.log import ThrottledLog
from sq_perception.ros.names import frame_prefix
from sq_perception.ros.outputs.known import KnownObjects
from sq_perception.ros.outputs.links import Links
from sq_perception.ros.outputs.output import Output
from sq_perception.world.objects import Snapshot

if TYPE_CHECKING:
    from sq_perception.ros.outputs.move_group import MoveGroup

_SUPPORT = "support"
_READ_PERIOD, _IDLE_PERIOD = 0.1, 0.2
_TF_PATIENCE = 2.0


class PlanningScene(Output):
    """Works in rounds on a thread of its own: read the scene, decide what belongs in it, send the difference."""

    def __init__(self, node: Node, config: Config, known: KnownObjects) -> None:
        super().__init__(node, config)
        self._known = known
        self._solids: dict[int, tuple[object, SolidObject]] = {}
        self._log = ThrottledLog(node.get_logger())
        self._links = Links(node)
        self._sync, self._pick, self._support = SceneSync(), Pick(self._links.locate), SupportSlab()
        self._frame_id = ""
        self._hand_located = 0.0
        self._wake, self._forget, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        self.configure(config)

    @staticmethod
    def check(config: Config) -> None:
        """Raises if this configuration cannot be served."""
        if config.collision.enabled:
            _move_group_type()

    def configure(self, config: Config) -> None:
        self.config = config
        if config.collision.enabled and self._thread is None:
            move_group = _move_group_type()(self.node)
            self._thread = threading.Thread(target=self._run, args=[move_group], name="planning scene", daemon=True)
            self._thread.start()
        self._wake.set()

    def publish(self, frame: Snapshot) -> None:
        self._wake.set()

    def reset(self) -> None:
        self._forget.set()
        self._wake.set()

    def close(self) -> None:
        if self._thread is not None:
            self._closing.set()
            self._wake.set()
            self._thread.join()

    def _run(self, move_group: "MoveGroup") -> None:
        last_round = False
        while not last_round:
            self._wake.wait(_IDLE_PERIOD)
            self._wake.clear()
            last_round = self._closing.is_set()
            try:
                self._round(move_group, self.config)
            except Exception as error:  # the next round may succeed
                self._log.crash("updating the planning scene failed", error)
        self._links.close()
        move_group.close()

    def _round(self, move_group: "MoveGroup", config: Config) -> None:
        move_group.use_services = config.collision.reconcile
        if move_group.start_round():
            self._sync.resend()
        prefix = frame_prefix(self.node, config)
        ours = re.compile(rf"{re.escape(prefix)}(\d+({FREE_SUFFIX})?|{_SUPPORT})")
        # Before the first frame, what an earlier run left behind is better than nothing.
        reads = config.collision.enabled and (self._frame_id or self._known.latest)
        contents = move_group.read(lambda name: bool(ours.fullmatch(name))) if reads else None
        attached = None if move_group.stalled else contents.attached if contents else {}
        objects = self._obstacles(attached, prefix, config)
        if contents:
            self._sync.reconcile(contents.world - {*self._pick.placed}, {*contents.attached, *self._pick.placed})
        if move_group.is_present:
            self._send(move_group, objects, config)
        if move_group.stalled:
            self._log.warn("move_group does not answer; its scene will be repaired when it does")
        if contents:
            self._closing.wait(_READ_PERIOD)

    def _obstacles(self, attached: dict[str, Attachment] | None, prefix: str, config: Config) -> dict[str, SolidObject]:
        """`attached` is None while move_group does not answer."""
        settings, snapshot, now = config.collision, self._known.latest, time.monotonic()
        if self._forget.is_set() or not settings.enabled:
            self._forget.clear()
            for name in self._pick.placed:
                self._sync.doubt(name)
            self._pick.reset()
            self._support = SupportSlab()
        if not settings.enabled:
            self._links.close()
            return {}
        known = self._solids_of(snapshot)
        objects = {f"{prefix}{number}": solid for number, solid in known.items()}
        self._frame_id = snapshot.frame_id if snapshot else self._frame_id
        self._pick.reserve(f"{prefix}{settings.target_id}" if settings.target_id >= 0 else None, objects)
        if attached is not None:
            self._pick.follow(attached, objects, self._frame_id, now)
            self._watch_hand({attachment.link for attachment in attached.values()}, config, now)
        objects = self._pick.obstacles(objects, now, settings.placed_timeout)
        if settings.excluded_id >= 0:
            for suffix in ("", FREE_SUFFIX):
                objects.pop(f"{prefix}{settings.excluded_id}{suffix}", None)
        if settings.support and snapshot and (slab := self._slab(snapshot, settings.support_border)):
            objects[prefix + _SUPPORT] = slab
        return objects

    def _slab(self, snapshot: Snapshot, border: float) -> SolidObject | None:
        if snapshot.table is not None:
            self._support.update(snapshot.table, list(self._solids_of(snapshot).values()))
        return self._support.solid(border)

    def _watch_hand(self, links: set[str], config: Config, now: float) -> None:
        if links or self._pick.is_reaching:
            self._links.listen(config, self._frame_id)
        else:
            self._links.close()
        lost = [link for link in links if self._links.locate(self._frame_id, link, 0) is None]
        if not lost:
            self._hand_located = now
        elif now - self._hand_located > _TF_PATIENCE:
            self._log.warn(
                f"no transform from {lost[0]!r} to {self._frame_id!r}: "
                "if the held object gets a new id, it will be an obstacle to itself"
            )

    def _solids_of(self, snapshot: Snapshot | None) -> dict[int, SolidObject]:
        """The same for as long as an object is not seen again, since each keeps its landmarks."""
        before, self._solids = self._solids, {}
        for number, item in snapshot.objects.items() if snapshot else ():
            assert snapshot is not None
            estimate, solid = before.get(number, (None, None))
            if solid is None or estimate is not item.estimate:
                solid = SolidObject(snapshot.frame_id, item.superquadric.pose, item.solids, item.stamp, item)
            self._solids[number] = item.estimate, solid
        return {number: solid for number, (_, solid) in self._solids.items()}

    def _send(self, move_group: "MoveGroup", objects: dict[str, SolidObject], config: Config) -> None:
        for change, name in self._sync.changes(objects, config.collision, time.monotonic()):
            try:
                envelope = self._sync.envelope(name, config.collision) if change is Change.ADD else None
                if move_group.send(change, name, objects.get(name), envelope, config.collision.shape):
                    continue
                if not move_group.stalled:
                    self._log.warn(f"move_group refused {name}; does it know the frame {self._frame_id!r}?")
            except Exception as error:  # one object never costs the others
                self._log.crash(f"the collision object {name} was not sent", error)
            self._sync.doubt(name)


def _move_group_type() -> "type[MoveGroup]":
    try:
        from sq_perception.ros.outputs.move_group import MoveGroup
    except ImportError as error:
        raise MissingDependencyError(
            f"collision.enabled needs MoveIt's messages ({error}): apt install ros-$ROS_DISTRO-moveit-msgs"
        ) from error
    return MoveGroup
