"""A depth image and its mask, from PNG, TIFF or NPY files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.files.formats import npy
from sq_perception.files.reading import read_bytes
from sq_perception.geometry.arrays import Array
from sq_perception.images.camera import Camera
from sq_perception.images.compression import Picture, decode_picture
from sq_perception.images.detections import labels_of_layers
from sq_perception.images.frame import depth_image, errors_of, in_metres, is_beyond_metres, is_rectified
from sq_perception.images.masks import labels_of_image
from sq_perception.input_warning import warn
from sq_perception.view.images import DepthImage, measured_depth

_MOST_CHANNELS = 4


def read_depth_image(path: str, info: Any, mask: str | None, config: InputConfig, is_scaled: bool) -> DepthImage:
    """info: anything with a CameraInfo's attributes.

    is_scaled: floats are in units of `config.depth_scale` too, not in metres.
    """
    notes: list[str] = []
    labels = None
    with errors_of(path):
        depth = _depth(_read(path, config).pixels, config, is_scaled, notes)
        camera = Camera.of(info, depth.shape, is_rectified(Path(path).name, config), notes)
        if not (0 <= camera.cx < depth.shape[1] and 0 <= camera.cy < depth.shape[0]):
            notes.append(
                f"the principal point ({camera.cx:g}, {camera.cy:g}) is outside the image; is it this camera's?"
            )
    if mask is not None:
        with errors_of(mask):
            labels = _labels(_read(mask, config), depth, config, notes)
    image = depth_image(depth, camera, labels, config, notes, 0, "file")
    for note in notes:
        warn(f"{path}: {note}")
    return image


def _read(path: str, config: InputConfig) -> Picture:
    data = read_bytes(path)
    if not data.startswith(npy.MAGIC):
        return decode_picture(data, config.max_points)
    array = npy.load(data)
    pixels = array.squeeze()  # networks add axes for the batch and the channel
    if pixels.ndim not in (2, 3) or not pixels.size or pixels.dtype.kind not in "biuf":
        raise InputError(f"an image is numbers in the shape (height, width), not {array.dtype} in {array.shape}")
    return Picture(pixels)


def _depth(pixels: NDArray[Any], config: InputConfig, is_scaled: bool, notes: list[str]) -> Array:
    if pixels.ndim != 2 and pixels.itemsize > 1:
        raise InputError(f"a depth image has the shape (height, width), not {pixels.shape}; points take no camera")
    if pixels.dtype.kind != "f":
        return in_metres(pixels, config, notes)
    depth = measured_depth(pixels)
    if not is_scaled and is_beyond_metres(depth):
        is_scaled = True
        notes.append(
            f"its floats are too large for metres, so a unit is taken for {config.depth_scale:g} m; see --depth-scale"
        )
    return np.divide(depth, 1 / config.depth_scale, dtype=np.float32) if is_scaled else depth


def _labels(picture: Picture, depth: Array, config: InputConfig, notes: list[str]) -> NDArray[Any]:
    pixels = picture.pixels
    if pixels.ndim == 2 or (pixels.dtype == np.uint8 and pixels.shape[2] <= _MOST_CHANNELS):
        return labels_of_image(picture, depth, config, notes)[0]
    layers = np.moveaxis(pixels, 2, 0) if pixels.shape[2] < min(pixels.shape[:2]) else pixels
    if not np.isin(layers, (0, layers.max())).all():
        raise InputError(f"an array of shape {pixels.shape} must be a binary mask for each object, or 8-bit colours")
    return labels_of_layers(layers > 0, config)
