"""Building ROS interface packages where ROS 2 came as Python wheels, with no distribution and no workspace."""

from sq_perception.environment.cache import ensure_messages
from sq_perception.environment.interfaces import activate, build_interface_package, write_interface_package

__all__ = ["activate", "build_interface_package", "ensure_messages", "write_interface_package"]
