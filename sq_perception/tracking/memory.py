"""Which unseen objects stay. One ends when views show its place empty, not when it is hidden or out of sight."""

import math
from dataclasses import replace

import numpy as np

from sq_perception.config.tracking import TrackingConfig
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.tracking.presence import Presence
from sq_perception.tracking.tracked import Tracked
from sq_perception.view.view import ON_SURFACE, Space, View

_WILD = 1000  # times the depth of the scene


def speaks_against(presence: Presence | None, view: View | None) -> bool:
    """Or cannot tell, as a cloud of clusters alone cannot unless one of them hides the object."""
    if presence is None or view is None:
        return True
    if not view.has_background:
        return presence.hidden < 0.8 * presence.total
    return presence.is_missing or presence.is_vague


def count_frame(unseen: list[Tracked], seen: list[Tracked], found: dict[Tracked, Presence], view: View | None) -> None:
    """Against each unseen object that it speaks against."""
    seen = [other for other in seen if other.shape] if unseen and view is not None else []
    bodies = [other.shape.estimate.fitted.superquadric for other in seen if other.shape]
    balls = np.array([(*body.pose[:3, 3], 2 * body.size.max()) for body in bodies]).reshape(-1, 4)
    for known in unseen:
        presence, displaced = found.get(known), _is_wild(known, view) or _is_displaced(known, seen, balls)
        is_anothers = presence is not None and bool(presence.clusters)  # its surface went to another object
        is_gone = displaced or (
            presence is not None and (presence.is_missing or _is_seen_through(known, presence, view))
        )
        if is_gone or is_anothers or speaks_against(presence, view):
            known.missed += 1
            known.found_empty += is_gone
        else:
            known.motion = replace(known.motion, velocity=np.zeros(3))
            if presence is not None and presence.is_in_place:
                known.missed = known.found_empty = 0


def ended(unseen: list[Tracked], config: TrackingConfig, stamp: float) -> list[Tracked]:
    """Those that have had their time."""
    return [
        known
        for rank, known in enumerate(sorted(unseen, key=lambda known: -known.motion.stamp))
        if known.missed > config.max_missed_frames
        or stamp - known.motion.stamp > config.max_unseen_time
        or rank >= config.max_remembered
    ]


def _is_wild(known: Tracked, view: View | None) -> bool:
    """Made from broken coordinates, and so far out that no view could ever show its place empty."""
    if view is None or known.shape is None or not view.has_background:
        return False
    body = known.shape.estimate.fitted.superquadric
    return bool(math.dist(body.pose[:3, 3], view.viewpoint) + body.size.max() > _WILD * view.farthest)


def _is_seen_through(known: Tracked, presence: Presence, view: View | None) -> bool:
    """Whether the points that were last seen of it are now in empty space, however little of it that was."""
    if view is None or known.last_cluster is None or presence.is_in_place:
        return False
    points = known.last_cluster.sampled_points
    sights = view.look_at(points, ON_SURFACE * float(np.linalg.norm(points[0] - view.viewpoint)))
    return bool(np.mean(sights.space == Space.EMPTY) > 0.5)


def _is_displaced(known: Tracked, seen: list[Tracked], balls: Array) -> bool:
    """Whether most of an unseen object would lie within one that is seen, which may be the same."""
    if known.shape is None:
        return False
    estimate = known.shape.estimate
    centre = estimate.result.superquadric.pose[:3, 3]
    near = [seen[k].shape for k in np.flatnonzero(np.linalg.norm(balls[:, :3] - centre, axis=1) < balls[:, 3])]
    inner = (transform_points(estimate.pose, estimate.skin.points[::4]) + centre) / 2
    holds = [np.any([solid.contains(inner) for solid in other.estimate.solids], axis=0) for other in near if other]
    return any(held.mean() > 0.6 for held in holds)
