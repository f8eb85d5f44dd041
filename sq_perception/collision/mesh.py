"""A watertight mesh that holds a superquadric and everything within a margin of it.

The mesh is a polytope of planes that each leave the whole body behind them. For a bent body that polytope is made
around the straight one, cut into slices and bent, so that the hollow of the bend stays free.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from sq_perception.collision.convex import Convex
from sq_perception.collision.slicing import sliced
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, as_length, transform_points
from sq_perception.geometry.deformation import bend_points
from sq_perception.geometry.queries.support import support_function
from sq_perception.geometry.superquadric import Mesh, Superquadric, as_superquadric

try:
    from sq_perception.collision import _native as native  # type: ignore[attr-defined]
except ImportError:  # the queries' warning covers it
    native = None

_DEFAULT_TOLERANCE, _FINEST_TOLERANCE = 0.02, 0.002  # of the largest half-length
_COARSEST = 0.01  # the least tolerance around points, as a share of their reach
_ROUNDING_ROOM = 1e-4  # so that it still encloses in single precision
_AXES = np.vstack([np.eye(3), -np.eye(3)])
_CORNER_BLENDS = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]])


def enclosing_mesh(body: Superquadric, margin: float = 0.0, tolerance: float | None = None) -> Mesh:
    """No point of the mesh is nearer to the body than `margin`.

    `tolerance` is about how much farther it may be, and so sets the number of triangles: by default 2% of the largest
    half-length, and at least 0.2%. Hollows made by a taper are bridged, and so is a very slight or a very tight bend.
    """
    longest = float(as_superquadric(body, "body").size.max())
    margin = as_length(margin, "margin") + _ROUNDING_ROOM * longest
    tolerance = _DEFAULT_TOLERANCE * longest if tolerance is None else as_length(tolerance, "tolerance")
    if not tolerance:
        raise InputError("tolerance must be more than 0")
    tolerance = max(tolerance, _FINEST_TOLERANCE * (longest + margin))
    mesh = _bent_mesh(body, margin, tolerance) if body.bend[0] else None
    vertices, faces = mesh or _polytope(body, np.full(3, margin), tolerance)
    return Mesh(transform_points(body.pose, vertices), faces)


def _bent_mesh(body: Superquadric, margin: float, tolerance: float) -> Mesh | None:
    """None when it would fold through itself, or would fit no better than a convex mesh."""
    straight, bend, curvature = body.replace(bend=(0, 0)), body.bend_vector, abs(body.bend[0])
    sag = tolerance / 2
    padding = margin + sag
    # On the inner side lengths along z shrink, so the straight body needs more room there.
    inner_radius = (1 - support_function(straight)(np.append(bend, 0)[None])[0]) / curvature
    if inner_radius <= 1.25 * padding:
        return None
    padding_along = 2 * math.asin(padding / 2 / math.sqrt(inner_radius * (inner_radius - padding))) / curvature
    hollow = inner_radius * (1 - math.cos(curvature * body.size[2]))
    if hollow < max(tolerance, padding_along - padding):
        return None
    vertices, faces = _polytope(straight, np.array([padding, padding, padding_along]), tolerance / 2)
    stretch = 1 - vertices[:, :2] @ bend
    bottom, top = vertices[:, 2].min(), vertices[:, 2].max()
    if stretch.min() <= 0 or curvature * (top - bottom) >= 2 * np.pi:
        return None
    # A bent triangle of height h lies within (2 * twist * h + bow * h^2) / 8 of the flat one on its corners.
    twist, bow = np.ptp(stretch), curvature * stretch.max()
    height = 8 * sag / (twist + math.sqrt(twist**2 + 8 * sag * bow))
    levels = np.linspace(bottom, top, math.ceil((top - bottom) / height) + 1)
    vertices, faces = sliced(Mesh(vertices, faces), levels)
    return Mesh(bend_points(vertices, bend), faces)


def _polytope(body: Superquadric, padding: Array, tolerance: float) -> Mesh:
    """Around the body grown by an ellipsoid of these half-lengths."""
    support = support_function(body)
    return _cut_box(lambda normals: support(normals) + np.linalg.norm(normals * padding, axis=1), tolerance)


def polytope_around(points: Array, axes: Array, margin: float, tolerance: float) -> tuple[Mesh, Convex]:
    """At least `margin`, and about `tolerance` more at most, from the hull of (N, 3) points.

    It is a box along the columns of `axes`, with its corners cut off.
    """
    centre = np.full(len(points), 1 / len(points)) @ points
    local = (points - centre) @ axes
    reach = float(np.abs(local).max())
    margin, tolerance = margin + _ROUNDING_ROOM * reach, max(tolerance, _COARSEST * reach)
    if native is None:
        vertices, faces = _cut_box(lambda normals: (normals @ local.T).max(axis=1) + margin, tolerance)
        planes = None
    else:
        made = native.polytope(local, margin, tolerance)
        vertices, faces = np.frombuffer(made[0]).reshape(-1, 3), np.frombuffer(made[1], np.int64).reshape(-1, 3)
        planes = np.frombuffer(made[2]).reshape(-1, 4)
        planes[:, :3] = planes[:, :3] @ axes.T
        planes[:, 3] -= planes[:, :3] @ centre
    vertices = vertices @ axes.T + centre
    return Mesh(vertices, faces), Convex(vertices, planes)


def _cut_box(offsets_of: Callable[[Array], Array], tolerance: float) -> Mesh:
    """Around a convex set that holds the origin, given its support function: a box, cut until no corner sticks out."""
    normals, offsets = _AXES, offsets_of(_AXES)
    extent = np.maximum(offsets[:3], offsets[3:])  # Qhull works in units of this, so that thin bodies stay well posed
    for _ in range(16):
        # The facets of the planes' dual hull are the polytope's corners.
        dual = ConvexHull(normals / offsets[:, None] * extent)
        corners = -dual.equations[:, :3] / dual.equations[:, 3:] * extent
        cuts = _CORNER_BLENDS @ normals[dual.simplices]
        cuts /= np.maximum(np.linalg.norm(cuts, axis=2, keepdims=True), 1e-300)
        cut_offsets = offsets_of(cuts.reshape(-1, 3)).reshape(len(cuts), -1)
        excess = np.einsum("nkd,nd->nk", cuts, corners) - cut_offsets
        chosen = np.flatnonzero(excess.max(axis=1) > tolerance * 0.75)
        if not len(chosen):
            break
        deepest = excess[chosen].argmax(axis=1)
        fresh = np.unique(cuts[chosen, deepest].round(6), axis=0, return_index=True)[1]
        normals = np.vstack([normals, cuts[chosen, deepest][fresh]])
        offsets = np.append(offsets, cut_offsets[chosen, deepest][fresh])
    return _hull_mesh(corners / extent, extent)


def _hull_mesh(points: Array, scale: Array) -> Mesh:
    # Rounding merges corners that coincide; the growth more than makes up for it.
    points = np.unique(points.round(9), axis=0) * (1 + 1e-8)
    hull = ConvexHull(points)
    faces = hull.simplices.copy()
    a, b, c = points[faces.T]
    inward = np.einsum("nd,nd->n", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    faces[inward] = faces[inward, ::-1]
    used, faces = np.unique(faces.ravel(), return_inverse=True)
    return Mesh(points[used] * scale, faces.reshape(-1, 3))
