"""A tree of frames that answers as tf2's buffer does, for where there is no tf2."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.stamps import SECOND, nanoseconds

MEMORY = 10 * SECOND


class TransformError(InputError):
    """TF does not, or not yet, connect two frames at some time."""


def seven_numbers(position: Any, orientation: Any) -> tuple[float, ...]:
    """x, y, z and the quaternion's x, y, z, w, from the two halves of a Pose or a Transform."""
    return position.x, position.y, position.z, orientation.x, orientation.y, orientation.z, orientation.w


def matrix_of(numbers: Sequence[float]) -> Array:
    """The 4x4 of `seven_numbers`."""
    *shift, x, y, z, w = numbers
    if not (square := x * x + y * y + z * z + w * w):
        raise InputError("a quaternion of zeros is no rotation")
    s = 2 / square
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), shift[0]],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), shift[1]],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), shift[2]],
            [0, 0, 0, 1],
        ],
        float,
    )


def _between(first: Sequence[float], second: Sequence[float], share: float) -> list[float]:
    """Of two sets of `seven_numbers`, by slerp. In plain floats, since a robot needs a dozen for each frame."""
    cosine = sum(a * b for a, b in zip(first[3:], second[3:], strict=True))
    angle = max(math.acos(min(abs(cosine), 1)), 1e-6)
    before, after = math.sin((1 - share) * angle), math.copysign(math.sin(share * angle), cosine)
    turned = [before * a + after * b for a, b in zip(first[3:], second[3:], strict=True)]
    return [a + share * (b - a) for a, b in zip(first[:3], second[:3], strict=True)] + turned


@dataclass
class _Link:
    """A frame's pose in its parent, over time."""

    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    poses: list[tuple[float, ...]] = field(default_factory=list)

    def at(self, stamp: int, child: str) -> Array:
        index = 0 if self.static else bisect_left(self.stamps, stamp)
        if self.static or self.stamps[index : index + 1] == [stamp]:
            return matrix_of(self.poses[index])
        if index in (0, len(self.stamps)):
            raise TransformError(
                f"{child!r} is known from {self.stamps[0] / SECOND:.3f} to {self.stamps[-1] / SECOND:.3f} s only"
            )
        share = (stamp - self.stamps[index - 1]) / (self.stamps[index] - self.stamps[index - 1])
        return matrix_of(_between(self.poses[index - 1], self.poses[index], share))


class FrameTree:
    """Interpolates and never extrapolates. Unlike tf2, a frame that changes its parent loses its history."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, stamped: Any, static: bool) -> None:
        parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        pose = seven_numbers(stamped.transform.translation, stamped.transform.rotation)
        usable = all(map(math.isfinite, pose)) and abs(math.hypot(*pose[3:]) - 1) < 0.005
        if not usable or not parent or not child or parent == child:
            return
        link = self._links.get(child)
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static)
        stamp = nanoseconds(stamped.header.stamp)
        index = bisect_left(link.stamps, stamp)
        if link.stamps[index : index + 1] != [stamp]:
            link.stamps.insert(index, stamp)
            link.poses.insert(index, pose)
        expired = bisect_left(link.stamps, link.stamps[-1] - MEMORY)
        del link.stamps[:expired], link.poses[:expired]

    def lookup(self, target: str, source: str, stamp: int) -> Array:
        up, down = self._ancestry(source), self._ancestry(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            known = {*self._links, *(link.parent for link in self._links.values())}
            unknown = " or ".join(repr(frame) for frame in (source, target) if frame not in known)
            raise TransformError(f"TF has no frame {unknown}" if unknown else "they are in separate TF trees")
        up, down = up[: up.index(common)], down[: down.index(common)]
        moving = [self._links[frame] for frame in up + down if not self._links[frame].static]
        stamp = stamp or min((link.stamps[-1] for link in moving), default=0)
        return np.linalg.inv(self._chain(down, stamp)) @ self._chain(up, stamp)

    def clear(self) -> None:
        """Static transforms go too, as in Lyrical's tf2."""
        self._links.clear()

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames

    def _chain(self, frames: list[str], stamp: int) -> Array:
        transform: Array = np.eye(4)
        for frame in frames:
            transform = self._links[frame].at(stamp, frame) @ transform
        return transform
