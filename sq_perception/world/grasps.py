"""Grasps of a known object, among all that a frame knows."""

import math
from collections.abc import Mapping

import numpy as np

from sq_perception.collision.convex import Body
from sq_perception.config.grasping import GraspConfig
from sq_perception.config.suction import SuctionConfig
from sq_perception.geometry.arrays import Array
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.keep_out import Envelopes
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

    def gap(item: WorldObject) -> float:
        one, other = item.superquadric, target.superquadric
        return math.dist(one.pose[:3, 3], other.pose[:3, 3]) - math.hypot(*one.size) - math.hypot(*other.size)

    def farther(corners: Array) -> list[Body]:
        low, high = corners.min(axis=0), corners.max(axis=0)
        gaps = np.linalg.norm(centres - np.clip(centres, low, high), axis=1) - radii
        return [envelope(far[index]) for index in np.flatnonzero(gaps < _GROWTH)]

    others = {item: gap(item) for item in snapshot.objects.values() if item is not target}
    near = [item for item in others if others[item] < (gripper.reach if item.id in sent else gripper.half_palm_span)]
    far = [item for item in others if item not in near]
    centres = np.reshape([item.superquadric.pose[:3, 3] for item in far], (-1, 3))
    radii = np.array([math.hypot(*item.superquadric.size) for item in far])
    return Envelopes(envelope(target), [envelope(item) for item in near], farther)
