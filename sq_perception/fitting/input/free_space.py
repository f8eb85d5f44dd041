"""Views of an object, as the kernel's fields of free space."""

from collections.abc import Sequence

import numpy as np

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
from sq_perception.view.view import View

_LAYERS, _FRONT, _BACK = 44, 2.2, 3.8  # the grid's extent before and behind the cluster's centre, in radii
_SLACK = 0.3  # cells: an edge lies somewhere between a cell's middle and the next
_CRUST = 0.15  # radii behind another thing's surface that are surely that thing


def free_space_of(close_ups: Sequence[View], units: Units, support_plane: Array | None) -> FreeSpace:
    """In the units of a cluster that the views show."""
    fields, values = np.zeros((len(close_ups), FIELD_COLUMNS)), [FreeSpace().values]
    for field, view in zip(fields, close_ups, strict=True):
        field[START] = sum(map(len, values))
        values.append(_carved(view, units, support_plane, field).ravel())
    return FreeSpace(fields, np.concatenate(values))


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
    field[COUNTS], field[UNIT], field[SLACK] = values.shape[::-1], cell, _SLACK
    return values
