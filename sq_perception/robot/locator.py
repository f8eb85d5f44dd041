"""Where TF has a robot's links."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.robot.model import PosedRobot, Robot
from sq_perception.stamps import SECOND
from sq_perception.transforms import TransformError

_RETRY = 2 * SECOND


class Locator:
    """Asks for one joint at a time, so that a silent joint, often the gripper's, costs only its own links.

    lookup(target, source, stamp, wait): the 4x4 from source to target, where the stamp 0 is the latest.
    """

    def __init__(self, robot: Robot, lookup: Callable[[str, str, int, bool], Array], warn: Callable[[str], None]):
        self.robot, self._lookup, self._warn = robot, lookup, warn
        self._gave_up: dict[str, int] = {}
        self._named: set[str] = set()

    def at(self, frame_id: str, stamp: int, prefix: str = "") -> PosedRobot:
        """In the frame `frame_id`. A link's TF frame is `prefix` and its name."""
        placed: dict[str, tuple[str, Array]] = {}
        poses: dict[str, Array] = {}
        late: list[str] = []
        for first, body in self.robot.bodies.items():
            joint = self.robot.description.joints.get(first)
            anchor, to_output = placed.get(joint.parent if joint else "", (frame_id, np.eye(4)))
            for link in [first, *(link for link in body if link != first and link in self.robot.fields)]:
                with suppress(TransformError):
                    frame = (prefix + link).lstrip("/")
                    poses[link] = to_output @ self._transform(anchor, frame, stamp, late)
                    placed |= dict.fromkeys(body, (frame, poses[link]))
                    break
        if fresh := [frame for frame in late if frame not in self._named]:
            self._named.update(fresh)
            self._warn(
                f"TF has no pose at an image's stamp, so the latest is used, for these links: {', '.join(fresh)}"
            )
        return self.robot.at(poses)

    def _transform(self, target: str, source: str, stamp: int, late: list[str]) -> Array:
        """Waits in vain once a frame at most, seldom for the same joint, and only once for one that TF lacks."""
        with suppress(TransformError):
            return np.eye(4) if target == source else self._lookup(target, source, stamp, False)
        if source in self._gave_up:
            self._lookup(target, source, 0, False)
        if abs(stamp - self._gave_up.get(source, stamp - _RETRY)) >= _RETRY:
            with suppress(TransformError):
                return self._lookup(target, source, stamp, stamp not in self._gave_up.values())
            self._gave_up[source] = stamp
        latest = self._lookup(target, source, 0, False)
        late.append(source)
        return latest
