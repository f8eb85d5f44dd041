"""Lines through a superquadric along which two fingers could squeeze it."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.normals import surface_normals
from sq_perception.geometry.superquadric import Superquadric

_SURFACE_SEEDS = 120
_SPINE_HEIGHTS = np.array([0, -0.2, 0.2, -0.45, 0.45, -0.7, 0.7])
_SPINE_TURNS = np.arange(8) * np.pi / 8
_SET_OFFS = (0.15, 0.27, 0.38)  # in smallest half-lengths
_MARCH = np.linspace(0, 1, 13)


class Chords(NamedTuple):
    ends: Array
    """(N, 2, 3), on the surface."""
    normals: Array
    """(N, 2, 3), outward."""


def antipodal_chords(body: Superquadric, longest: float, cone: float, near_side: Array) -> Chords:
    """Chords no longer than `longest` that meet the surface within the angle `cone` of its normal at both ends.

    Some are set off towards the unit vector `near_side`, for fingers too short to reach the middle of a round body.
    """
    origins, directions = _first_guesses(body, near_side)
    for _ in range(3):
        lengths = _exits(body, origins, directions, longest)
        found = np.isfinite(lengths).all(axis=1) & (lengths[:, 1] > lengths[:, 0])
        axes = directions[found]
        ends = origins[found, None] + lengths[found, :, None] * axes[:, None]
        normals = surface_normals(body, ends.reshape(-1, 3)).reshape(-1, 2, 3)
        # Turn each line so that both normals lean from it alike.
        origins, directions = ends.mean(axis=1), _unit(normals[:, 1] - normals[:, 0])
    leans = np.einsum("nkd,nd->nk", normals, axes) * (-1, 1)
    usable = (leans.min(axis=1) >= np.cos(cone)) & (np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) <= longest)
    return Chords(ends[usable], normals[usable])


def _first_guesses(body: Superquadric, near_side: Array) -> tuple[Array, Array]:
    """Along the normals of points all over the surface, across the z axis at several heights, and along that axis."""
    surface = body.surface_points(_SURFACE_SEEDS)
    normals = surface_normals(body, surface)
    heights, turns = (grid.ravel() for grid in np.meshgrid(_SPINE_HEIGHTS, _SPINE_TURNS))
    spine = np.vstack([np.outer(heights, (0, 0, 1)), np.zeros(3)])
    across = np.vstack([np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), (0, 0, 1)])
    centres = body.from_unit(spine)
    directions = _unit(body.from_unit(spine + 0.01 * across) - centres)
    middle = spine[:, 2] == 0
    set_off = [centres[middle] + share * body.size.min() * near_side for share in _SET_OFFS]
    origins = np.vstack([centres, *set_off, surface - 0.01 * body.size.min() * normals])
    return origins, np.vstack([directions, *[directions[middle]] * len(set_off), normals])


def _exits(body: Superquadric, origins: Array, directions: Array, reach: float) -> Array:
    """(N, 2): where each line first leaves the body, backwards and forwards; NaN if not within reach."""

    def inside(lengths: Array) -> Mask:
        points = origins[:, None, None] + lengths[..., None] * directions[:, None, None]
        return body.contains(points.reshape(-1, 3)).reshape(lengths.shape)

    step = np.broadcast_to(np.array([[-reach], [reach]]), (len(origins), 2, 1))
    marched = inside(step * _MARCH)
    first_outside = marched.argmin(axis=2)[..., None]
    low, step = step * _MARCH[first_outside - 1], step * _MARCH[1]
    for _ in range(16):
        step = step / 2
        low = low + step * inside(low + step)
    return np.where(first_outside > 0, low, np.nan)[..., 0]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
