"""A simulated depth camera and things to point it at, for the demo, the tests and the benchmarks."""

from sq_perception.simulation.camera import DepthCamera, View
from sq_perception.simulation.measures import overlap, surface_gap
from sq_perception.simulation.scenes import placed, tabletop
from sq_perception.simulation.shapes import random_pose, random_superquadric, spoilt_points

__all__ = [
    "DepthCamera",
    "View",
    "overlap",
    "placed",
    "random_pose",
    "random_superquadric",
    "spoilt_points",
    "surface_gap",
    "tabletop",
]
