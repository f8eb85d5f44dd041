"""Which unseen objects stay. One ends when views show its place empty, not when it is hidden or out of sight."""

import itertools
import math

import numpy as np

from sq_perception.config.tracking import TrackingConfig
from sq_perception.tracking.presence import Presence
from sq_perception.tracking.tracked import CUT, Tracked
from sq_perception.view.view import Space, View

_WITHIN = 0.6  # of an object's core
_OUT_OF_SIGHT = 0.2  # seconds in which every camera has had its turn


def count_frame(unseen: list[Tracked], found: dict[Tracked, Presence], view: View | None, stamp: float) -> None:
    """Against each unseen object that it speaks against."""
    for known in unseen:
        if view is None or (presence := found.get(known)) is None:
            known.missed += 1
            continue
        is_gone = (
            presence.is_missing
            or not known.is_confirmed
            or _is_lost(known, view, stamp)
            or (not presence.is_in_place and _is_seen_through(known, view, stamp))
        )
        if is_gone or presence.speaks_against or presence.clusters:  # or its surface went to another object
            known.missed += 1
            known.found_empty += is_gone
        elif presence.is_in_place:
            known.missed = known.found_empty = 0


def ended(unseen: list[Tracked], config: TrackingConfig, stamp: float) -> list[Tracked]:
    """Those that have had their time."""
    return [
        known
        for rank, known in enumerate(sorted(unseen, key=lambda known: -known.seen))
        if known.missed > config.max_missed_frames
        or stamp - known.seen > config.max_unseen_time
        or rank >= config.max_remembered
    ]


def _is_lost(known: Tracked, view: View, stamp: float) -> bool:
    """Whether no view could show its place empty: it has moved out of the picture or too far to say where, or it was
    made of broken coordinates, beyond any camera's range."""
    if known.motion.is_moving:
        if (view.project(known.expected_points(stamp))[0] >= 0).mean() > 0.5:
            known.in_sight = stamp
        return stamp - known.in_sight > _OUT_OF_SIGHT or known.motion.spread(stamp) > 2 * known.motion.radius
    distance = math.dist(known.cluster.units.centre, view.viewpoint) + known.motion.radius
    return view.has_background and view.sensor.depth_error(distance) > distance


def _is_seen_through(known: Tracked, view: View, stamp: float) -> bool:
    """Whether the points that were last seen of it are now in empty space, however little of it that was."""
    points = known.cluster.sampled_points + known.motion.step(stamp)[:3]
    return bool(np.mean(view.look_at(points, view.tolerance_at(points[0])).space == Space.EMPTY) > 0.5)


def absorbed(unseen: list[Tracked], fitted: list[Tracked], stamp: float) -> dict[Tracked, Tracked]:
    """Those that would lie mostly within a shape that was just fitted, and its object. The two are one."""
    hosts: dict[Tracked, Tracked] = {}
    if not (unseen and fitted):
        return hosts
    estimates = {host: host.expected(stamp) for host in fitted}
    samples = {known: known.expected_points(stamp)[::4] for known in unseen}
    for (host, estimate), (known, points) in itertools.product(estimates.items(), samples.items()):
        centre = points.mean(axis=0)
        if math.dist(centre, estimate.pose[:3, 3]) < 2 * estimate.fitted.superquadric.size.max():
            # A shape that was cut short reaches just up to the rest of its object.
            margin = known.motion.radius / 3 * (known.expected(stamp).occlusion > CUT if known.shape else 0)
            depths = np.min([solid.signed_distance((points + centre) / 2) for solid in estimate.solids], axis=0)
            hosts |= {known: host} if np.mean(depths < margin) > _WITHIN else {}
    return hosts
