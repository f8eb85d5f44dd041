"""Find the surface that segmented objects stand on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sq_perception.config.clouds import TableConfig
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import golden_shares
from sq_perception.scene.ransac import best_plane, planes_through

_MIN_POINTS, _MIN_SHARE = 30, 0.2
_OBJECT_SAMPLE = 200
_NEIGHBOURHOOD = 4.0
"""The table is sought within this many of an object's radii from its centre."""
_SEEN_FROM_ABOVE = 2.0  # times that neighbourhood
_FACING = 0.9  # the cosine of the sensor's angle from straight above
_RESTING = 4.0
"""Something reaches to within this many tolerances of the table: segmenters cut an object's foot off."""


def find_support_plane(
    background: Array,
    clusters: Sequence[Array],
    config: TableConfig,
    viewpoint: Array | None = None,
    last: Array | None = None,
) -> Array | None:
    """The plane near the objects that they rest on, with them above it: not the floor or a wall, however large.

    With a `viewpoint`, objects of which only the tops are seen may rest on a plane behind them that faces it.
    `last` is that of the frame before, which spares the search while it still suits.
    """
    clusters = [points for points in clusters if len(points)]
    if len(background) < _MIN_POINTS or not clusters:
        return None
    shares = golden_shares(max(8, _OBJECT_SAMPLE // len(clusters)))
    chosen = (shares * [[len(points)] for points in clusters]).astype(np.intp)
    samples = np.array([points.take(rows, axis=0) for points, rows in zip(clusters, chosen, strict=True)])
    centres, objects = samples.mean(axis=1), samples.reshape(-1, 3)
    radii = np.linalg.norm(samples - centres[:, None], axis=2).mean(axis=1)
    reach = np.maximum(_NEIGHBOURHOOD * radii, 20 * config.tolerance)[:, None]
    if last is not None:
        few = background[: max(len(background) // 3, 1000)]
        near = few[(cdist(centres, few, "sqeuclidean") < reach**2).any(axis=0)]
        dominates = np.count_nonzero(np.abs(heights(last, near)) < config.tolerance) >= len(near) / 2
        if dominates and (plane := _beneath(near, objects, config.tolerance, None, last[None].copy())) is not None:
            return plane
    distances = cdist(centres, background)
    plane = _beneath(background[(distances < reach).any(axis=0)], objects, config.tolerance, None)
    if plane is None and viewpoint is not None:
        near = background[(distances < _SEEN_FROM_ABOVE * reach).any(axis=0)]
        plane = _beneath(near, objects, config.tolerance, viewpoint - objects.mean(axis=0))
    return plane


class Misses(NamedTuple):
    """Of the background that lies on a plane, in tolerances. Quick to tell."""

    share: float
    mean: float
    square: float

    @classmethod
    def of(cls, plane: Array, background: Array, tolerance: float) -> "Misses":
        misses = heights(plane, background)
        misses = misses[np.abs(misses) < tolerance] / tolerance
        if (count := len(misses)) < _MIN_POINTS:
            return cls(0.0, np.inf, np.inf)
        return cls(count / len(background), float(misses.sum()) / count, float(misses @ misses) / count)

    def still_holds(self, first: "Misses") -> bool:
        """Whether much lies as closely on it as a new fit would, or as much and as closely as when it was found."""
        if self.share > 1 / 3 and abs(self.mean) < 0.1 and self.square < 1 / 9:
            return True
        is_alike = abs(self.share - first.share) < 0.2 * first.share and self.square < 1.2 * first.square
        return is_alike and abs(self.mean - first.mean) < 0.1


def _beneath(
    near: Array, objects: Array, tolerance: float, to_sensor: Array | None, candidates: Array | None = None
) -> Array | None:
    if len(near) < _MIN_POINTS:
        return None
    candidates = planes_through(near) if candidates is None else candidates
    if not len(candidates := _plausible(candidates, objects, tolerance, to_sensor)):
        return None
    plane = best_plane(candidates, near, tolerance)
    if not len(_plausible(plane[None], objects, 1.5 * tolerance, to_sensor)):  # refining may turn it far
        return None
    on_it = int((np.abs(heights(plane, near)) < tolerance).sum())
    return plane if on_it >= max(_MIN_POINTS, _MIN_SHARE * len(near)) else None


def _plausible(candidates: Array, objects: Array, tolerance: float, to_sensor: Array | None) -> Array:
    """Those that could carry the objects. All are turned, in place, to have them above."""
    candidates *= np.copysign(1, heights(candidates, objects.mean(axis=0, keepdims=True)))
    above = heights(candidates, objects)
    usable = (above < -tolerance).mean(axis=1) < 0.05
    if to_sensor is None:
        return candidates[usable & ((above < _RESTING * tolerance).mean(axis=1) > 0.01)]
    return candidates[usable & (candidates[:, :3] @ to_sensor > _FACING * np.linalg.norm(to_sensor))]
