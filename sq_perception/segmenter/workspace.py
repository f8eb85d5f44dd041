"""The space in which objects are sought: within range of the sensor, and in the workspace box."""

from dataclasses import dataclass

import numpy as np

from sq_perception.config.clouds import SegmenterConfig
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights


@dataclass(frozen=True, eq=False)
class Workspace:
    """Points are (N, 3), in the frame of the box. A margin widens the space, or narrows it if negative."""

    settings: SegmenterConfig
    sensor: Array
    table: Array | None
    """A plane that was given. What is beneath it is outside."""

    def in_range(self, points: Array, margin: float = 0.0) -> Mask:
        x, y, z = (axis - float(origin) for axis, origin in zip(points.T, self.sensor, strict=True))
        return x * x + y * y + z * z < (self.settings.max_range + margin) ** 2

    def in_box(self, points: Array, margin: float = 0.0) -> Mask:
        if not self.settings.workspace:
            return np.ones(len(points), bool)
        low, high = np.reshape(self.settings.workspace, (2, 3, 1))
        return np.logical_and.reduce((low - margin < points.T) & (high + margin > points.T))

    def holds(self, points: Array, margin: float = 0.0) -> Mask:
        inside = self.in_range(points, margin) & self.in_box(points, margin)
        return inside if self.table is None else inside & (heights(self.table, points) > 0)

    def why_empty(self, points: Array) -> str:
        """Names the limit that most of these points, of which there are some, are beyond."""
        near = self.in_range(points)
        if near.mean() < 0.5:
            distance = np.median(np.linalg.norm(points - self.sensor, axis=1))
            units = "; is the cloud in millimetres? It must be in metres" if distance > 50 else ""
            return (
                f"{1 - near.mean():.0%} of the points are beyond segmenter.max_range = {self.settings.max_range:g} m "
                f"(their median distance is {distance:.4g}){units}"
            )
        if (outside := 1 - self.in_box(points[near]).mean()) > 0.5:
            return f"{outside:.0%} of the points are outside segmenter.workspace = {list(self.settings.workspace)}"
        if self.table is not None and (beneath := np.mean(heights(self.table, points) < 0)) > 0.5:
            return f"{beneath:.0%} of the points are beneath table.plane"
        return ""
