"""Grasps of a known object, among all that a frame knows."""

import math
from collections.abc import Mapping

import numpy as np

from sq_perception.collision.convex import Body
from sq_perception.config.grasping import GraspConfig
from sq_perception.config.suction import SuctionConfig
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.keep_out import Envelopes
from sq_perception.grasping.planner import Grasp, grasps_in
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.suction import Suction, suction_in
from sq_perception.world.objects import Snapshot, WorldObject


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
        envelopes=_envelopes(snapshot, item, Gripper.of(config).reach, sent),
        surfaces=snapshot.surfaces,
    )


def _envelopes(snapshot: Snapshot, target: WorldObject, reach: float, sent: Mapping[int, Body]) -> Envelopes:
    """Only those within reach, since each is costly to make."""

    def envelope(item: WorldObject) -> Body:
        return sent.get(item.id) or Body(item.fitted_envelope(item.collision).pieces, item.superquadric.pose)

    def gap(item: WorldObject) -> float:
        one, other = item.superquadric, target.superquadric
        return math.dist(one.pose[:3, 3], other.pose[:3, 3]) - math.hypot(*one.size) - math.hypot(*other.size)

    near = [item for item in snapshot.objects.values() if item is not target and gap(item) < reach]
    return Envelopes(envelope(target), [envelope(item) for item in near])
