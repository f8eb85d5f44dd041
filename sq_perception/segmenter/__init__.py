"""Objects from depth alone. `segmenter.py` has the method."""

from sq_perception.segmenter.inputs import segment_cloud, segment_image, segment_tabletop, segment_workspace
from sq_perception.segmenter.segmenter import Segmenter

__all__ = ["Segmenter", "segment_cloud", "segment_image", "segment_tabletop", "segment_workspace"]
