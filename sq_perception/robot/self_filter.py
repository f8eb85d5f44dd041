"""The robot from frame to frame: how far each link may be from where it is said to be."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from sq_perception.clouds.cloud import Cloud
from sq_perception.config import Config
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.sampling import thinned
from sq_perception.robot.model import PosedRobot, Robot
from sq_perception.robot.removal import Removal, from_cloud, from_image
from sq_perception.robot.zones import CLEAR, Link
from sq_perception.stamps import SECOND
from sq_perception.view.images import DepthImage
from sq_perception.view.sensor import SensorModel
from sq_perception.view.view import View

RobotSource = Callable[[str, int], PosedRobot]
"""(frame, nanoseconds) to the robot in that frame at that time."""
Remover = Callable[[Cloud | DepthImage, str, Array, Array], Removal | None]
"""Takes an input, its camera's name, its 4x4 to the output frame, and the viewpoint there."""

_WIDEST = 0.1  # metres of padding
_MOST_CAMERAS = 16


class SelfFilter:
    def __init__(self) -> None:
        self._last: dict[str, tuple[int, dict[str, Array], dict[str, float]]] = {}
        self._robot: Robot | None = None
        self._placed: set[str] = set()
        self._named: set[str] = set()
        self._notes: list[str] = []
        self._arrivals: list[Link] = []
        self.base: Array | None = None
        """In the output frame, the corners of the boxes of the links that never move."""

    def remover(self, robot: RobotSource | None, frame_id: str, views: Mapping[str, View], config: Config) -> Remover:
        """For one frame. Each camera's last view has its depth noise."""
        if robot is None or not config.robot.enabled:
            return lambda *_: None
        posed = cache(partial(robot, frame_id))

        def remove(item: Cloud | DepthImage, camera: str, to_output: Array, viewpoint: Array) -> Removal | None:
            given, last = config.sensor, views[camera].sensor if camera in views else SensorModel()
            sensor = SensorModel(
                given.depth_noise or last.noise, given.position_error, given.rotation_error, given.latency
            )
            return self._remove(item, to_output, viewpoint, posed(item.stamp), sensor, config)

        return remove

    def _remove(
        self,
        item: Cloud | DepthImage,
        to_output: Array,
        viewpoint: Array,
        posed: PosedRobot,
        sensor: SensorModel,
        config: Config,
    ) -> Removal | None:
        """None if the robot is out of sight. It and the viewpoint are in the output frame."""
        if posed.robot is not self._robot:
            self._robot, self._placed, self._named = posed.robot, set(), set()
        self._check(posed, config.robot.ignored_links)
        if not (names := [name for name in posed.poses if name not in config.robot.ignored_links]):
            return None
        to_item, fields = np.linalg.inv(to_output), [posed.robot.fields[name] for name in names]
        poses, boxes = np.array([posed.poses[name] for name in names]), np.array([field.corners for field in fields])

        def corners(to_frame: Array) -> Array:
            moved = to_frame @ poses
            return boxes @ moved[:, :3, :3].transpose(0, 2, 1) + moved[:, None, :3, 3]

        fixed = [name in posed.robot.base for name in names]
        self.base = corners(np.eye(4))[fixed].reshape(-1, 3) if any(fixed) else None

        # Late poses misplace a link by its speed relative to the camera, so a wrist camera's own hand stays put.
        own, origin = corners(to_item), transform_points(to_item, viewpoint)
        speeds, errors = self._speeds(item, names, own), []
        for name, distance in zip(names, np.linalg.norm(own.mean(axis=1) - origin, axis=1).tolist(), strict=True):
            moving = changed(sensor, speed=speeds.get(name, 0.0))
            padding = min(moving.world_tolerance(distance), _WIDEST) + config.robot.padding
            errors.append((min(sensor.depth_error(distance), padding), padding, name in posed.robot.hand))

        def links_in(to_frame: Array) -> list[Link]:
            to_grids = np.array([field.to_grid for field in fields]) @ np.linalg.inv(to_frame @ poses)
            rows = zip(fields, to_grids, corners(to_frame), errors, strict=True)
            return [Link(field, to_grid, box, *rest) for field, to_grid, box, rest in rows]

        if not self._placed.issuperset(names):
            self._placed.update(names)
            self._arrivals = links_in(np.eye(4))
        if isinstance(item, DepthImage):
            return from_image(item, to_output, links_in(to_item), sensor, config)
        return from_cloud(item, to_output, origin, lambda to_camera: links_in(to_camera @ to_item), sensor, config)

    def take_notes(self) -> list[str]:
        """What is wrong with the links, each thing once."""
        notes, self._notes = self._notes, []
        return notes

    def mistaken(self, objects: Mapping[int, Array]) -> list[int]:
        """Which objects, by their points, were links that have only now been placed."""
        links, self._arrivals = self._arrivals, []
        return [
            identity
            for identity, points in (objects.items() if links else ())
            if np.mean(np.max([link.zones_of(thinned(points, 200)) for link in links], axis=0) > CLEAR) > 0.8
        ]

    def _check(self, posed: PosedRobot, ignored: Sequence[str]) -> None:
        missing = [name for name in posed.robot.fields if name not in posed.poses and name not in ignored]
        unknown = [name for name in ignored if name not in posed.robot.description.links]
        for names, note in (
            (missing, "these links have no transform, and are not filtered until they do"),
            (unknown, "robot.ignored_links names links that the robot lacks"),
        ):
            if fresh := [name for name in names if name not in self._named]:
                self._named.update(fresh)
                self._notes.append(f"{note}: {', '.join(fresh)}")

    def _speeds(self, item: Cloud | DepthImage, names: Sequence[str], corners: Array) -> dict[str, float]:
        now = dict(zip(names, corners, strict=True))
        then, before, speeds = self._last.pop(item.frame_id, (item.stamp, now, {}))
        if item.stamp != then:  # else this is another cluster of the same frame
            steps = np.linalg.norm(corners - [before.get(name, now[name]) for name in names], axis=2).max(axis=1)
            speeds = dict(zip(names, (steps * SECOND / abs(item.stamp - then)).tolist(), strict=True))
        self._last = dict([*self._last.items(), (item.frame_id, (item.stamp, now, speeds))][-_MOST_CAMERAS:])
        return speeds
