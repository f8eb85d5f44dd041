"""From PointCloud2 messages to clusters, with no ROS: the node, bags and files all go this way."""

from sq_perception.clouds.cloud import Cloud, Segmentation
from sq_perception.clouds.decoding import decode_cloud
from sq_perception.clouds.gathering import Gatherer
from sq_perception.clouds.labels import split_by_label
from sq_perception.clouds.segmenter import segment_tabletop, segment_workspace
from sq_perception.scene.support_plane import find_support_plane
from sq_perception.transforms.buffer import TransformBuffer
from sq_perception.transforms.frame_tree import TransformError

find_table = find_support_plane  # its first name

__all__ = [
    "Cloud",
    "Gatherer",
    "Segmentation",
    "TransformBuffer",
    "TransformError",
    "decode_cloud",
    "find_support_plane",
    "find_table",
    "segment_tabletop",
    "segment_workspace",
    "split_by_label",
]
