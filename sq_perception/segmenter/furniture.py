"""Which of a view's surfaces are too large to be an object's face, and what lies on them and over them."""

import numpy as np

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.planes import heights
from sq_perception.scene.placement import LEVEL
from sq_perception.scene.surface import Surface, Surfaces
from sq_perception.scene.surfaces import find_surfaces
from sq_perception.segmenter.cells import STEEP, Cells
from sq_perception.view.view import Space, View

_NARROWEST, _SHORTEST_FLOOR = 0.2, 0.6  # of `max_size`
_MARGIN = 0.02  # metres beyond a surface's outline, which was drawn through a sample of it
_CLEAR, _FOOT = 10.0, 0.55  # tolerances
_FOOT_CELLS = 2
_GRAZING = 0.5  # of the depth's error, the least that is taken to lie across a surface


def find_furniture(view: View, table: Array | None, config: Config) -> Surfaces:
    """Those longer than `max_size`, the lowest level one if it is nearly so, boards, and `table` if it is given."""
    up = np.array(config.table.up) / np.linalg.norm(config.table.up) if config.table.up else None
    surfaces, up = find_surfaces(view, table[:3] if up is None and table is not None else up)
    sizes = [_seen_size(view, surface) / config.segmenter.max_size for surface in surfaces]
    level = [] if up is None else [each for each in surfaces if each.normal @ up > LEVEL]
    floor = min(level, key=lambda surface: float(surface.centre @ surface.normal), default=None)
    kept = [
        surface
        for surface, (width, length) in zip(surfaces, sizes, strict=True)
        if (width > _NARROWEST or surface.thickness) and length > (_SHORTEST_FLOOR if surface is floor else 1)
    ]
    if table is not None:
        points = view.points_at(np.flatnonzero(view.depth)[::50])
        kept += [Surface.around(table, points, config.table.tolerance)] if len(points) else []
    return Surfaces(kept, up)


def clearances_from(furniture: Surfaces, cells: Cells) -> Array:
    """For each cell, in tolerances: under 1 if it lies on the furniture, and 0 if it has no depth."""
    clearances = (cells.depth > 0) * np.float32(_CLEAR)
    for surface in furniture.items:
        ray = cells.view.viewpoint - surface.centre
        slant = max(float(abs(ray @ surface.normal) / (np.linalg.norm(ray) + 1e-300)), _GRAZING)
        cells.lower(clearances, surface.plane / slant, surface.edges - [0, 0, 0, _MARGIN])
    return clearances


def with_feet(cells: Cells, labels: Indices, clearances: Array) -> Indices:
    """An object goes on into what could be the furniture, where that is well off its plane."""
    front = np.flatnonzero(labels > 0)
    for _ in range(_FOOT_CELLS):
        beside, sources = (front + cells.sides[:, None]).ravel(), np.tile(front, 4)
        is_foot = (clearances[beside] > _FOOT) & (clearances[beside] <= 1) & (labels[beside] == 0)
        beside, sources = beside[is_foot], sources[is_foot]
        is_linked = np.abs(cells.depth[beside] / cells.depth[sources] - 1) < STEEP / 2 / cells.view.focal
        labels[front := beside[is_linked]] = labels[sources[is_linked]]
    return labels


def heights_over(furniture: Surfaces, points: Array) -> Array:
    """Of each point, over the highest level surface under it; infinite if there is none."""
    least = np.full(len(points), np.inf)
    for surface in furniture.items:
        if furniture.up is not None and surface.normal @ furniture.up > LEVEL:
            above = heights(surface.plane, points)
            is_over = (above > -2 * surface.tolerance) & (surface.beyond_edge(points) < 2 * _MARGIN)
            np.minimum(least, above, out=least, where=is_over)
    return least


def _seen_size(view: View, surface: Surface) -> Array:
    """Its width and length, without what it was only taken to have behind other things."""
    if surface.thickness:
        return np.sort(surface.size)
    samples = surface.samples()
    seen = samples[view.look_at(samples, 3 * surface.tolerance).space == Space.SURFACE]
    return np.sort(np.ptp(seen @ surface.pose[:3, :2], axis=0)) if len(seen) else np.zeros(2)
