"""Keeps MoveIt's planning scene in step with the known objects."""

import threading
import time
from typing import TYPE_CHECKING

from rclpy.node import Node

from sq_perception.config import Config
from sq_perception.errors import MissingDependencyError
from sq_perception.moveit.keeper import SceneKeeper
from sq_perception.moveit.sync import Change
from sq_perception.ros.log import ThrottledLog
from sq_perception.ros.names import frame_prefix
from sq_perception.ros.outputs.known import KnownObjects
from sq_perception.ros.outputs.links import Links
from sq_perception.ros.outputs.output import Output
from sq_perception.world.objects import Snapshot

if TYPE_CHECKING:
    from sq_perception.ros.outputs.move_group import MoveGroup

_READ_PERIOD, _IDLE_PERIOD = 0.1, 0.2
_TF_PATIENCE = 2.0
_STALL_PATIENCE = 30.0  # move_group does not answer while it plans


class PlanningScene(Output):
    """Works in rounds on a thread of its own: read the scene, decide what belongs in it, send the difference."""

    def __init__(self, node: Node, config: Config, known: KnownObjects) -> None:
        super().__init__(node, config)
        self._known = known
        self._log = ThrottledLog(node.get_logger())
        self._links = Links(node)
        self._keeper = SceneKeeper(self._links.locate)
        self._hand_located = self._answered = time.monotonic()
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
        keeper, snapshot, now = self._keeper, self._known.latest, time.monotonic()
        keeper.config, keeper.prefix = config, frame_prefix(self.node, config)
        move_group.use_services = config.collision.reconcile
        if move_group.start_round():
            keeper.sync.resend()
        if self._forget.is_set() or not config.collision.enabled:
            self._forget.clear()
            keeper.forget()
        # Before the first frame, what an earlier run left behind is better than nothing.
        contents = (
            move_group.read(keeper.is_ours) if config.collision.enabled and (keeper.frame_id or snapshot) else None
        )
        keeper.follow(self._known.latest, contents, move_group.stalled, time.monotonic())
        self._watch_hand(config, now)
        if move_group.is_present:
            self._send(move_group, config)
        self._known.sent = keeper.sent_by_id
        self._allow(move_group)
        if not move_group.stalled:
            self._answered = now
        elif now - self._answered > _STALL_PATIENCE:
            self._log.warn("move_group does not answer; its scene will be repaired when it does")
        if contents:
            self._closing.wait(_READ_PERIOD)

    def _watch_hand(self, config: Config, now: float) -> None:
        frame_id, pick = self._keeper.frame_id, self._keeper.pick
        if pick.is_under_way or (config.collision.enabled and config.grasping.tool_frame and frame_id):
            self._links.listen(config, frame_id)
        else:
            self._links.close()
        lost = [each.link for each in pick.attached.values() if self._links.locate(frame_id, each.link, 0) is None]
        if not lost:
            self._hand_located = now
        elif now - self._hand_located > _TF_PATIENCE:
            self._log.warn(
                f"no transform from {lost[0]!r} to {frame_id!r}: "
                "if the held object gets a new id, it will be an obstacle to itself"
            )

    def _send(self, move_group: "MoveGroup", config: Config) -> None:
        keeper = self._keeper
        for change, name in keeper.changes(time.monotonic()):
            try:
                shape = None if change is Change.REMOVE else keeper.sync.shape(name, config.collision)
                if move_group.send(change, name, keeper.obstacles.get(name), shape):
                    continue
                if not move_group.stalled:
                    self._log.warn(f"move_group refused {name}; does it know the frame {keeper.frame_id!r}?")
            except Exception as error:  # one object never costs the others
                self._log.crash(f"the collision object {name} was not sent", error)
            keeper.sync.doubt(name)

    def _allow(self, move_group: "MoveGroup") -> None:
        """The matrix is read afresh before it is written, so as not to undo an edit by the user."""
        keeper = self._keeper
        if keeper.lacks_others:
            keeper.others = move_group.read_others(keeper.is_ours)
        if (
            keeper.contact_changes()
            and (matrix := move_group.read_matrix())
            and (changes := keeper.contact_changes(matrix))
        ):
            move_group.write_matrix(matrix.changed(changes))


def _move_group_type() -> "type[MoveGroup]":
    try:
        from sq_perception.ros.outputs.move_group import MoveGroup
    except ImportError as error:
        raise MissingDependencyError(
            f"collision.enabled needs MoveIt's messages ({error}): apt install ros-$ROS_DISTRO-moveit-msgs"
        ) from error
    return MoveGroup
