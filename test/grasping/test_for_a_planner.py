"""Grasps that a motion planner accepts, that can be lifted, and that come from where the user wants."""

import numpy as np
import pytest
from test_grasps_in_views import TABLE, box, show

from sq_perception import World
from sq_perception.collision.convex import CUBE, Body, Convex, are_within
from sq_perception.errors import ConfigError
from sq_perception.grasping import GraspConfig, plan_grasps
from sq_perception.grasping.keep_out import Deferred, Envelopes
from sq_perception.moveit.hold import hand_boxes

BLOCK = box((0.02, 0.025, 0.04))


def envelope(body, padding):
    return Body([Convex(CUBE * (body.size + padding))], body.pose)


def is_accepted(grasp, own, others):
    palm, jaws = hand_boxes(grasp.pose, GraspConfig())
    return not (are_within([palm], own, 0.0) or are_within([palm, jaws], others, 0.0))


def test_the_hand_stays_out_of_the_envelopes_in_clutter():
    world = World()
    items = show(world, [BLOCK], [box((0.015, 0.04, 0.045), x=0.065)], [box((0.04, 0.015, 0.03), y=0.06)])
    corners = {item.id: [vertices for vertices, _ in item.envelope()] for item in items}
    for item in items:
        others = [each for number, pieces in corners.items() if number != item.id for each in pieces]
        assert is_accepted(world.plan_grasps(item.id)[0], corners[item.id], others)


def test_a_refused_grasp_is_offered_only_below_the_accepted_ones():
    own, free = envelope(BLOCK, 0.03), plan_grasps(BLOCK, [], TABLE)
    assert not is_accepted(free[0], own.corners, [])
    grasps = plan_grasps(BLOCK, [], TABLE, envelopes=Envelopes(own, []))
    assert grasps
    assert all(is_accepted(grasp, own.corners, []) for grasp in grasps)
    refused = plan_grasps(BLOCK, [], TABLE, envelopes=Envelopes(own, [envelope(BLOCK, 0.06)]))
    assert 0 < refused[0].score < 0.7 * free[0].score


def test_the_approach_keeps_to_its_cone():
    direction = np.array([1.0, 0.0, -1.0]) / np.sqrt(2)
    config = GraspConfig(approach_direction=tuple(direction), max_approach_angle=0.1)
    grasps = plan_grasps(BLOCK, [], TABLE, config=config)
    assert grasps
    assert all(grasp.pose[:3, 2] @ direction >= np.cos(0.1001) for grasp in grasps)
    with pytest.raises(ConfigError, match="must not be zero"):
        GraspConfig(approach_direction=(0, 0, 0))


def test_a_hand_that_cannot_rise_scores_less():
    sideways = {"approach_direction": (1, 0, 0), "max_approach_angle": 0.05}
    ledge = box((0.03, 0.1, 0.005), x=-0.08, z=0.105)
    short, long = (
        plan_grasps(BLOCK, [ledge], TABLE, config=GraspConfig(**sideways, retreat_distance=lift))[0].score
        for lift in (0.01, 0.2)
    )
    assert long < 0.7 * short


def test_a_fit_is_trusted_less_far_from_its_points_and_once_they_are_seen_gone():
    plank = box((0.15, 0.015, 0.02))
    points = plank.surface_points(20000)
    hiding = [box((0.06, 0.1, 0.1), x=0.13)]
    whole, end = (
        plan_grasps(plank, hiding, TABLE, points=each)[0].score for each in (points, points[points[:, 0] > 0.13])
    )
    assert end < 0.6 * whole

    world, emptied = World(), World()
    (item,) = show(world, [BLOCK])
    show(emptied, [box((0.02, 0.02, 0.02), x=0.15)])
    there, gone = (
        plan_grasps(item.solids, [], TABLE, points=item.points, views=each.snapshot.views) for each in (world, emptied)
    )
    assert max((grasp.score for grasp in gone), default=0) < 0.3 * there[0].score


def test_an_envelope_that_is_made_late_counts_too():
    own = envelope(BLOCK, 0.0)
    free, refused = (
        plan_grasps(BLOCK, [], TABLE, envelopes=Envelopes(own, [], late))[0].score
        for late in ([], [Deferred(BLOCK.pose[:3, 3], 0.2, lambda: envelope(BLOCK, 0.06))])
    )
    assert refused < 0.7 * free
