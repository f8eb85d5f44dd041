"""Many clusters at once, each about its mean and in units of its RMS radius."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, pieces
from sq_perception.view import extension


class Scaled(NamedTuple):
    """Not finite for a cluster that is not, or has no radius."""

    points: list[Array]
    """(3, N) float32 for each cluster."""
    centres: Array
    radii: Array
    reaches: Array
    """How far the farthest point lies from the centre."""


def centred_and_scaled(clusters: Sequence[Array]) -> Scaled:
    """For (N, 3) arrays, none of them empty."""
    counts, figures = np.array([len(points) for points in clusters]), np.empty((len(clusters), 5))
    values = np.empty(3 * counts.sum(), np.float32)
    scaled = [piece.reshape(3, -1) for piece in pieces(values, 3 * counts)]
    if extension.native is None:
        figures[:] = [_in_numpy(*pair) for pair in zip(clusters, scaled, strict=True)]
    else:
        extension.native.scale([np.ascontiguousarray(points, float) for points in clusters], figures, values)
    return Scaled(scaled, figures[:, :3], figures[:, 3], figures[:, 4])


def _in_numpy(points: Array, scaled: Array) -> list[float]:
    with np.errstate(all="ignore"):
        centre = points.mean(axis=0)
        squares = np.square(points - centre).sum(axis=1)
        scaled[:] = (points - centre).T / (radius := np.sqrt(squares.mean()))
        return [*centre, radius, np.sqrt(squares.max())]
