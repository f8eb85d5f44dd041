"""A sensor_msgs/Image or CompressedImage as an array, without cv_bridge and mostly without a copy."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.errors import InputError
from sq_perception.images.compression import Picture, decompress

_NAMED = {"mono8": "8UC1", "mono16": "16UC1", "rgb8": "8UC3", "bgr8": "8UC3", "rgba8": "8UC4", "bgra8": "8UC4"}
_LAYOUT = re.compile(r"(8[US]|16[US]|32[SF]|64F)C([1-4])")


def decode_image(message: Any, max_pixels: int) -> NDArray[Any]:
    return picture_of(message, max_pixels).pixels


def picture_of(message: Any, max_pixels: int) -> Picture:
    """Takes anything with the attributes of either message."""
    if hasattr(message, "format"):
        return decompress(message.format, np.frombuffer(message.data, np.uint8), max_pixels)
    encoding, height, width = message.encoding, int(message.height), int(message.width)
    if (layout := _LAYOUT.fullmatch(_NAMED.get(encoding, encoding))) is None:
        raise InputError(f"its encoding {encoding[:40]!r} is none of depth or labels")
    if not 0 < height * width <= max_pixels:
        raise InputError(f"it has {width} x {height} pixels, which must be from 1 to input.max_points = {max_pixels}")
    number = {"U": "u", "S": "i", "F": "f"}[layout[1][-1]] + str(int(layout[1][:-1]) // 8)
    kind, channels = np.dtype((">" if message.is_bigendian else "<") + number), int(layout[2])
    data, row = np.frombuffer(message.data, np.uint8), width * channels * kind.itemsize
    # A wrong step is harmless when there is no room for padding.
    step = row if len(data) == height * row else int(message.step) or row
    if step < row:
        raise InputError(f"its step is {step}, but {width} pixels of {encoding} need {row} bytes")
    if len(data) < (size := (height - 1) * step + row):
        raise InputError(f"its data is truncated: {len(data)} bytes, where {width} x {height} pixels need {size}")
    strides = step, channels * kind.itemsize, kind.itemsize
    pixels: NDArray[Any] = np.ndarray((height, width, channels), kind, data, strides=strides)
    if encoding.startswith("bgr"):
        return Picture(pixels[..., [2, 1, 0, 3][:channels]])
    return Picture(pixels[..., 0] if channels == 1 else pixels)
