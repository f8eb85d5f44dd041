"""Where the segmenter was first."""

from sq_perception.segmenter import segment_tabletop, segment_workspace

__all__ = ["segment_tabletop", "segment_workspace"]
