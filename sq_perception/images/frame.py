"""One camera's messages of one moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.config import Config
from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.images.camera import Camera
from sq_perception.images.decoding import decode_image, picture_of
from sq_perception.images.detections import labels_of_detections
from sq_perception.images.labels import Classes, resampled
from sq_perception.images.masks import labels_of_image
from sq_perception.images.topics import CameraTopics
from sq_perception.stamps import nanoseconds
from sq_perception.view.images import DepthImage, measured_depth

_FARTHEST = 100.0  # metres; where nothing is nearer, the unit is another


class Decoded(NamedTuple):
    image: DepthImage
    classes: Classes
    notes: list[str]
    """What was assumed, which is worth saying once."""


@dataclass(frozen=True, eq=False)
class ImageFrame:
    """Not yet decoded, so that one which is overtaken costs nothing."""

    topics: CameraTopics
    depth: Any
    info: Any
    mask: Any = None
    """An image, or a yolo_msgs/DetectionArray."""

    @property
    def stamp(self) -> int:
        return nanoseconds(self.depth.header.stamp)

    @property
    def frame_id(self) -> str:
        return frame_id_of(self.depth)

    def decoded(self, config: Config) -> Decoded:
        settings, notes = config.input, self._check_frames(config)
        labels: NDArray[Any] | None = None
        classes: Classes = {}
        with errors_of(f"the depth image on {self.topics.depth}"):
            depth = in_metres(decode_image(self.depth, settings.max_points), settings, notes)
        if self.mask is not None:
            with errors_of(f"the mask on {self.topics.mask}"):
                if hasattr(self.mask, "detections"):
                    labels, classes = labels_of_detections(self.mask.detections, depth.shape, settings, notes)
                else:
                    labels, classes = labels_of_image(
                        picture_of(self.mask, settings.max_points), depth, settings, notes
                    )
        with errors_of(f"the camera on {self.topics.camera_info}"):
            camera = Camera.of(self.info, depth.shape, is_rectified(self.topics.depth, settings), notes)
        image = depth_image(depth, camera, labels, settings, notes, self.stamp, self.frame_id)
        return Decoded(image, classes, [f"{self.topics.depth}: {note}" for note in notes])

    def _check_frames(self, config: Config) -> list[str]:
        if not self.frame_id:
            raise InputError(f"the depth image on {self.topics.depth} has an empty header.frame_id, so it is nowhere")
        if len(config.input.depth_topics) > 1 and not config.frames.target_frame:
            raise InputError("there are several cameras; set target_frame to join them")
        if not config.input.check_alignment:
            return []
        if self.mask is not None and frame_id_of(self.mask) not in ("", self.frame_id):
            raise InputError(
                f"the mask on {self.topics.mask} is in the frame {frame_id_of(self.mask)!r} and the depth image in "
                f"{self.frame_id!r}, so they are not aligned; take depth that is registered to the mask's camera "
                "(on a RealSense, align_depth.enable:=true and aligned_depth_to_color/image_raw), "
                "or set input.check_alignment to false if the two frames coincide"
            )
        if frame_id_of(self.info) not in ("", self.frame_id):
            return [
                f"it is in the frame {self.frame_id!r}, and {self.topics.camera_info} in {frame_id_of(self.info)!r}; "
                "take the depth image's own camera_info, or set input.check_alignment to false if the two coincide"
            ]
        return []


def frame_id_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def is_rectified(name: str, config: InputConfig) -> bool:
    """By ROS's convention, a rectified image says so in its name."""
    words = name.replace("/", "_").replace(".", "_").split("_")
    return config.distortion == "ignore" or (config.distortion == "auto" and ("rect" in words or "rectified" in words))


def in_metres(pixels: NDArray[Any], config: InputConfig, notes: list[str]) -> Array:
    if pixels.ndim != 2 or pixels.itemsize < 2:
        raise InputError("it is a picture, of 8 bits or in colour; depth is 16UC1 (16-bit grey) or 32FC1")
    if pixels.dtype.kind != "f":
        is_measured = (pixels > 0) & (pixels < np.iinfo(pixels.dtype).max)  # some drivers saturate what is too far
        # A division rounds as the same depth in a float image or a cloud was rounded.
        return np.divide(pixels * is_measured, 1 / config.depth_scale, dtype=np.float32)
    depth = measured_depth(pixels)
    if is_beyond_metres(depth):
        notes.append(f"no depth is below {_FARTHEST:.0f}, but floats must be metres; send millimetres as 16UC1")
    return depth


def is_beyond_metres(depth: Array) -> bool:
    sample = depth[::8, ::8]
    return bool(sample.any() and sample[sample > 0].min() > _FARTHEST)


def depth_image(
    depth: Array,
    camera: Camera,
    labels: NDArray[Any] | None,
    config: InputConfig,
    notes: list[str],
    stamp: int,
    frame_id: str,
) -> DepthImage:
    """With the mask on the depth's pixels, and without lens distortion."""
    mask = None if labels is None else resampled(labels, camera.shape, config, notes)
    depth, mask = camera.undistorted(depth, mask, notes, is_guess=config.distortion == "auto")
    return DepthImage(
        camera.depth_of(depth) if config.depth_is_range else depth, camera.intrinsics, mask, stamp, frame_id
    )


@contextmanager
def errors_of(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error
