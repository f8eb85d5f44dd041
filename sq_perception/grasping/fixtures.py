"""Walls and boards where no view shows them, as points that the gripper must avoid."""

from collections.abc import Sequence

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.grasping.seen import in_cube
from sq_perception.scene.surface import Surface
from sq_perception.view.view import Space, View

_MOST_ACROSS = 120  # samples


def unseen_surfaces(
    surfaces: Sequence[Surface],
    views: Sequence[View],
    centre: Array,
    radius: float,
    spacing: float,
    plane: Array | None,
) -> Array:
    """Within a cube about `centre`, and above the support plane. What a view does show of them it knows better."""
    found: list[Array] = [np.empty((0, 3))]
    spacing = max(spacing, 2 * radius / _MOST_ACROSS)
    for surface in surfaces:
        if abs(heights(surface.plane, centre)[0]) > radius or (
            plane is not None and (surface.lies_in(plane) or heights(plane, surface.corners).max() < spacing)
        ):
            continue
        points = surface.grid(centre, radius, spacing)
        if surface.thickness:
            points = np.vstack([points, points - surface.thickness * surface.normal])
        points = points.compress(in_cube(points, centre, radius), axis=0)
        if plane is not None:
            points = points.compress(heights(plane, points) > 0, axis=0)
        for view in views:
            space = view.look_at(points, surface.tolerance).space
            is_open = space == Space.EMPTY
            if surface.thickness:  # a ray along a board's face may pass it by
                is_open &= surface.sighted(view, points - np.outer(heights(surface.plane, points), surface.normal))[0]
            points = points.compress(~is_open & (space != Space.SURFACE), axis=0)
        found.append(points)
    return np.vstack(found)
