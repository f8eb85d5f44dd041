"""Views of an object, and its neighbours, as the kernel's fields of free space."""

from collections.abc import Sequence

import numpy as np

from sq_perception.fitting.distances import signed_distances
from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import (
    COUNTS,
    FIELD_COLUMNS,
    FIRST_LAYER,
    LAYERS_PER_W,
    PROJECTION,
    SLACK,
    START,
    UNIT,
    FreeSpace,
)
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.view import View

_LAYERS, _FRONT, _BACK = 44, 2.2, 3.8  # the grid's extent before and behind the cluster's centre, in radii
_CELLS, _CELL, _AFAR, _TOUCH = 32, 0.2, 1000.0, 0.03  # of the grid for obstacles; the last three in radii
_CRUST = 0.42  # radii behind another thing's surface that are surely that thing


def free_space_of(close_ups: Sequence[View], units: Units, support_plane: Array | None) -> FreeSpace:
    """In the units of a cluster that the views show."""
    fields, values = np.zeros((len(close_ups), FIELD_COLUMNS)), [FreeSpace().values]
    for field, view in zip(fields, close_ups, strict=True):
        field[START] = sum(map(len, values))
        values.append(_carved(view, units, support_plane, field).ravel())
    return FreeSpace(fields, np.concatenate(values))


def with_obstacles(free_space: FreeSpace, obstacles: Sequence[Superquadric], units: Units) -> FreeSpace:
    """With one more field: how deep each place lies in these solids. Its grid is a cube, as if seen from afar."""
    if not obstacles:
        return free_space
    field, middle = np.zeros(FIELD_COLUMNS), (_CELLS - 1) / 2
    places = (np.indices((_CELLS,) * 3, np.float32).reshape(3, -1)[::-1] - middle) * _CELL
    depths = -np.min([signed_distances(solid, places, units) for solid in obstacles], axis=0)
    across, last = np.eye(2, 4) * _AFAR / _CELL, np.array([0, 0, 1, _AFAR])
    field[PROJECTION] = np.append(across + middle * last, last)
    field[FIRST_LAYER], field[LAYERS_PER_W], field[COUNTS] = _AFAR - middle * _CELL, 1 / _CELL, _CELLS
    field[START], field[UNIT], field[SLACK] = len(free_space.values), 1, _TOUCH
    return FreeSpace(np.vstack([free_space.fields, field]), np.concatenate([free_space.values, depths]))


def _carved(view: View, units: Units, support_plane: Array | None, field: Array) -> Array:
    """Returns the values, and fills in the field's row."""
    projection = view.projection.copy()
    projection[:, 3] = (projection[:, 3] + projection[:, :3] @ units.centre) / units.radius
    distance = max(projection[2, 3], 1.0)
    cell, first, spacing = distance / view.focal, distance - _FRONT, (_FRONT + _BACK) / _LAYERS
    # Interpolation between layers would otherwise put the seen surface itself in free space.
    depth = view.depth / units.radius - np.where(view.owners, spacing / 2, -_CRUST)
    if support_plane is not None:  # nothing lies behind the support plane either
        cells = np.nonzero((view.owners == 0) & (view.depth > 0))
        on_it = heights(support_plane, view.points(*cells)) < view.sensor.tolerance(distance * units.radius)
        depth[cells[0][on_it], cells[1][on_it]] = 1e6
    values = kernel.carve(np.where(view.depth > 0, (depth - first) / cell, 0), _LAYERS, spacing / cell)
    field[PROJECTION], field[FIRST_LAYER], field[LAYERS_PER_W] = projection.ravel(), first, 1 / spacing
    field[COUNTS], field[UNIT] = values.shape[::-1], cell
    field[SLACK] = 0.5 / view.pooling  # on average an edge lies half a pixel beyond the middle of its cell
    return values
