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
_LEVEL = np.sin(np.radians(3))
_MARCH = np.linspace(0, 1, 13)


class Chords(NamedTuple):
    ends: Array
    """(N, 2, 3), on the surface."""
    normals: Array
    """(N, 2, 3), outward."""


def antipodal_chords(body: Superquadric, longest: float, cone: float, near_side: Array) -> Chords:
    """Chords no longer than `longest` whose ends meet the surface within about the angle `cone` of its normal.

    `near_side` is the unit vector towards where the gripper comes from. Some chords are set off that way, for fingers
    too short to reach the middle of a round body.
    """
    chords = _chords_along(body, *_first_guesses(body, near_side), longest)
    for _ in range(2):  # turn each line so that both normals lean from it alike
        chords = _chords_along(body, chords.ends.mean(axis=1), chords.normals[:, 1] - chords.normals[:, 0], longest)
    axes = _unit(chords.ends[:, 1] - chords.ends[:, 0])
    leans = np.einsum("nkd,nd->nk", chords.normals, axes) * (-1, 1)
    usable = leans.min(axis=1) >= np.cos(cone)

    # Along a sloping chord of a low object one finger would meet the table, so those get a level twin. Whether that
    # holds shows when the pads close on it.
    slopes = axes @ near_side
    sloping = usable & (np.abs(slopes) > _LEVEL) & (np.abs(slopes) < np.sin(cone))
    twins = _chords_along(
        body, chords.ends[sloping].mean(axis=1), (axes - np.outer(slopes, near_side))[sloping], longest
    )
    return Chords._make(np.concatenate([field[usable], more]) for field, more in zip(chords, twins, strict=True))


def _chords_along(body: Superquadric, origins: Array, directions: Array, longest: float) -> Chords:
    """Through those origins that are inside, where the body is no wider than `longest`."""
    directions = _unit(directions)
    lengths = _exits(body, origins, directions, longest)
    widths = np.nan_to_num(lengths[:, 1] - lengths[:, 0])
    found = (widths > 0) & (widths <= longest)
    ends = origins[found, None] + lengths[found, :, None] * directions[found, None]
    return Chords(ends, surface_normals(body, ends.reshape(-1, 3)).reshape(-1, 2, 3))


def _first_guesses(body: Superquadric, near_side: Array) -> tuple[Array, Array]:
    """Along the normals of points all over the surface, across the z axis at several heights, and along that axis."""
    surface = body.surface_points(_SURFACE_SEEDS)
    normals = surface_normals(body, surface)
    heights, turns = (grid.ravel() for grid in np.meshgrid(_SPINE_HEIGHTS, _SPINE_TURNS))
    spine = np.vstack([np.outer(heights, (0, 0, 1)), np.zeros(3)])
    across = np.vstack([np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), (0, 0, 1)])
    centres = body.from_unit(spine)
    directions = body.from_unit(spine + 0.01 * across) - centres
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
