"""A whole pick by one grasp, tried on move_group before anything moves."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, Grasp, GripperTranslation, PlanningSceneComponents
from scipy.spatial.transform import Rotation

from sq_perception.collision.convex import are_within
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.grasping.lift import LEAST_SHARE
from sq_perception.ros.messages import pose_message
from sq_perception.ros.outputs.planning_scene_messages import pieces_of, surfaces_of
from sq_perception.ros.pick.arm import Arm, Joints, Motion, joints_of
from sq_perception.ros.reading import pose_matrix

LIFTS = 1.0, 1.5, 2.0, 2.5, 3.0
"""In retreat distances: no higher than it takes to get clear of a tall neighbour."""

_TURNS = np.radians([0, 45, -45, 90, -90, 135, -135, 180])
_CLOSINGS = 1.0, 0.75, 0.5, 0.25
_BLOCKED = "out of reach or blocked"
_UP = np.array([0.0, 0.0, 1.0])


class Place(NamedTuple):
    position: Sequence[float]
    """Of the point on a level surface that is to be beneath the object's middle."""
    rpy: Sequence[float] | None
    """How it is turned from the way that it lay; None is any turn about the vertical."""


class Route(NamedTuple):
    grasp: Grasp
    before: Joints
    """Where the approach starts."""
    above: Joints
    """Where the lowering starts."""
    release: Array


def route_of(
    arm: Arm, grasp: Grasp, item: CollisionObject, place: Place, touch_links: list[str], padding: float
) -> Route | str:
    """Or what stands in its way. The object's shape in the scene reaches at least `padding` beneath it."""
    pose, opened = pose_matrix(grasp.grasp_pose.pose), joints_of(grasp.pre_grasp_posture)
    if (start := arm.solve(shifted(pose, grasp.pre_grasp_approach, arm.link, -1), opened)) is None:
        return _BLOCKED
    if isinstance(moves := approach_and_lift(arm, grasp, start, item.id), str):
        return moves
    (approach, lift), closed = moves, joints_of(grasp.grasp_posture)
    held = AttachedCollisionObject(link_name=arm.link, object=copy.copy(item), touch_links=touch_links)
    held.object.pose = pose_message(
        np.linalg.inv(arm.pose(approach.end, item.header.frame_id)) @ pose_matrix(item.pose)
    )
    held.object.header = type(item.header)(frame_id=arm.link)
    corners = transform_points(pose, np.vstack(pieces_of(held.object)))
    for move in _moves(corners, place, padding):
        release, above = move @ pose, move @ pose
        above[:3, 3] += grasp.post_grasp_retreat.desired_distance * _UP
        hover = arm.solve(above, lift.end | closed, held)
        lower = arm.straight(hover, release, held=held) if hover else None
        away = shifted(release, grasp.post_place_retreat, arm.link)
        if lower and arm.straight(lower.end | opened, away, LEAST_SHARE):
            return Route(grasp, approach.start, lower.start, release)
    return "not to be put down there"


def approach_and_lift(arm: Arm, grasp: Grasp, start: Joints, name: str) -> tuple[Motion, Motion] | str:
    """Or what stands in their way, or in that of the closing between them."""
    pose = pose_matrix(grasp.grasp_pose.pose)
    opened, closed = joints_of(grasp.pre_grasp_posture), joints_of(grasp.grasp_posture)
    if not (approach := arm.straight(start | opened, pose)):
        return _BLOCKED
    for share in _CLOSINGS:  # the fingers may stop anywhere, and a straight move does not check its first state
        if not arm.is_free(approach.end | {name: at + share * (closed[name] - at) for name, at in opened.items()}):
            return "that close on something else"
    times = _clear_at(arm, grasp, name)
    top, least = shifted(pose, grasp.post_grasp_retreat, arm.link, max(times, 1)), max(min(times, 0.999), LEAST_SHARE)
    lift = arm.straight(approach.end | closed, top, least) if times <= LIFTS[-1] else None
    return (approach, lift) if lift else "not to be lifted"


def _clear_at(arm: Arm, grasp: Grasp, name: str) -> float:
    """The lift, in retreat distances, after which the object touches no other, as the carrying needs."""
    items = arm.scene(PlanningSceneComponents.WORLD_OBJECT_GEOMETRY).world.collision_objects
    if (item := next((each for each in items if each.id == name), None)) is None:
        return np.inf
    own, others = (
        pieces_of(item),
        [piece for each in items if each is not item for piece in surfaces_of(each) if len(piece)],
    )
    to_scene = arm.pose({}, item.header.frame_id) @ np.linalg.inv(arm.pose({}, arm.frame_id))
    pose = pose_matrix(grasp.grasp_pose.pose)
    step = to_scene[:3, :3] @ (shifted(pose, grasp.post_grasp_retreat, arm.link) - pose)[:3, 3]
    clear = (
        times for times in (LEAST_SHARE, *LIFTS) if not are_within([each + times * step for each in own], others, 0)
    )
    return next(clear, np.inf)


def shifted(pose: Array, translation: GripperTranslation, link: str, times: float = 1.0) -> Array:
    vector, moved = translation.direction.vector, pose.copy()
    axes = pose[:3, :3] if translation.direction.header.frame_id == link else np.eye(3)
    moved[:3, 3] += times * translation.desired_distance * axes @ (vector.x, vector.y, vector.z)
    return moved


def _moves(corners: Array, place: Place, padding: float) -> Iterator[Array]:
    """Rigid motions that put these corners down there."""
    for rpy in [(0, 0, turn) for turn in _TURNS] if place.rpy is None else [place.rpy]:
        move = np.eye(4)
        move[:3, :3] = Rotation.from_euler("xyz", rpy).as_matrix()
        low, high = (each(corners @ move[:3, :3].T, axis=0) for each in (np.min, np.max))
        move[:3, 3] = np.subtract(place.position, [*(low + high)[:2] / 2, low[2] + padding])
        yield move
