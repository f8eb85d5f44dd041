"""A sensor_msgs/CameraInfo as the pinhole camera of one image, and the removal of lens distortion."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Indices, Mask

_NEGLIGIBLE = 0.003  # of the focal length: two pixels of a usual camera, or 3 mm at a metre
_SAME_ASPECT = 0.015
_RADIAL, _FISHEYE = ("plumb_bob", "rational_polynomial", ""), ("equidistant", "fisheye")


@dataclass(frozen=True)
class Camera:
    shape: tuple[int, int]
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = ""
    distortion: tuple[float, ...] = ()

    @classmethod
    def of(cls, info: Any, shape: tuple[int, int], is_rectified: bool, notes: list[str]) -> Camera:
        """For an image of this shape. Adds to `notes` what it assumes."""
        raw, rectified, distortion = (_numbers(info, name) for name in "kpd")
        raw, is_rectified = by_rows(raw), is_rectified or not raw[0]
        fx, fy, cx, cy = rectified[[0, 5, 2, 6]] if is_rectified and rectified[0] else raw[[0, 4, 2, 5]]
        if not (np.isfinite([fx, fy, cx, cy, *distortion]).all() and fx > 0 and fy > 0):
            raise InputError(
                f"its camera_info has the focal lengths {fx:g} and {fy:g}, or a number that is not finite; "
                "calibrate the camera, or give its driver the calibration file"
            )
        window = info.roi
        width, height = int(window.width or info.width), int(window.height or info.height)
        expected = height // (info.binning_y or 1), width // (info.binning_x or 1)
        if not width or not height:
            height, width = expected = shape
        if shape != expected:
            sizes = f"camera_info is for {expected[1]} x {expected[0]} pixels, not the depth's {shape[1]} x {shape[0]}"
            if not have_same_aspect(shape, (height, width)):
                raise InputError(f"{sizes}; take the camera_info that is published beside the depth image")
            notes.append(f"{sizes}, so it is scaled; if it is another sensor's, take that beside the depth image")
        across, down = shape[1] / width, shape[0] / height
        cx, cy = (cx - window.x_offset + 0.5) * across - 0.5, (cy - window.y_offset + 0.5) * down - 0.5
        lens = (
            () if is_rectified or not (distortion.any() or info.distortion_model in _FISHEYE) else distortion.tolist()
        )
        return cls(shape, fx * across, fy * down, cx, cy, info.distortion_model, tuple(lens))

    @property
    def intrinsics(self) -> Array:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]])

    def depth_of(self, ranges: Array) -> Array:
        """Distances from the camera's centre, as distances along its axis."""
        return ranges * _cosines(self)

    def undistorted(
        self, depth: Array, mask: NDArray[Any] | None, notes: list[str], is_guess: bool
    ) -> tuple[Array, NDArray[Any] | None]:
        """As `intrinsics` alone would show them. Each pixel is the nearest, since a blend of depths is in mid-air."""
        if self.distortion and self.model not in _RADIAL + _FISHEYE:
            notes.append(
                f"the lens distortion of the model {self.model[:40]!r} is not removed, so shapes may be skewed; "
                "rectify depth and mask, and set input.distortion to ignore"
            )
        elif self.distortion and (remap := _remap(self)):
            sources, inside, shift = remap
            if is_guess:
                notes.append(
                    f"camera_info gives a lens distortion of up to {shift:.0f} pixels, which is removed; "
                    "if the images are rectified already, set input.distortion to ignore, and otherwise to remove"
                )
            return depth.take(sources) * inside, None if mask is None else mask.take(sources)
        return depth, mask


def by_rows(matrix: Array) -> Array:
    """A camera's nine numbers, which may have been stored by columns: its last row is 0, 0, 1."""
    return matrix.reshape(3, 3).T.ravel() if matrix[6:8].any() and not matrix[[2, 5]].any() else matrix


def have_same_aspect(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return abs(shape[1] * other[0] / (shape[0] * other[1]) - 1) <= _SAME_ASPECT


def _numbers(info: Any, name: str) -> Array:
    return np.asarray(getattr(info, name if hasattr(info, name) else name.upper()), float)  # ROS 1 has capitals


@lru_cache(maxsize=8)
def _cosines(camera: Camera) -> Array:
    rows, columns = np.mgrid[: camera.shape[0], : camera.shape[1]]
    x, y = (columns - camera.cx) / camera.fx, (rows - camera.cy) / camera.fy
    return np.asarray((1 + x * x + y * y) ** -0.5, np.float32)


@lru_cache(maxsize=8)
def _remap(camera: Camera) -> tuple[Indices, Mask, float] | None:
    """Each pixel's flat index in the raw image, whether it has one, and the largest shift. None if that is small."""
    height, width = camera.shape
    rows, columns = np.mgrid[:height, :width].astype(np.float32)
    with np.errstate(all="ignore"):
        x, y = _distorted(camera, (columns - camera.cx) / camera.fx, (rows - camera.cy) / camera.fy)
        across, down = x * camera.fx + camera.cx, y * camera.fy + camera.cy
        inside = (across > -0.5) & (across < width - 0.5) & (down > -0.5) & (down < height - 0.5)
        shift = float(np.hypot(across - columns, down - rows)[inside].max(initial=0 if inside.any() else np.inf))
    if shift <= _NEGLIGIBLE * camera.fx:
        return None
    rows, columns = (np.where(inside, along + 0.5, 0).astype(np.intp) for along in (down, across))
    return rows * width + columns, inside, shift


def _distorted(camera: Camera, x: Array, y: Array) -> tuple[Array, Array]:
    """OpenCV's models, on the plane z = 1."""
    coefficients, square = (*camera.distortion, *[0.0] * 12)[:12], x * x + y * y
    if camera.model in _FISHEYE:
        radius = np.maximum(np.sqrt(square), 1e-9)
        angle = np.arctan(radius)
        scale = angle * np.polyval([*coefficients[3::-1], 1], angle * angle) / radius
        return x * scale, y * scale
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = coefficients
    scale = np.polyval([k3, k2, k1, 1], square) / np.polyval([k6, k5, k4, 1], square)
    return (
        x * scale + 2 * p1 * x * y + p2 * (square + 2 * x * x) + square * (s1 + s2 * square),
        y * scale + 2 * p2 * x * y + p1 * (square + 2 * y * y) + square * (s3 + s4 * square),
    )
