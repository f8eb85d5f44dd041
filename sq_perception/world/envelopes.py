"""The envelope of a tracked shape, made once for each fit."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from sq_perception.collision.envelope import Envelope
from sq_perception.collision.observed import Observed, thin_parts, without_strays
from sq_perception.config.collision import CollisionConfig
from sq_perception.fitting import Estimate
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.planes import transform_plane
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.scene.placement import Placement

_MOST_POINTS, _MOST_VIEWS = 1500, 4
# By the keyframes, which an estimate keeps while it only moves, and which die with the last that has them.
_MADE: "WeakKeyDictionary[object, tuple[object, Envelope]]" = WeakKeyDictionary()


def fitted_envelope(
    estimate: Estimate,
    solids: Sequence[Superquadric],
    points: Array,
    viewpoint: Array | None,
    placement: Placement,
    config: CollisionConfig,
) -> Envelope:
    """In the frame of `estimate.result`'s body. It rests on the fit's own views, so a hand takes nothing from it."""
    style = estimate.limbs, len(solids), config.margin, config.tolerance
    made = _MADE.get(estimate.keyframes)
    if made is None or made[0] != style:
        to_local = np.linalg.inv(estimate.result.superquadric.pose)
        observed = _observed(estimate, points, viewpoint, placement, to_local)
        local = [solid.transformed(to_local) for solid in solids]
        made = _MADE[estimate.keyframes] = style, Envelope.of(local, observed, config.margin, config.tolerance)
    return made[1]


def points_beyond(envelope: Envelope, estimate: Estimate, points: Array) -> Array:
    """Those of a frame's points, given in the envelope's frame, that are the object's and lie outside it."""
    if estimate.on_support_sheet:  # most of them are the sheet's
        return points[:0]
    points = points[np.isfinite(points).all(axis=1)]
    outside = envelope.outside(points)
    return outside if not len(outside) or estimate.close_ups else without_strays(outside, points)


def _observed(
    estimate: Estimate, points: Array, viewpoint: Array | None, placement: Placement, to_local: Array
) -> Observed:
    clouds = [transform_points(estimate.pose, each.points[:3].T) for each in estimate.keyframes.keyframes]
    clouds += [] if estimate.on_support_sheet else [thinned(points[np.isfinite(points).all(axis=1)], _MOST_POINTS)]
    views = estimate.close_ups
    chosen = np.unique(np.linspace(0, len(views) - 1, min(len(views), _MOST_VIEWS)).round().astype(int))
    views = [views[index].transformed(to_local) for index in chosen]
    if not views:  # a view has already set the strays aside
        clouds = [without_strays(cloud, cloud) for cloud in clouds]
    sure = transform_points(to_local, thinned(np.vstack(clouds), 2 * _MOST_POINTS))
    support_plane = placement.support
    if any(reason.startswith("support_plane") for reason in estimate.fitted.dropped_hints):
        support_plane = None
    plane = None if support_plane is None else transform_plane(to_local, support_plane)
    return Observed(
        np.vstack([sure, *(thin_parts(view, sure, plane) for view in views[-1:])]),
        views,
        plane,
        None if viewpoint is None or estimate.dropped_viewpoint else transform_points(to_local, viewpoint),
        transform_points(to_local, estimate.pose[:3, 3]) if estimate.model.is_open else None,
        [transform_plane(to_local, wall) for wall in placement.walls],
    )
