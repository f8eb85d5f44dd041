"""The node. This is the only package that imports ROS."""

from sq_perception.ros.reading import from_message

__all__ = ["from_message"]
