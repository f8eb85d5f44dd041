"""How wrong a camera's measurements may be. Every tolerance on a view comes from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sq_perception.geometry.arrays import Array

Ranges = TypeVar("Ranges", float, Array)

GATE = 3.0
"""Standard deviations within which a measurement agrees with what was expected."""

DISTORTION = 0.002
"""Of the range: the smooth error of any depth camera, which one image does not reveal."""

RIPPLE = 0.35
"""Of the depth error: the part that a large object's points have in common in a frame."""

GRAIN = 0.025
"""Radians. An object whose radius looks smaller has all of the depth error in common, since none averages out."""

EDGE_ERROR = 0.006
"""Radians by which a camera's masks and depth edges are off."""

STEEP = 6.0
"""Pixel widths by which depth may change between neighbours on one surface."""

_ROWS, _COLUMNS, _LAG, _LEAST_SAMPLES = 24, 32, 0.012, 60  # the lag is in radians, and spans a stereo matcher's window
_TRIMMED, _TRIMMED_MEAN = 0.75, 0.515  # the smallest share of a normal variable's magnitudes, and their mean


@dataclass(frozen=True)
class SensorModel:
    """Standard deviations, in metres, radians and seconds. The methods take ranges from the camera."""

    noise: float = 0.0025
    """Of a depth at 1 m. It grows with the square of the range, as for any camera that triangulates."""
    position_error: float = 0.002
    rotation_error: float = 0.005
    """With `position_error`, the steady error of the camera's calibration."""
    latency: float = 0.02
    """Between an image and the poses that bear its stamp."""
    speed: float = 0.0
    turn_rate: float = 0.0
    """With `speed`, how the camera moved as it took the image."""
    misplacement: float = 0.0
    """By how much the image may still be off after it was registered to the known objects."""

    def depth_error(self, ranges: Ranges) -> Ranges:
        return ranges * ((self.noise * ranges) ** 2 + DISTORTION**2) ** 0.5

    def lag_error(self, ranges: Ranges) -> Ranges:
        """By how much a whole image is misplaced because its camera moves."""
        return self.latency * (self.speed + self.turn_rate * ranges)

    def pose_error(self, ranges: Ranges) -> Ranges:
        """By how much a whole image is misplaced against the world: the robot, or another camera's image."""
        return (self.position_error**2 + (self.rotation_error * ranges) ** 2 + self.lag_error(ranges) ** 2) ** 0.5

    def tolerance(self, ranges: Ranges) -> Ranges:
        """How far a measured point may lie from a surface that was placed by the same image."""
        return GATE * self.depth_error(ranges)

    def world_tolerance(self, ranges: Ranges) -> Ranges:
        """How far it may lie from a surface that was placed by other means."""
        return GATE * (self.depth_error(ranges) ** 2 + self.pose_error(ranges) ** 2) ** 0.5


def measured_noise(depth: Array, focal: float) -> float | None:
    """`SensorModel.noise` of one image, or None if too little of it has depth.

    The second differences of inverse depth vanish on any plane, and their noise is the same at any range. Edges are
    trimmed away, and the nearer half of the image counts, where the objects are.
    """
    height, width = depth.shape
    lag = max(round(_LAG * min(focal, 2 * width)), 1)
    rows, columns = depth[:: -(-height // _ROWS)], np.arange(lag, width - lag, -(-width // _COLUMNS))
    triples = np.array([rows[:, columns + step].ravel() for step in (-lag, 0, lag)], float)
    triples = triples[:, triples.min(axis=0) > 0]
    if (count := triples.shape[1] // 2) < _LEAST_SAMPLES:
        return None
    bends = np.sort(np.abs(np.array([1, -2, 1]) @ (1 / triples[:, triples[1].argsort()[:count]])))
    return float(bends[: round(_TRIMMED * count)].mean() / _TRIMMED_MEAN / 6**0.5)
