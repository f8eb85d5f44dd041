"""Run a bag through the node's pipeline, with the recorder's clock in place of the wall's."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from sq_perception.bags.reader import CLOUD_TYPES, TRANSFORM_TYPES, Bag, Recorded
from sq_perception.clouds import Cloud, Gatherer, decode_cloud
from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.images import Classes, ImageFrame, Pairer, camera_topics
from sq_perception.images.topics import INFO_TYPES, MASK_TYPES
from sq_perception.input_warning import warn
from sq_perception.robot import Robot
from sq_perception.robot.locator import Locator
from sq_perception.stamps import SECOND
from sq_perception.transforms import TransformBuffer, TransformError
from sq_perception.world.objects import Snapshot
from sq_perception.world.pipeline import Pipeline


class Replayed(NamedTuple):
    frame: Snapshot
    classes: Classes


def replay(
    bag: Bag, config: Config, on_message: Callable[[], object], robots: Sequence[tuple[int, Robot]] = ()
) -> Iterator[Replayed | InputError]:
    """Each frame on the topics in `config.input`, or why a message or a frame was dropped. None is skipped for speed.

    on_message: called for each cloud or depth image.
    robots: each with the time from which it holds. The first was latched, so it holds from the start.
    """
    transforms = _Transforms(bag, round(config.frames.transform_timeout * SECOND))
    pipeline = Pipeline(config, transforms.lookup, background=lambda fit: fit())
    frames = _cloud_frames if config.input.mode == "clouds" else _image_frames
    locators = [Locator(robot, transforms.lookup, warn) for _, robot in robots]
    for frame in frames(bag, config, transforms, on_message):
        current = sum(time <= transforms.now for time, _ in robots[1:])
        robot = partial(locators[current].at, prefix=config.robot.frame_prefix) if locators else None
        try:
            if isinstance(frame, ImageFrame):
                image, classes, notes = frame.decoded(config)
                snapshot = pipeline.process([image], robot=robot)
                yield Replayed(replace(snapshot, warnings=notes + snapshot.warnings), classes)
            else:
                yield frame if isinstance(frame, InputError) else Replayed(pipeline.process(frame, robot=robot), {})
        except InputError as error:
            yield error


def _cloud_frames(
    bag: Bag, config: Config, transforms: "_Transforms", on_message: Callable[[], object]
) -> Iterator[list[Cloud] | InputError]:
    gatherer = Gatherer(config)
    for recorded in bag.read(config.input.topics, CLOUD_TYPES):
        on_message()
        yield from gatherer.flush(recorded.time / SECOND)
        transforms.now = recorded.time
        try:
            cloud = decode_cloud(bag.decode(recorded), config.input)
        except InputError as error:
            yield error
        else:
            yield from gatherer.add(cloud, recorded.topic, recorded.time / SECOND)
    yield from gatherer.flush()


def _image_frames(
    bag: Bag, config: Config, transforms: "_Transforms", on_message: Callable[[], object]
) -> Iterator[ImageFrame | InputError]:
    pairers = [Pairer(topics, config, bool(topics.mask)) for topics in camera_topics(config.input)]
    for pairer in pairers:  # a latched camera_info holds from the start, however late it was recorded
        for recorded in islice(bag.read([pairer.topics.camera_info], INFO_TYPES), 1):
            with suppress(InputError):
                pairer.add_info(bag.decode(recorded))
    for recorded in bag.read({topic for pairer in pairers for topic in pairer.topics}, INFO_TYPES + MASK_TYPES):
        transforms.now = recorded.time
        if recorded.topic in config.input.depth_topics:
            on_message()
        try:
            message = bag.decode(recorded)
        except InputError as error:
            yield error
            continue
        for pairer in pairers:
            for topic, add in zip(pairer.topics, (pairer.add_depth, pairer.add_info, pairer.add_mask), strict=True):
                yield from add(message) if topic == recorded.topic else ()
    for pairer in pairers:
        yield from pairer.unpaired()


class _Transforms:
    """The bag's TF, read no further than a waiting node would have heard it."""

    def __init__(self, bag: Bag, patience: int) -> None:
        self.now = 0
        self._bag, self._patience = bag, patience
        self._buffer = TransformBuffer()
        self._stream = self._messages()
        self._next: Recorded | None = None

    def lookup(self, target: str, source: str, stamp: int, wait: bool = True) -> Array:
        while self._advance(self.now):
            pass
        while True:
            try:
                return self._buffer.lookup(target, source, stamp)
            except TransformError:
                if not (wait and self._advance(self.now + self._patience)):
                    raise

    def _advance(self, until: int) -> bool:
        """Take in the next message, if it was recorded by then."""
        self._next = self._next or next(self._stream, None)
        if self._next is None or self._next.time > until:
            return False
        for stamped in self._transforms_in(self._next):
            self._buffer.add(stamped, static=self._next.topic.endswith("tf_static"))
        self._next = None
        return True

    def _messages(self) -> Iterator[Recorded]:
        offered = self._bag.topics(TRANSFORM_TYPES)
        moving, static = (
            [topic for topic in offered if topic.lstrip("/") == name]
            or [topic for topic in offered if topic.endswith(f"/{name}")]
            for name in ("tf", "tf_static")
        )
        # Static transforms were latched before the recorder found them, so the first of each holds from the start.
        known = set()
        for recorded in self._bag.read(static, TRANSFORM_TYPES):
            for stamped in self._transforms_in(recorded):
                if stamped.child_frame_id not in known:
                    known.add(stamped.child_frame_id)
                    self._buffer.add(stamped, static=True)
        yield from self._bag.read(moving + static, TRANSFORM_TYPES)

    def _transforms_in(self, recorded: Recorded) -> list[Any]:
        try:
            return list(self._bag.decode(recorded).transforms)
        except InputError:
            return []  # As if it had been lost: a frame that needs it says so.
