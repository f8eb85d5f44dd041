"""The robot of a bag."""

from collections.abc import Iterator
from pathlib import Path

from sq_perception.bags.reader import Bag
from sq_perception.errors import InputError
from sq_perception.files.reading import read_bytes
from sq_perception.input_warning import warn
from sq_perception.robot import Robot
from sq_perception.robot.packages import installed_packages
from sq_perception.robot.shapes import Packages

_TYPES = ("std_msgs/msg/String",)


def robots_of(bag: Bag, urdf: Path | None, packages: Packages) -> list[tuple[int, Robot]]:
    """Each with the time at which it was recorded. A file takes the place of the bag's own robot_description.

    A mesh's package is among `packages`, or in the ament index, or a folder above the file.
    """
    if urdf is None:
        return list(_recorded(bag, {**installed_packages(), **packages}))
    above = {folder.name: folder for folder in reversed(urdf.absolute().parents)}
    try:
        return [(0, Robot.from_urdf(read_bytes(urdf), {**above, **installed_packages(), **packages}, urdf.parent))]
    except InputError as error:
        raise InputError(f"{urdf}: {error}") from error


def _recorded(bag: Bag, packages: Packages) -> Iterator[tuple[int, Robot]]:
    offered = [topic for topic in bag.topics(_TYPES) if topic.rpartition("/")[2] == "robot_description"]
    topics = [topic for topic in offered if topic.lstrip("/") == "robot_description"] or offered
    if len(topics) > 1:
        warn(f"{bag.name}: no robot is filtered, since there is one on each of {', '.join(topics)}; give --urdf")
        return
    last = None
    for recorded in bag.read(topics, _TYPES):
        try:
            if recorded.data != last:
                last = recorded.data
                yield recorded.time, Robot.from_urdf(bag.decode(recorded).data, packages)
        except InputError as error:
            warn(f"{bag.name}: {recorded.topic} is left out: {error}")
