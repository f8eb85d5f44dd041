"""A depth image, its mask and its camera, from files."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.files.formats.text import decode
from sq_perception.files.reading import read_bytes
from sq_perception.images.camera import Camera
from sq_perception.images.compression import decode_png
from sq_perception.images.frame import depth_image, errors_of, in_metres, is_rectified
from sq_perception.images.masks import labels_of_image
from sq_perception.input_warning import warn
from sq_perception.view.images import DepthImage

_WINDOW = ("x_offset", "y_offset", "width", "height")


def read_depth_image(path: str, info: Any, mask: str | None, config: InputConfig) -> DepthImage:
    """info: anything with a CameraInfo's attributes."""
    notes: list[str] = []
    labels = None
    with errors_of(path):
        depth = in_metres(decode_png(read_bytes(path), config.max_points), config, notes)
        camera = Camera.of(info, depth.shape, is_rectified(Path(path).name, config), notes)
        if not (0 <= camera.cx < depth.shape[1] and 0 <= camera.cy < depth.shape[0]):
            notes.append(
                f"the principal point ({camera.cx:g}, {camera.cy:g}) is outside the image; is it this camera's?"
            )
    if mask is not None:
        with errors_of(mask):
            labels, _ = labels_of_image(decode_png(read_bytes(mask), config.max_points), config)
    image = depth_image(depth, camera, labels, config, notes, 0, "file")
    for note in notes:
        warn(f"{path}: {note}")
    return image


def calibration(fx: float, fy: float, cx: float, cy: float) -> Any:
    """A CameraInfo for an image of any size."""
    return _info({"k": [fx, 0, cx, 0, fy, cy, 0, 0, 1]})


def read_calibration(path: str) -> Any:
    """A CameraInfo, from what camera_calibration saves or `ros2 topic echo` prints."""
    import yaml  # the library itself needs only NumPy and SciPy

    with errors_of(path):
        try:
            return _info(next(yaml.safe_load_all(decode(read_bytes(path)))))
        except (
            yaml.YAMLError,
            StopIteration,
            AttributeError,
            KeyError,
            TypeError,
            ValueError,
            RecursionError,
        ) as error:
            raise InputError(
                "it is no camera calibration, which has camera_matrix or k with nine numbers; or give --intrinsics"
            ) from error


def _info(values: dict[str, Any]) -> Any:
    def numbers(short: str, long: str, default: list[float] | None) -> list[float]:
        given: Any = values.get(short, values.get(short.upper(), values.get(long, default)))
        return [float(number) for number in (given["data"] if isinstance(given, dict) else given)]

    return SimpleNamespace(
        k=np.reshape(numbers("k", "camera_matrix", None), 9),
        p=np.reshape(numbers("p", "projection_matrix", [0.0] * 12), 12),
        d=numbers("d", "distortion_coefficients", []),
        distortion_model=str(values.get("distortion_model", "")),
        roi=SimpleNamespace(**{name: int(values.get("roi", {}).get(name, 0)) for name in _WINDOW}),
        **{name: int(values.get(name, values.get(f"image_{name}", 0))) for name in ("width", "height")},
        **{name: int(values.get(name, 0)) for name in ("binning_x", "binning_y")},
    )
