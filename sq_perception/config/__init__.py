"""One typed configuration, in small groups, for the library, the ROS parameters and the command line."""

from sq_perception.config.fitting import FitConfig
from sq_perception.config.tracking import TrackingConfig

__all__ = ["FitConfig", "TrackingConfig"]
