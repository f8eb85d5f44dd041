"""From depth, camera_info and mask messages to a `DepthImage`, with no ROS: for the node, bags and files."""

from sq_perception.images.frame import Decoded, ImageFrame
from sq_perception.images.labels import Classes, Hypothesis
from sq_perception.images.pairing import Pairer
from sq_perception.images.topics import CameraTopics, camera_topics

__all__ = ["CameraTopics", "Classes", "Decoded", "Hypothesis", "ImageFrame", "Pairer", "camera_topics"]
