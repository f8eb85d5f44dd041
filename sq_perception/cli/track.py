"""`sq-perception track`."""

import argparse
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from sq_perception.bags.reader import Bag
from sq_perception.bags.replay import Replayed, replay
from sq_perception.bags.robot import robots_of
from sq_perception.bags.topics import with_topics_of
from sq_perception.cli.listing import heading, row
from sq_perception.cli.options import add_settings, config_of
from sq_perception.cli.outputs import Findings, add_outputs, check_outputs, draw
from sq_perception.cli.terminal import DONE, Throttle, progress, say
from sq_perception.config import Config
from sq_perception.errors import ConfigError, InputError
from sq_perception.files import Record
from sq_perception.files.results import saving
from sq_perception.images import Classes
from sq_perception.robot import Robot
from sq_perception.tracking.track import Track
from sq_perception.world.objects import Snapshot

SUMMARY = "track the objects in a ROS 2 or ROS 1 bag, as the node would"
DESCRIPTION = """\
Run a bag's clouds, or its depth images and masks, through the node's pipeline,
with the bag's TF. No ROS is needed. The table has each object as it was last
seen; --json and --save have every frame; a mesh or a picture shows the last
frame that has objects."""
EXAMPLES = """\
examples:
  sq-perception track my_bag/ --save tracks.json
  sq-perception track run.mcap --topic /camera/points --segment
  sq-perception track run.mcap --depth /camera/depth/image_raw --mask /yolo/detections
  sq-perception track old.bag --target-frame base_link --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or an .mcap, .db3 or ROS 1 .bag file")
    parser.add_argument(
        "--topic", action="append", help="a PointCloud2 topic; may be repeated; by default 'clusters' or the only one"
    )
    parser.add_argument("--target-frame", metavar="FRAME", help="the TF frame to track in; by default the cloud's")
    group = parser.add_argument_group("images in place of clouds (repeat these for several cameras)")
    group.add_argument("--depth", action="append", metavar="TOPIC", help="depth images, raw or compressed")
    group.add_argument("--camera-info", action="append", metavar="TOPIC", help="by default that beside the depth")
    group.add_argument(
        "--mask", action="append", metavar="TOPIC", help="images or yolo_ros's detections; by default 'mask', or none"
    )
    group = parser.add_argument_group("the robot in the picture (by default the bag's robot_description)")
    group.add_argument("--urdf", type=Path, metavar="FILE", help="its description; the bag's TF places the links")
    group.add_argument(
        "--package",
        action="append",
        type=_package,
        metavar="NAME=FOLDER",
        help="for package:// meshes; may be repeated",
    )
    add_outputs(parser, "print a line of JSON for each frame in place of the table")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    images = {
        "input.depth_topics": arguments.depth,
        "input.camera_info_topics": arguments.camera_info,
        "input.mask_topics": arguments.mask,
    }
    if arguments.topic and any(images.values()):
        raise ConfigError("--topic is for clouds, and cannot go with --depth, --camera-info or --mask")
    mode = "images" if any(images.values()) else arguments.topic and "clouds"
    options = {"fit.model": arguments.model, "input.topics": arguments.topic, "target_frame": arguments.target_frame}
    config = config_of(arguments, options | images | {"input.mode": mode})
    check_outputs(arguments, [arguments.bag, *map(str, filter(None, [arguments.urdf]))])
    bag = Bag(arguments.bag)
    config = with_topics_of(bag, config)
    robots = robots_of(bag, arguments.urdf, dict(arguments.package or ())) if config.robot.enabled else []
    summary, last = _Summary(), Findings()
    with ExitStack() as stack:
        save = stack.enter_context(saving(arguments.save)) if arguments.save else lambda record: None
        for number, (frame, classes) in enumerate(_frames(bag, config, robots)):
            findings = _findings(frame, classes, number, bag.name)
            last = findings if findings.records else last
            for record in findings.records:
                save(record)
            if arguments.json:
                objects = [record.to_dict() for record in findings.records]
                unseen = [
                    _record(item.track, 0, 0, frame, number, bag.name)
                    for item in frame.objects.values()
                    if item.label is None
                ]
                line = {"frame": number, "stamp": frame.stamp, "frame_id": frame.frame_id, "objects": objects}
                say(json.dumps(line | {"remembered": [record.to_dict() for record in unseen]}))
            else:
                summary.add(frame, findings.records)
        if not arguments.json:
            summary.finish(config)
    draw(arguments, last)
    return DONE


def _package(text: str) -> tuple[str, Path]:
    name, _, folder = text.partition("=")
    if not (name and folder and os.path.isdir(folder := os.path.expanduser(folder))):
        raise argparse.ArgumentTypeError(f"must be NAME=FOLDER, with a folder that exists, not {text!r}")
    return name, Path(folder)


def _frames(bag: Bag, config: Config, robots: list[tuple[int, Robot]]) -> Iterator[Replayed]:
    """Those that were served, of which there is at least one."""
    throttle, served = Throttle(), False
    with progress(sum(bag.topics()[topic] for topic in _topics(config)), config.input.mode) as bar:
        for outcome in replay(bag, config, bar.update, robots):
            if isinstance(outcome, InputError):
                throttle.warn(f"a frame was dropped: {outcome}")
                continue
            for warning in outcome.frame.warnings:
                throttle.warn(warning)
            served = True
            yield outcome
    throttle.summarise()
    if not served:
        raise InputError(f"{bag.name}: every frame was dropped")


def _topics(config: Config) -> tuple[str, ...]:
    return config.input.topics if config.input.mode == "clouds" else config.input.depth_topics


def _findings(frame: Snapshot, classes: Classes, number: int, file: str) -> Findings:
    findings = Findings(viewpoint=frame.viewpoint, table=frame.table)
    for track in frame.tracks:
        points, label = frame.clusters[track.cluster], frame.labels[track.cluster]
        record = _record(track, label, len(points), frame, number, file)
        if hypothesis := classes.get(label):
            record = replace(record, class_name=hypothesis.name, score=hypothesis.score)
        findings.add(record, points)
    return findings


def _record(track: Track, label: int, points: int, frame: Snapshot, number: int, file: str) -> Record:
    origin = {"file": file, "frame": number, "stamp": frame.stamp, "frame_id": frame.frame_id}
    return Record.of(
        track.result, points, track.parts, label=label, id=track.id, age=track.age, velocity=track.velocity, **origin
    )


class _Summary:
    """Prints each object's last record when its track ends, so that only the live ones are kept."""

    def __init__(self) -> None:
        self._live: dict[int | None, Record] = {}
        self._frames = self._objects = 0
        self._frame_id = ""

    def add(self, frame: Snapshot, records: list[Record]) -> None:
        self._end([identity for identity in self._live if frame.restarted or identity not in frame.live_ids])
        self._live |= {record.id: record for record in records}
        self._frames, self._frame_id = self._frames + 1, frame.frame_id

    def finish(self, config: Config) -> None:
        self._end(list(self._live))
        topics = ", ".join(_topics(config))
        say(f"objects: {self._objects}, frames: {self._frames}, from {topics}, in the frame {self._frame_id}")

    def _end(self, ids: list[int | None]) -> None:
        for record in map(self._live.pop, ids):
            if not self._objects:
                say(heading(record))
            say(row(record))
            self._objects += 1
