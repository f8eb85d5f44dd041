"""A cloud as it came, and as it is after segmentation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.geometry.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Cloud:
    points: NDArray[Any]
    """(N, 3) of any number type, missing depth included; often a view into the message."""
    fields: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The other fields, each (N,)."""
    stamp: int = 0
    frame_id: str = ""
    shape: tuple[int, int] | None = None
    """(height, width) of an organised cloud."""


@dataclass(frozen=True, eq=False)
class Segmentation:
    clusters: list[Array]
    """The valid points of each object, as float64."""
    labels: list[int]
    background: Array
    """An even sample of the valid points that belong to no object."""
    owners: Indices | None = None
    """For each point of the cloud, with depth or without: 1 + the index of its cluster, or 0."""
    warnings: tuple[str, ...] = ()
    holes: Mapping[int, float] = field(default_factory=dict)
    """For each label of an image's mask, also one that has no cluster: the share of its pixels without depth."""
    unexplained: float = 0.0
    """Of the points that the built-in segmenter looked at: the share that is neither furniture nor an object."""


def as_float(points: NDArray[Any]) -> Array:
    with np.errstate(invalid="ignore"):  # a signalling NaN is as missing as any other
        return points.astype(np.float64)


def has_depth(points: Array) -> Mask:
    """Drivers mark missing depth as NaN, infinity, the largest float or (0, 0, 0)."""
    x, y, z = np.abs(points).T
    reach = np.maximum(np.maximum(x, y), z)
    return (reach > 0) & (reach < 1e30)


def valid_points(points: NDArray[Any]) -> Array:
    points = as_float(points)
    valid = has_depth(points)
    return points if valid.all() else points[valid]
