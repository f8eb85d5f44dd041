"""A depth image and a mask, as a view and its clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sq_perception.clouds.cloud import Cloud, Segmentation
from sq_perception.clouds.groups import Groups
from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Indices, as_finite, pieces
from sq_perception.geometry.sampling import spread
from sq_perception.view.view import View, shows_background

_BACKGROUND_SAMPLE = 4000
_SHORTEST_FOCAL, _LONGEST_FOCAL = 0.1, 1e7
_TOO_FAR = np.float32(1e30).view(np.uint32)


@dataclass(frozen=True, eq=False)
class DepthImage:
    depth: Array
    """(H, W) float32 along the optical axis; 0 where there is none."""
    intrinsics: Array
    mask: NDArray[Any] | None
    """(H, W) labels. Without one the built-in segmenter runs."""
    stamp: int = 0
    frame_id: str = ""
    """An optical frame: z ahead, x to the right and y down."""

    def __post_init__(self) -> None:
        matrix = self.intrinsics
        if matrix.diagonal().min() < _SHORTEST_FOCAL or np.abs(matrix).max() > _LONGEST_FOCAL:
            raise InputError(f"the intrinsics must be in pixels, and no camera has {matrix.tolist()}")

    @classmethod
    def of(
        cls, depth: ArrayLike, intrinsics: ArrayLike, mask: ArrayLike | None, stamp: int, frame_id: str
    ) -> DepthImage:
        """Checked, and with a depth of its own, so that the caller may reuse the array."""
        given, matrix = np.asarray(depth), as_finite(intrinsics, (3, 3), "intrinsics")
        if given.ndim != 2 or not given.size:
            raise InputError(f"depth must have the shape (H, W), not {given.shape}")
        if given.dtype.kind != "f":
            raise InputError(f"depth must be floats in metres, not {given.dtype}; divide millimetres by 1000")
        if not (matrix[0, 0] > 0 and matrix[1, 1] > 0 and matrix[1, 0] == 0 and matrix[2].tolist() == [0, 0, 1]):
            raise InputError(f"intrinsics must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], not {matrix.tolist()}")
        labels = None if mask is None else np.asarray(mask)
        if labels is not None and (labels.shape != given.shape or labels.dtype.kind not in "iub"):
            raise InputError(
                f"mask must be integers of depth's shape {given.shape}, not {labels.dtype} of {labels.shape}"
            )
        return cls(measured_depth(given), matrix, labels, stamp, frame_id)

    def as_cloud(self) -> Cloud:
        """Organised, and without the mask."""
        height, width = self.depth.shape
        columns, rows = np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)[:, None]
        axes = np.empty((3, height, width), np.float32)
        for axis, (a, b, c) in zip(axes, np.linalg.inv(self.intrinsics).tolist(), strict=True):
            np.multiply((a * columns if a else 0) + (b * rows if b else 0) + c, self.depth, out=axis)
        return Cloud(axes.reshape(3, -1).T, {}, self.stamp, self.frame_id, (height, width))


def measured_depth(depth: NDArray[Any]) -> Array:
    """A float32 copy with 0 for NaN, infinity and all that is not ahead."""
    with np.errstate(all="ignore"):
        copy = np.array(depth, np.float32, order="C")
        if copy.view(np.uint32).max() >= _TOO_FAR:  # as bits, so are NaN and all that is negative
            copy[copy.view(np.uint32) >= _TOO_FAR] = 0
    return copy


def split_by_mask(image: DepthImage, pose: Array, config: InputConfig) -> tuple[Segmentation, View]:
    """One cluster for each label that has depth, in rising order; in the frame that `pose` leads to."""
    assert image.mask is not None
    values, depth, width = image.mask.ravel(), image.depth.ravel(), image.depth.shape[1]
    groups = Groups(values, lambda labels: ~np.isin(labels, config.background) if config.background else labels > 0)
    if len(groups.labels) > config.max_clusters:
        raise InputError(
            f"the mask has {len(groups.labels)} different labels, more than input.max_clusters = {config.max_clusters}"
        )
    measured = depth.take(groups.members) > 0
    counts = groups.counts(measured)
    owners = groups.owners(counts > 0)
    sample = background_sample(len(values))
    sample = sample[(owners.take(sample) == 0) & (depth.take(sample) > 0)]
    view = View(image.depth, image.intrinsics, pose, owners.reshape(-1, width), shows_background(sample))
    clusters = pieces(view.points_at(groups.members[measured]), counts[counts > 0])
    labels = [int(label) for label in groups.labels[counts > 0].tolist()]
    holes = dict(zip(map(int, groups.labels.tolist()), (1 - counts / groups.sizes).tolist(), strict=True))
    return Segmentation(clusters, labels, view.points_at(sample), owners, holes=holes), view


@lru_cache(maxsize=8)
def background_sample(pixels: int) -> Indices:
    return spread(pixels, _BACKGROUND_SAMPLE)
