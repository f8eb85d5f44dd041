"""How wrong a camera's measurements may be. Every tolerance on a view comes from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from sq_perception.geometry.arrays import Array

Ranges = TypeVar("Ranges", float, Array)

GATE = 3.0
"""Standard deviations within which a measurement agrees with what was expected."""

DISTORTION = 0.002
"""Of the range: the smooth error of any depth camera, which one image does not reveal."""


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
