"""Fit superquadrics to point clouds and track them. Importing this needs NumPy and SciPy only."""

from sq_perception.config import Config
from sq_perception.config.fitting import FitConfig
from sq_perception.config.tracking import TrackingConfig
from sq_perception.errors import SqPerceptionError
from sq_perception.fitting.fit import fit
from sq_perception.fitting.result import FitResult
from sq_perception.geometry.scene_distance import scene_distance
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.parts.decompose import decompose
from sq_perception.robot import Robot
from sq_perception.tracking.track import Track
from sq_perception.tracking.tracker import Tracker
from sq_perception.world.objects import WorldObject
from sq_perception.world.world import World

__all__ = [
    "Config",
    "FitConfig",
    "FitResult",
    "Robot",
    "SqPerceptionError",
    "Superquadric",
    "Track",
    "Tracker",
    "TrackingConfig",
    "World",
    "WorldObject",
    "decompose",
    "fit",
    "scene_distance",
]
