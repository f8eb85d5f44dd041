"""A depth image or a cloud without the robot, and its view with the robot's pixels marked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth, valid_points
from sq_perception.clouds.labels import label_field
from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Indices, Mask, transform_points
from sq_perception.geometry.sampling import spread
from sq_perception.robot.pixels import RobotPixels, find_robot, usual_depth
from sq_perception.robot.zones import CLEAR, ON, PADDING, Link
from sq_perception.view.images import DepthImage
from sq_perception.view.projection import view_of
from sq_perception.view.sensor import SensorModel
from sq_perception.view.view import View


@dataclass(frozen=True, eq=False)
class Removal:
    """The arrays have a value for each pixel or point of the input."""

    given: Cloud | DepthImage
    rest: Cloud | DepthImage
    to_output: Array
    zones: Indices
    padded: Mask
    links: Sequence[Link]
    found: RobotPixels | None = None
    """In an image."""

    @property
    def touching(self) -> Mask:
        """What is within the padding and is not the robot."""
        return self.padded & (self.zones == CLEAR)

    def marked(self, view: View) -> View:
        """Takes over a view of the rest in the output frame, and puts the padded robot in to hide what is behind it."""
        robot, depth, owners = self.zones > CLEAR, view.depth, view.owners
        nearer = np.float32(max(1 - max(link.padding for link in self.links) / usual_depth(self.links), 0.5))
        if self.found is not None:
            box, robot = self.found.box, robot.reshape(depth.shape)
            np.multiply(self.found.fronts, nearer, out=depth[box], where=robot[box])
            np.copyto(owners[box], 0, where=robot[box])
            return replace(view, robot=robot)
        pixels, depths = view.project(transform_points(self.to_output, self.points()[0]))
        if isinstance(self.given, Cloud) and self.given.shape == depth.shape:
            pixels = np.flatnonzero(robot)[has_depth(as_float(self.given.points[robot]))]
        else:
            robot = np.zeros(depth.size, bool)
        is_vacant = (pixels >= 0) & (depth.take(pixels) == 0)
        depth.put(pixels[is_vacant], nearer * depths[is_vacant])
        robot.put(pixels[is_vacant], True)
        np.copyto(owners, 0, where=robot.reshape(depth.shape))
        return replace(view, robot=robot.reshape(depth.shape))

    def points(self) -> tuple[Array, Mask]:
        """What was removed, in the input's frame, and which of it lies on a link rather than beside one."""
        cloud = self.given if isinstance(self.given, Cloud) else self.given.as_cloud()
        removed = np.flatnonzero(self.zones > CLEAR)
        valid = has_depth(points := as_float(cloud.points[removed]))
        return points[valid], self.zones.take(removed[valid]) == ON


def from_image(
    image: DepthImage, to_output: Array, links: Sequence[Link], sensor: SensorModel, config: Config
) -> Removal | None:
    """The links are in the image's frame."""
    labels = None if config.segmenter.enabled else image.mask
    if (found := find_robot(image.depth, image.intrinsics, labels, links, sensor)) is None:
        return None
    robot, depth = found.zones > CLEAR, image.depth.copy()
    np.copyto(depth[found.box], 0, where=robot)
    if labels is not None:
        labels = labels.copy()
        np.copyto(labels[found.box], np.array(config.input.background[:1] or 0).astype(labels.dtype), where=robot)
    rest = replace(image, depth=depth, mask=labels)
    return Removal(image, rest, to_output, *_whole(found, depth.shape), links, found)


def from_cloud(
    cloud: Cloud,
    to_output: Array,
    viewpoint: Array,
    links_in: Callable[[Array], Sequence[Link]],
    sensor: SensorModel,
    config: Config,
) -> Removal | None:
    """Points that no view from `viewpoint` shows, as in a fused cloud, go if they are within the padding.

    links_in: the links in an optical frame, given the 4x4 from the cloud's frame to it.
    """
    count, name = len(cloud.points), None if config.segmenter.enabled else label_field(cloud, config.input)
    unlabelled = Segmentation([], [], valid_points(cloud.points[spread(count, 200)]), np.zeros(count, np.int32))
    view = view_of(cloud, unlabelled, viewpoint) if config.frames.use_viewpoint else None
    to_camera = np.eye(4) if view is None else np.linalg.inv(view.pose)
    if not (links := links_in(to_camera)):
        return None
    if view is not None and view.depth.shape == cloud.shape:
        labels = None if name is None else cloud.fields[name].reshape(cloud.shape)
        zones, padded = _whole(find_robot(view.depth, view.intrinsics, labels, links, sensor), cloud.shape)
    else:
        zones, padded = _of_points(cloud, name, view, to_camera, links, sensor)
    if not len(removed := np.flatnonzero(zones > CLEAR)):
        return None
    points, fields = np.array(cloud.points.T, np.result_type(cloud.points.dtype, "f"), order="C"), dict(cloud.fields)
    if name is not None:  # which label is the background is told by the points without depth
        sample = spread(count, 200)
        for missing in sample[~has_depth(as_float(cloud.points[sample]))][:1]:
            fields[name] = np.where(zones > CLEAR, fields[name][missing], fields[name])
    points[:, removed] = np.nan
    rest = replace(cloud, points=points.T, fields=fields)
    return Removal(cloud, rest, to_output, zones, padded, links)


def _of_points(
    cloud: Cloud, name: str | None, view: View | None, to_camera: Array, links: Sequence[Link], sensor: SensorModel
) -> tuple[Indices, Mask]:
    points = as_float(cloud.points)
    zones, padded, unshown = np.zeros(len(points), np.uint8), np.zeros(len(points), bool), has_depth(points)
    if view is not None:
        pixels, depths = view.project(points)
        with np.errstate(invalid="ignore"):
            shown = unshown & (pixels >= 0) & (np.abs(view.depth.take(pixels) - depths) < sensor.tolerance(depths))
        labels: NDArray[Any] | None = None
        if name is not None:
            labels = np.zeros(view.depth.shape, cloud.fields[name].dtype)
            labels.put(pixels[shown], cloud.fields[name][shown])
        found = _whole(find_robot(view.depth, view.intrinsics, labels, links, sensor), view.depth.shape)
        zones[shown], padded[shown] = (each.take(pixels[shown]) for each in found)
        unshown &= ~shown
    rest = transform_points(to_camera, points[unshown])
    zones[unshown] = np.max([link.zones_of(rest) for link in links], axis=0)
    if view is not None and name is not None:  # strays of the robot's labels, which lost their pixel to another point
        numbers = np.unique(cloud.fields[name], return_inverse=True)[1]
        is_robots = 2 * np.bincount(numbers, zones > CLEAR) > np.bincount(numbers)
        zones[unshown & is_robots[numbers] & (zones == CLEAR)] = PADDING
    return zones, padded


def _whole(found: RobotPixels | None, shape: tuple[int, ...]) -> tuple[Indices, Mask]:
    zones, padded = np.zeros(shape, np.uint8), np.zeros(shape, bool)
    if found is not None:
        zones[found.box], padded[found.box] = found.zones, found.padded
    return zones.ravel(), padded.ravel()
