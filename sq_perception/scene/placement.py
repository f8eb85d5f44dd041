"""Which surface each object stands on, and which others bound it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import golden_shares
from sq_perception.scene.surface import SIDES, Surface, Surfaces
from sq_perception.view.view import View

LEVEL = 0.85
"""The cosine of the steepest slope that carries anything."""
SAMPLES = 40
_STRAYS = 2  # of those samples, which may lie anywhere
_ON, _BESIDE = 0.3, 0.5  # shares of an object that must lie over its support, and before a wall
_MARGIN = 0.01  # metres beyond a surface's outline, which was drawn through the middles of its cells


class Placement(NamedTuple):
    """Planes with the object above them."""

    support: Array | None
    walls: Sequence[Array] = ()

    def planes_besides(self, floor: Array | None) -> list[Array]:
        return [*self.walls, *([] if self.support is None or self.support is floor else [self.support])]


def samples_of(clusters: Sequence[Array], count: int = SAMPLES) -> Array:
    """(K, N, 3), of clusters that are not empty."""
    chosen = (golden_shares(count) * [[len(points)] for points in clusters]).astype(np.intp)
    return np.array([points.take(rows, axis=0) for points, rows in zip(clusters, chosen, strict=True)])


def level_surfaces(surfaces: Surfaces) -> list[Surface]:
    return [each for each in surfaces.items if surfaces.up is not None and each.normal @ surfaces.up > LEVEL]


def supports(samples: Array, surfaces: Surfaces) -> list[Surface | None]:
    """For each object, the highest level surface under it."""
    if not (level := level_surfaces(surfaces)):
        return [None] * len(samples)
    above, over, tolerances = _relations(samples, level)
    is_under = (above[..., 2 * _STRAYS] > -2 * tolerances) & (over > _ON)
    gaps = np.where(is_under, above.mean(axis=2), np.inf)
    return [level[row] if is_under[row, k] else None for k, row in enumerate(gaps.argmin(axis=0).tolist())]


def placements(samples: Array, surfaces: Surfaces, table: Array | None, view: View | None) -> list[Placement]:
    """An object over no known surface has the table's plane, unless it is seen not to be there."""
    planes = [
        _table_under(points, table, view)
        if support is None
        else table
        if table is not None and support.lies_in(table)
        else support.plane
        for points, support in zip(samples, supports(samples, surfaces), strict=True)
    ]
    if not surfaces.items:
        return [Placement(plane) for plane in planes]
    above, over, tolerances = _relations(samples, surfaces.items)
    below = -above[..., ::-1] - np.array([each.thickness for each in surfaces.items])[:, None, None]
    walls: list[list[Array]] = [[] for _ in planes]
    for is_front, gaps in ((True, above), (False, below)):
        # One that lies flat against a surface might be on either side of it.
        is_clear = (gaps[..., _STRAYS] > -tolerances) & (gaps[..., -1 - 3 * _STRAYS] > 2 * tolerances)
        for row, k in np.argwhere(is_clear & (over > _BESIDE)).tolist():
            surface, support = surfaces.items[row], planes[k]
            wall = surface.plane if is_front else -surface.plane - [0, 0, 0, surface.thickness]
            if support is None or wall[:3] @ support[:3] < LEVEL:
                walls[k].append(wall)
    return [Placement(*pair) for pair in zip(planes, walls, strict=True)]


def _relations(samples: Array, surfaces: Sequence[Surface]) -> tuple[Array, Array, Array]:
    """By surface and object: the samples' heights in rising order, the share of them over it, and its tolerance."""
    planes = np.array([[each.plane, *each.edges] for each in surfaces]).reshape(-1, 4)
    values = heights(planes, samples.reshape(-1, 3)).reshape(len(surfaces), 1 + SIDES, *samples.shape[:2])
    over = (values[:, 1:].max(axis=1) < _MARGIN).mean(axis=2)
    return np.sort(values[:, 0], axis=2), over, np.array([[each.tolerance] for each in surfaces])


def _table_under(points: Array, table: Array | None, view: View | None) -> Array | None:
    """Without a whole view nothing is known of its extent, and the fit judges whether the points contradict it."""
    if table is None or view is None or not view.has_background:
        return table
    above, tolerance = heights(table, points), view.tolerance_at(points[0])
    feet = points - np.outer(above, table[:3])
    is_missing = Surface.around(table, feet, tolerance).sighted(view, feet)[0].mean() > _BESIDE
    return None if is_missing or np.median(above) < -2 * tolerance else table
