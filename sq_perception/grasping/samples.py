"""Points on a grid over each solid, its sharp edges included, with their normals."""

import math
from functools import lru_cache

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.normals import surface_normals
from sq_perception.geometry.sampling import cube_grid
from sq_perception.geometry.skin import Skin
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import unit_gauge

_MOST_SAMPLES = 8000  # on one solid


def sampled(solid: Superquadric, spacing: float) -> Skin:
    points, normals = _with_normals(_form(solid), spacing)
    return Skin(points @ solid.pose[:3, :3].T + solid.pose[:3, 3], normals @ solid.pose[:3, :3].T)


def surface_points(solid: Superquadric, spacing: float) -> Array:
    return _local(_form(solid), spacing)[1] @ solid.pose[:3, :3].T + solid.pose[:3, 3]


def _form(solid: Superquadric) -> tuple[float, ...]:
    """All but the pose. A tracked object keeps it from frame to frame."""
    return (*solid.size.tolist(), *solid.shape.tolist(), *solid.taper.tolist(), *solid.bend.tolist())


@lru_cache(maxsize=64)
def _with_normals(form: tuple[float, ...], spacing: float) -> Skin:
    body, points = _local(form, spacing)
    return Skin(points, surface_normals(body, points))


@lru_cache(maxsize=256)
def _local(form: tuple[float, ...], spacing: float) -> tuple[Superquadric, Array]:
    body = Superquadric(form[:3], form[3:5], taper=form[5:7], bend=form[7:])
    # From a cube's faces along rays, on which a round body's samples come to lie closer.
    x, y, z = (1 - 0.1 * min(form[3], 1) - 0.1 * min(form[4], 1)) * 2 * body.size
    spacing = max(spacing, math.sqrt(2 * (x * y + y * z + z * x) / _MOST_SAMPLES), max(x, y, z) / 250)
    cube = cube_grid(*(2 * max(round(side / spacing / 2), 1) + 1 for side in (x, y, z)))
    return body, body.from_unit(cube / unit_gauge(cube, body.shape)[:, None])
