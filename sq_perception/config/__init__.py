"""One typed configuration, in small groups, for the library, the ROS parameters and the command line."""

from sq_perception.config.fitting import FitConfig
from sq_perception.config.parameter_file import load_config
from sq_perception.config.root import Config
from sq_perception.config.tracking import TrackingConfig

__all__ = ["Config", "FitConfig", "TrackingConfig", "load_config"]
