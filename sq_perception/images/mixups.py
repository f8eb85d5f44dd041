"""Depth images whose geometry is plainly mixed up. The evidence is only the scene, so they are named, not corrected."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import spread
from sq_perception.scene.ransac import best_plane, planes_through
from sq_perception.view.images import DepthImage

_CHECKED_FRAMES = (1, 30, 300, 3000)  # of each camera; the first may show little
_SAMPLE, _FEWEST = 1500, 100
_FLAT = 0.006  # of the distance
_WIDTH = 160  # pixels that are looked at
_LARGE_PLANE = 0.3  # of the background
_LEVEL = np.cos(np.radians(10))
_NEAR, _FAR, _TINY = 0.15, 2.0, 0.03  # metres
_OPTICAL_TO_BODY = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class MixupWatch:
    """Looks at a few frames of each camera, and says each thing once."""

    def __init__(self) -> None:
        self._frames: Counter[str] = Counter()
        self._said: set[str] = set()

    def warnings(
        self, inputs: Iterable[object], frame_id: str, config: Config, lookup: Callable[[str, str, int], Array]
    ) -> list[str]:
        found = []
        for image in (item for item in inputs if isinstance(item, DepthImage)):
            self._frames[image.frame_id] += 1
            if self._frames[image.frame_id] in _CHECKED_FRAMES:
                with suppress(InputError):  # no transform, which the frame's own warnings say
                    pose = np.eye(4) if image.frame_id == frame_id else lookup(frame_id, image.frame_id, image.stamp)
                    found += [text for text in mixups(image, pose, config) if text not in self._said]
        self._said.update(found)
        return found


def mixups(image: DepthImage, pose: Array, config: Config) -> list[str]:
    """pose: from the image's frame to one whose z may be up."""
    stride = -(-max(image.depth.shape) // _WIDTH)
    mask = None if image.mask is None else image.mask[::stride, ::stride]
    intrinsics = image.intrinsics / [[stride], [stride], [1]]
    image = changed(image, depth=image.depth[::stride, ::stride], intrinsics=intrinsics, mask=mask)
    found, background = _wrong_scale(image, config), np.flatnonzero((image.depth > 0) & ~_objects(image, config))
    if len(background) < _FEWEST:
        return found
    rows, columns = np.divmod(background[spread(len(background), _SAMPLE)], image.depth.shape[1])
    rays = np.column_stack([columns, rows, np.ones(len(rows))]) @ np.linalg.inv(image.intrinsics).T
    points = rays * image.depth[rows, columns, None]
    normal, share = _largest_plane(points)
    normal_of_ranges, share_of_ranges = _largest_plane(points / np.linalg.norm(rays, axis=1, keepdims=True))
    if share_of_ranges > max(_LARGE_PLANE, 1.4 * share):
        normal, share = normal_of_ranges, share_of_ranges
        found.append(
            "the depth image's largest surface is curved, and would be flat if the pixels were ranges from the "
            "camera's centre; if they are, set input.depth_is_range"
        )
    up = pose[2, :3]
    is_posed = not np.array_equal(pose, np.eye(4))
    if (
        is_posed
        and share > _LARGE_PLANE
        and "optical" not in image.frame_id
        and up @ _OPTICAL_TO_BODY @ normal > _LEVEL
    ):
        found.append(
            f"{image.frame_id.strip()!r} seems to be no optical frame: the largest surface is tilted, and would be "
            "level if x pointed ahead. Give the images a frame with z ahead and y down: roll and yaw by -90 degrees"
        )
    return found


def _objects(image: DepthImage, config: Config) -> Mask:
    if image.mask is None:
        return np.zeros(image.depth.shape, bool)
    return ~np.isin(image.mask, config.input.background) if config.input.background else image.mask > 0


def _largest_plane(points: Array) -> tuple[Array, float]:
    """Its normal towards the camera, and its share of the points."""
    tolerance = _FLAT * float(np.median(points[:, 2]))
    if not len(candidates := planes_through(points, 128)):
        return np.zeros(3), 0.0
    plane = best_plane(candidates, points, tolerance)
    return plane[:3] * np.sign(plane[3]), float(np.mean(np.abs(heights(plane, points)) < tolerance))


def _wrong_scale(image: DepthImage, config: Config) -> list[str]:
    """No work cell is all far and huge, or all near and tiny."""
    if image.mask is None:
        depths = image.depth
        nearest, usual = np.percentile(depths[depths > 0] if depths.any() else np.nan, [2, 50])
        is_far, is_near = nearest > max(_FAR, config.segmenter.max_range), usual < _NEAR
        finding = "all is beyond segmenter.max_range" if is_far else f"most is within {_NEAR:g} m"
    else:
        distance, size = _usual_object(image, config)
        is_far, is_near = distance > _FAR and size > config.segmenter.max_size, distance < _NEAR and size < _TINY
        finding = "the objects are " + ("far, and larger than segmenter.max_size" if is_far else "near, and tiny")
    if not (is_far or is_near):
        return []
    return [
        f"the depth scale seems wrong: {finding}. Floats are metres, and other units are input.depth_scale "
        f"(--depth-scale) = {config.input.depth_scale:g} m; some cameras and data sets need 0.0001 or 0.0002"
    ]


def _usual_object(image: DepthImage, config: Config) -> Array:
    """The medians of the masked objects' distances and lengths, or NaN."""
    assert image.mask is not None
    spots = np.nonzero((image.depth > 0) & _objects(image, config))
    labels, depths, objects = image.mask[spots], image.depth[spots], []
    for label in np.unique(labels)[:20]:
        own = labels == label
        distance, span = np.median(depths[own]), max(np.ptp(along[own]) for along in spots) + 1
        objects.append((distance, distance * span / image.intrinsics[0, 0]))
    return np.median(objects or [(np.nan, np.nan)], axis=0)
