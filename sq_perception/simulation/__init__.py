"""A simulated depth camera and things to point it at, for the demo, the tests and the benchmarks."""

from sq_perception.simulation.camera import DepthCamera, View
from sq_perception.simulation.scenes import placed, tabletop

__all__ = ["DepthCamera", "View", "placed", "tabletop"]
