"""From PointCloud2 messages to clusters, with no ROS: the node, bags and files all go this way."""

from typing import TYPE_CHECKING

from sq_perception.clouds.cloud import Cloud, Segmentation
from sq_perception.clouds.decoding import decode_cloud
from sq_perception.clouds.gathering import Gatherer
from sq_perception.clouds.labels import split_by_label
from sq_perception.scene.support_plane import find_support_plane
from sq_perception.transforms.buffer import TransformBuffer
from sq_perception.transforms.frame_tree import TransformError

if TYPE_CHECKING:
    from sq_perception.segmenter import segment_tabletop, segment_workspace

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


def __getattr__(name: str) -> object:
    """The segmenter builds on this package, so its two functions are fetched when they are asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sq_perception import segmenter

    return getattr(segmenter, name)
