"""A camera's calibration as ROS, OpenCV, NumPy, Open3D, BOP, Kalibr or the RealSense library save it."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from sq_perception.errors import InputError
from sq_perception.files.documents import BINARY, NUMBER, parse_document
from sq_perception.files.formats.text import decode
from sq_perception.files.reading import read_bytes
from sq_perception.images.camera import by_rows
from sq_perception.images.frame import errors_of

# Names are compared in lower case, and without what stands between their words.
_MATRIX = ("k", "cameramatrix", "camk", "intrinsicmatrix", "intrinsics", "intrinsic", "mtx", "arr0")
_DISTORTION = ("d", "distortioncoefficients", "distortioncoeffs", "distcoeffs", "coeffs", "dist", "distortion", "arr1")
_SINGLES = (("fx",), ("fy",), ("cx", "ppx"), ("cy", "ppy"))
_MODELS = {"equi|fisheye|kannala": "equidistant", "brown|radtan|none|pinhole|opencv": "plumb_bob"}
_REALSENSE_PRINT = re.compile(r"(\d{1,9})x(\d{1,9}) +p\[([^][]*)\] +f\[([^][]*)\]([^[]*)\[([^][]*)\]")
_NAMED_NUMBER = re.compile(rf"\b(f[xy]|c[xy]|pp[xy]|width|height|resolution [xy])[\s:=,;]+({NUMBER})(?=,?\s|;|$)", re.I)

Values = dict[str, Any]


def calibration(fx: float, fy: float, cx: float, cy: float) -> Any:
    """A CameraInfo for an image of any size."""
    return _info({"k": [fx, fy, cx, cy]})


def read_calibration(path: str, image: str) -> Any:
    """A CameraInfo, with a `depth_scale` in metres or None.

    image: the depth image's file. Of several cameras, the one with its name or number is taken.
    """
    with errors_of(path):
        cameras = _cameras_of(read_bytes(path))
        own = [values for name, values in cameras if name.lstrip("0") == Path(image).stem.lstrip("0")]
        first, *others = map(_info, own or [values for _, values in cameras])
        if any(other != first for other in others):
            names = ", ".join(repr(name[:40]) for name, _ in cameras[:4])
            raise InputError(f"it has several cameras ({names}), and none is named as {image}; keep only that image's")
        return first


def _cameras_of(data: bytes) -> list[tuple[str, Values]]:
    try:
        document = parse_document(data)
        cameras = list(_cameras({"k": document} if _is_numbers(document) else document, "", {}))
    except InputError:
        if not (cameras := _printed(data)):
            raise
    if not (cameras := cameras or _printed(data)):
        raise InputError(
            "it is no camera calibration, which has a matrix named K, camera_matrix, intrinsic_matrix or cam_K, "
            "or fx, fy, cx and cy; or give --intrinsics"
        )
    return cameras


def _cameras(item: Any, name: str, outer: Values) -> Iterator[tuple[str, Values]]:
    """Each mapping that holds intrinsics, at any depth, with its name and what the mappings around it say."""
    if isinstance(item, list):
        item = dict(enumerate(item))
    if not isinstance(item, dict):
        return
    values = {re.sub(r"^camera\.|[\W_]", "", str(key).lower()): value for key, value in item.items()}
    if "fx" in values or any(_is_numbers(values.get(key)) for key in _MATRIX):
        yield name, {key: value for key, value in outer.items() if key not in _MATRIX} | values
    else:
        outer = outer | {key: value for key, value in values.items() if not key.isdigit()}
        for key, value in item.items():
            yield from _cameras(value, name if name and key in _MATRIX else str(key), outer)


def _printed(data: bytes) -> list[tuple[str, Values]]:
    """What the RealSense library prints and its viewer saves, or fx = 600 and so on."""
    text = "" if data.startswith(BINARY) else decode(data)
    cameras: list[Values] = [
        {"width": width, "height": height, "k": f"{focal} {centre}".split(), "model": model, "d": lens.split()}
        for width, height, centre, focal, model, lens in _REALSENSE_PRINT.findall(text)
    ]
    if not cameras and not re.search(r"""[{"']|^\w+:( +\S*)?$""", text, re.MULTILINE):  # which is faulty JSON or YAML
        for name, number in _NAMED_NUMBER.findall(text):
            name = {"resolution x": "width", "resolution y": "height"}.get(name.lower(), name.lower())
            cameras += [{}] if not cameras or name in cameras[-1] else []
            cameras[-1][name] = number
        if lens := re.search(r"coeffs\W*?([-\d][-+\d.e, \t]*)", text, re.I):
            model = re.search(r"(?:model|distortion):\s*([\w. ]*)", text, re.I)
            words = lens[1].replace(",", " ").split()
            cameras = [values | {"d": words, "model": model[1] if model else ""} for values in cameras]
    return [(f"number {count}", values) for count, values in enumerate(cameras, 1) if values.keys() & {"k", "fx"}]


def _info(values: Values) -> Any:
    window = values["roi"] if isinstance(values.get("roi"), dict) else {}
    size = [_whole(values, side, f"image{side}", f"img{side}") for side in ("width", "height")]
    if not any(size) and isinstance(pair := values.get("resolution", values.get("imagesize")), list) and len(pair) == 2:
        size = [_whole({"resolution": side}, "resolution") for side in pair]
    projection = _numbers(values, "p", "projectionmatrix")
    lens = _numbers(values, *_DISTORTION) or [
        (_numbers(values, name) or [0.0])[0] for name in ("k1", "k2", "p1", "p2", "k3")
    ]
    return SimpleNamespace(
        k=_matrix(values),
        p=projection if len(projection) == 12 else [0.0] * 12,
        d=lens,
        distortion_model=_model(values),
        roi=SimpleNamespace(**{name: _whole(window, name) for name in ("x_offset", "y_offset", "width", "height")}),
        width=size[0],
        height=size[1],
        binning_x=_whole(values, "binningx"),
        binning_y=_whole(values, "binningy"),
        depth_scale=_depth_scale(values),
    )


def _matrix(values: Values) -> list[float]:
    name = next((name for name in _MATRIX if _is_numbers(values.get(name))), "")
    numbers = _numbers(values, name)
    if not name:
        if missing := [names[0] for names in _SINGLES if len(_numbers(values, *names)) != 1]:
            raise InputError(f"it has no single number for {' and '.join(missing)}")
        numbers = [_numbers(values, *names)[0] for names in _SINGLES]
    if len(numbers) == 4:
        fx, fy, cx, cy = numbers
        return [fx, 0, cx, 0, fy, cy, 0, 0, 1]
    if len(numbers) not in (9, 12, 16):
        raise InputError(f"it is no camera calibration: its matrix has {len(numbers)} numbers, not nine")
    matrix = by_rows(np.reshape(numbers, (-1, 3 if len(numbers) == 9 else 4))[:3, :3].ravel()).tolist()
    if any(matrix) and [matrix[3], *matrix[6:]] != [0, 0, 0, 1]:
        raise InputError(f"its matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1], by rows or columns, not {numbers}")
    return list(matrix)


def _model(values: Values) -> str:
    """By ROS's name for it."""
    name = values.get("distortionmodel", values.get("model", ""))
    if str(values.get("fisheyemodel")) == "1":
        return "equidistant"
    if not isinstance(name, str):
        return "" if name is None or name == [] else "unknown"
    return next((model for words, model in _MODELS.items() if re.search(words, name.lower())), name)


def _depth_scale(values: Values) -> float | None:
    """RealSense gives a unit in metres, BOP in millimetres, and Open3D a metre in units; their ranges are apart."""
    for scale in _numbers(values, "depthscale", "depthunits", "depthmapfactor")[:1]:
        if scale <= 0:
            raise InputError(f"its depth scale must be above 0, not {scale:g}")
        return scale if scale < 0.01 else scale / 1000 if scale < 100 else 1 / scale
    return None


def _is_numbers(item: Any) -> bool:
    if isinstance(item, dict):
        return "data" in item
    return isinstance(item, list) and not any(isinstance(part, dict) for part in item)


def _numbers(values: Values, *names: str) -> list[float]:
    """Under the first of these names that is there, with rows joined."""
    name = next((name for name in names if name in values), "")
    item, numbers = values.get(name), []
    waiting = [item.get("data") if isinstance(item, dict) else item]
    while waiting:
        if isinstance(item := waiting.pop(), list):
            waiting += reversed(item)
        elif item not in (None, "", "null"):
            if not re.fullmatch(NUMBER, str(item)) or not math.isfinite(float(item)):
                raise InputError(f"its {name} has {str(item)[:40]!r}, which is no finite number")
            numbers.append(float(item))
    return numbers


def _whole(values: Values, *names: str) -> int:
    number = (_numbers(values, *names) or [0])[0]
    if not 0 <= number < 2**31 or number % 1:
        raise InputError(f"its {names[0]} must be a count of pixels, not {number:g}")
    return int(number)
