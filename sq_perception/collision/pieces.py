"""An object's solids as convex pieces, so that the hollow of a bend and the mouth of a cup stay free."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array, Mask, transform_points
from sq_perception.geometry.queries.bounds import cage
from sq_perception.geometry.queries.kernel import closest
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import power_norm

_SIDES, _BENT_SIDES, _BENT_RINGS = 32, 16, 64
_ANGLES = np.linspace(0, 2 * np.pi, _SIDES + 1)
_WIDEST_TURN, _SAG = math.pi / 3, 0.004  # of one piece of a bent solid, and the depth of the hollow that it bridges
_MOST_MISSED = 40
_APART = 0.012  # between parts that need a bridge
_NONE = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Piece:
    part: int
    """The index of its solid."""
    axes: Array
    cage: Array
    slack: float
    """Its share of the solid lies within this of the cage's convex hull."""
    points: Array
    """Those of the object that are nearest to it."""
    skin: Array
    normals: Array
    """With `skin`, a sample of its outer surface."""


def pieces_of(solids: Sequence[Superquadric], points: Array, missed: Array, is_vessel: bool) -> list[Piece]:
    """Together they hold the solids and the points. Some that the solids have `missed` count as skin."""
    pieces = []
    by_part = zip(solids, _by_solid(solids, points), _by_solid(solids, missed), strict=True)
    for part, (solid, own_points, own_missed) in enumerate(by_part):
        slices = list(_slices(solid))
        centres = np.array([corners.mean(axis=0) for _, corners, _ in slices])
        skin, normals = _outer_skin(solid, [other for other in solids if other is not solid], len(solids))
        for (axes, corners, slack), centre, on_skin, held, apart in zip(
            slices, centres, *(_by_centre(centres, each) for each in (skin, own_points, own_missed)), strict=True
        ):
            extra = thinned(own_missed[apart], _MOST_MISSED)
            surface = np.vstack([skin[on_skin], extra]), np.vstack([normals[on_skin], _unit(extra - centre)])
            pieces.append(Piece(part, axes, corners, slack, own_points[held], *surface))
    return pieces if is_vessel or len(solids) == 1 else [*pieces, *_bridges(solids)]


def _by_solid(solids: Sequence[Superquadric], points: Array) -> list[Array]:
    """The points that are nearest to each."""
    if len(solids) == 1:
        return [points]
    nearest = closest(solids, points)[1]
    return [points[nearest == part] for part in range(len(solids))]


def _by_centre(centres: Array, points: Array) -> Sequence[Mask | slice]:
    """Which of the points are nearest to each."""
    if len(centres) == 1:
        return [slice(None)]
    return list(cdist(points, centres).argmin(axis=1) == np.arange(len(centres))[:, None])


def _slices(solid: Superquadric) -> Iterator[tuple[Array, Array, float]]:
    """The axes, cage and slack of each."""
    curvature, rotation = abs(solid.bend[0]), solid.pose[:3, :3]
    if not curvature:
        yield rotation, *_tangent_cage(solid)
        return
    corners, slack = cage(solid, _BENT_SIDES, _BENT_RINGS)
    rings = transform_points(solid.pose, corners).reshape(_BENT_RINGS + 1, -1, 3)
    turn = min(math.sqrt(8 * _SAG * curvature), _WIDEST_TURN)
    count = max(math.ceil(2 * curvature * solid.size[2] / turn - 0.1), 1)
    along = np.append(0, np.linalg.norm(np.diff(rings.mean(axis=1), axis=0), axis=1).cumsum())
    cuts = np.abs(along - np.linspace(0, along[-1], count + 1)[1:-1, None]).argmin(axis=1)
    bend_x, bend_y = solid.bend_vector
    for first, last in pairwise(sorted({0, *cuts.tolist(), _BENT_RINGS})):
        middle = (along[first] + along[last] - along[-1]) / 2
        axes = rotation @ Rotation.from_rotvec(np.array([-bend_y, bend_x, 0]) * middle).as_matrix()
        yield axes, rings[first : last + 1].reshape(-1, 3), slack


def _tangent_cage(solid: Superquadric) -> tuple[Array, float]:
    """As `cage` for a straight solid, and posed. Its sides touch the solid, so few of them fit a box closely."""
    (x, y), (radius, height) = _tangent_polygon(solid.shape[1]), _tangent_polygon(solid.shape[0])
    half = np.arange(-_SIDES // 4, _SIDES // 4)
    radius, height = radius[half], height[half]
    unit = np.stack(np.broadcast_arrays(np.outer(radius, x), np.outer(radius, y), height[:, None]), axis=-1)
    bow = np.abs(np.diff(radius) * np.diff(height)).max() / 4  # of a line from ring to ring, under a taper of 1
    return solid.from_unit(unit.reshape(-1, 3)), float(bow * np.hypot(*(solid.size[:2] * solid.taper)))


def _tangent_polygon(exponent: float) -> Array:
    """The x and y of its corners, around the unit superellipse, whose support function is the dual norm."""
    cosine, sine = np.cos(_ANGLES), np.sin(_ANGLES)
    reach = power_norm(cosine, sine, 2 - exponent)
    corners = reach[:-1] * sine[1:] - reach[1:] * sine[:-1], reach[1:] * cosine[:-1] - reach[:-1] * cosine[1:]
    return np.array(corners) / sine[1]


def _outer_skin(solid: Superquadric, others: Sequence[Superquadric], count: int) -> tuple[Array, Array]:
    """Vertices, which gather along the edges, and their normals; without those that another solid buries."""
    vertices, faces = solid.mesh(24 if count == 1 or solid.bend[0] else 16)
    a, b, c = vertices[faces.T]
    by_corner = np.repeat(_unit(np.cross(b - a, c - a)).T, 3, axis=1)
    normals = _unit(np.column_stack([np.bincount(faces.ravel(), each) for each in by_corner]))
    outer = np.ones(len(vertices), bool)
    for other in others:
        outer &= ~other.contains(vertices + 0.001 * normals)
    return vertices[outer], normals[outer]


def _bridges(solids: Sequence[Superquadric]) -> Iterator[Piece]:
    """The parts are one object, so where something hides their joint, the shortest way between them is part of it."""
    apart = dict(enumerate(solid.surface_points(200) for solid in solids))
    joined = apart.pop(0)
    while apart:
        tree = cKDTree(joined)
        ways = {part: tree.query(skin) for part, skin in apart.items()}
        part = min(ways, key=lambda part: ways[part][0].min())
        (lengths, landings), skin = ways[part], apart.pop(part)
        if lengths.min() > _APART:
            ends = lengths.argsort()[: len(skin) // 3]
            across = joined[landings[ends]].mean(axis=0) - skin[ends].mean(axis=0)
            corners = np.vstack([skin[ends], skin[ends] + across])
            yield Piece(part, solids[part].pose[:3, :3], corners, 0.0, _NONE, _NONE, _NONE)
        joined = np.vstack([joined, skin])


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)
