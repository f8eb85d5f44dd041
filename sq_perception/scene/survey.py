"""What a view shows of the sides of known surfaces that face it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.planes import heights
from sq_perception.geometry.skin import Skin, placed_skins
from sq_perception.view import extension
from sq_perception.view.view import Space, View

_FACING = 0.25  # the cosine beyond which a surface is too steep to tell by
_SLACK = 0.08  # of its radius, by which a surface may be wrong


class Survey(NamedTuple):
    """Counts of samples, with a row for each surface."""

    spaces: Indices
    """By `Space`."""
    votes: Indices
    """Those that are seen, by the owner of their pixel; first none."""
    on_support: Indices
    """Those that are seen outside the masks, where they could as well be the support plane."""


def survey(view: View, skins: Sequence[Skin], poses: Array, clusters: int, support_plane: Array | None) -> Survey:
    """For skins of equally many samples, at (K, 4, 4) poses."""
    plane = np.array([0, 0, 0, np.inf]) if support_plane is None else support_plane
    if extension.native is None:
        return _in_numpy(view, placed_skins(skins, poses), clusters, plane)
    counts = np.zeros((len(skins), len(Space) + clusters + 2), np.intp)
    points, normals = ([np.ascontiguousarray(rows, float) for rows in each] for each in zip(*skins, strict=True))
    limits = np.concatenate([view.viewpoint, plane, [_FACING, _slack(view), _SLACK]])
    motions = np.ascontiguousarray(poses[:, :3], float)
    extension.native.survey(view.for_extension, points, normals, motions, limits, counts)
    return Survey(counts[:, : len(Space)], counts[:, len(Space) + 1 :], counts[:, len(Space)])


def _slack(view: View) -> float:
    """As a share of the range."""
    return view.relative_tolerance / 2 + 2 * view.sensor.misplacement / (view.range or 1.0)


def _in_numpy(view: View, skins: Skin, clusters: int, plane: Array) -> Survey:
    points, normals = skins
    count, rays = len(points), view.viewpoint - points
    ranges = np.linalg.norm(rays, axis=2)
    cosines = np.einsum("knd,knd->kn", rays, normals) / (ranges + 1e-300)
    facing = cosines >= np.minimum(cosines.max(axis=1, keepdims=True) / 2, _FACING)
    objects, radii = facing.nonzero()[0], np.sqrt(points.var(axis=1).sum(axis=1))
    tolerances = (_slack(view) * ranges[facing] + _SLACK * radii[objects]) / np.sqrt(cosines[facing].clip(_FACING))
    space, owners, _ = view.look_at(points[facing], tolerances)
    shows = space == Space.SURFACE
    low = shows & (owners == 0) & (heights(plane, points[facing]) < tolerances)
    return Survey(
        np.bincount(objects * len(Space) + space, minlength=count * len(Space)).reshape(count, -1),
        np.bincount((objects * (clusters + 1) + owners)[shows], minlength=count * (clusters + 1)).reshape(count, -1),
        np.bincount(objects[low], minlength=count),
    )
