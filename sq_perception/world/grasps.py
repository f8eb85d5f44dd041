"""Grasps of a known object, among all that a frame knows."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from sq_perception.collision.convex import Body
from sq_perception.config.grasping import GraspConfig
from sq_perception.config.suction import SuctionConfig
from sq_perception.geometry.arrays import Array
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.keep_out import Deferred, Envelopes
from sq_perception.grasping.planner import Grasp, grasps_in
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.suction import Suction, suction_in
from sq_perception.world.objects import Snapshot, WorldObject

_GROWTH = 0.02  # metres by which an envelope is taken to reach beyond the ball around its body


def grasps_of(
    snapshot: Snapshot, identity: int, config: GraspConfig, sent: Mapping[int, Body] | None = None, varied: bool = False
) -> list[Grasp]:
    """`sent`: by id, the shapes that a motion planner has in place of the objects' envelopes."""
    return grasps_in(_scene(snapshot, identity, config, sent or {}), varied)


def suction_of(
    snapshot: Snapshot, identity: int, cup: SuctionConfig, limits: GraspConfig, sent: Mapping[int, Body] | None = None
) -> list[Suction]:
    return suction_in(
        _scene(snapshot, identity, cup.as_hand(limits), sent or {}), snapshot.objects[identity].points, cup
    )


def _scene(snapshot: Snapshot, identity: int, config: GraspConfig, sent: Mapping[int, Body]) -> GraspScene:
    item = snapshot.objects[identity]
    others = [other.solids for other in snapshot.objects.values() if other is not item]
    views = list(snapshot.views)
    if item.last_view is not None and item.last_view not in views:  # the cameras may have turned away from its place
        views.insert(0, item.last_view)
    return GraspScene.of(
        item.solids,
        others,
        snapshot.support_of(identity),
        points=item.points,
        viewpoint=item.viewpoint,
        config=config,
        views=views,
        background=np.vstack([np.empty((0, 3)), *snapshot.background]),
        surfaces=snapshot.surfaces,
        envelopes=_envelopes(snapshot, item, Gripper.of(config), sent),
    )


def _envelopes(snapshot: Snapshot, target: WorldObject, gripper: Gripper, sent: Mapping[int, Body]) -> Envelopes:
    """Each is costly to make, so those that only a slanting hand could meet wait until one does."""

    def envelope(item: WorldObject) -> Body:
        return sent.get(item.id) or Body(item.fitted_envelope(item.collision).pieces, item.superquadric.pose)

    def ball(item: WorldObject) -> tuple[Array, float]:
        body = item.superquadric
        return body.pose[:3, 3], math.hypot(*body.size.tolist())

    near, far, (middle, own) = [], [], ball(target)
    for item in snapshot.objects.values():
        centre, radius = ball(item)
        gap = math.dist(centre.tolist(), middle.tolist()) - radius - own
        if item is target or gap > gripper.reach + _GROWTH:
            continue
        if item.id in sent or gap < gripper.half_palm_span:
            near.append(envelope(item))
        else:
            far.append(Deferred(centre, radius + _GROWTH, partial(envelope, item)))
    return Envelopes(envelope(target), near, far)
