"""From PointCloud2 messages to clusters, with no ROS: the node, bags and files all go this way."""

from sq_perception.clouds.cloud import Cloud, Segmentation
from sq_perception.clouds.decoding import decode_cloud
from sq_perception.clouds.frame_tree import TransformError
from sq_perception.clouds.gathering import Gatherer
from sq_perception.clouds.labels import split_by_label
from sq_perception.clouds.table import find_table
from sq_perception.clouds.tabletop import segment_tabletop
from sq_perception.clouds.transforms import TransformBuffer

__all__ = [
    "Cloud",
    "Gatherer",
    "Segmentation",
    "TransformBuffer",
    "TransformError",
    "decode_cloud",
    "find_table",
    "segment_tabletop",
    "split_by_label",
]
