"""Grasps from flawed depth images, held against the true objects."""

from dataclasses import replace

import numpy as np
import pytest

from sq_perception import Superquadric, World
from sq_perception.clouds import Cloud
from sq_perception.config import Config
from sq_perception.geometry.vessel import walls
from sq_perception.grasping import GraspConfig, plan_grasps
from sq_perception.grasping.gripper import Gripper
from sq_perception.simulation import DepthCamera, placed, stereo_frame
from sq_perception.world.grasps import grasps_of
from sq_perception.world.pipeline import Pipeline

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TABLE = (0, 0, 1, 0)
CAMERA = DepthCamera.looking_at((0.05, -0.25, 0.55), (0, 0, 0.02), 400, 300, 450.0)
ASIDE = DepthCamera.looking_at((0.05, -0.25, 0.55), (-0.5, -0.3, 0), 400, 300, 450.0)
BALL = placed(Superquadric((0.028,) * 3))


def box(half_lengths, x=0.0, y=0.0, z=None):
    pose = np.eye(4)
    pose[:3, 3] = x, y, half_lengths[2] if z is None else z
    return Superquadric(half_lengths, (0.05, 0.05), pose)


WALL = box((0.004, 0.15, 0.06), x=0.042)


def show(world, *objects, fixtures=(), camera=CAMERA, stamp=0.0):
    """Each object is a list of bodies. Returns those that are seen, in their order."""
    bodies = [body for item in objects for body in item]
    depth, mask = stereo_frame(camera, bodies, np.random.default_rng(0), fixtures)
    labels = np.repeat(np.arange(len(objects) + 1), [1, *map(len, objects)])
    found = world.update(depth, camera.intrinsics, labels[mask], stamp, camera.camera_to_world)
    return sorted((item for item in found if item.label), key=lambda item: item.label)


def touches(grasp, bodies, depth=0.0):
    palm, _, *fingers = Gripper.of(GraspConfig()).solids(grasp.pose, -depth)
    return any(solid.intersects(body) for solid in (palm, *fingers) for body in bodies)


def off_centre(grasp):
    return abs((grasp.contacts.mean(axis=0) - grasp.pose[:3, 3]) @ grasp.pose[:3, 1])


def test_an_unlabelled_wall_is_avoided_also_after_the_camera_turns_away_until_it_is_seen_gone():
    world = World()
    (ball,) = show(world, [BALL], fixtures=[WALL])
    assert any(touches(grasp, [WALL], 0.004) for grasp in plan_grasps(ball.solids, [], TABLE))
    for stamp in (0.1, 0.2):
        grasps = world.plan_grasps(ball.id)
        assert not touches(grasps[0], [WALL, BALL])
        assert not any(touches(grasp, [WALL, BALL], 0.002) for grasp in grasps)  # the wall's depth has holes
        assert not show(world, fixtures=[BALL, WALL], camera=ASIDE, stamp=stamp)
    assert not show(world, fixtures=[BALL], stamp=0.3)  # and the segmenter misses it
    assert any(touches(grasp, [WALL], 0.004) for grasp in world.plan_grasps(ball.id))


def test_without_a_view_the_background_is_avoided():
    camera = DepthCamera.looking_at((-0.25, -0.1, 0.45), (0, 0, 0.02), focal=500.0)
    rendering = camera.render([BALL, WALL], rng=np.random.default_rng(0))
    labels = {"label": (rendering.labels == 1).ravel().astype(np.uint32)}
    config = Config().updated({"target_frame": "world", "use_viewpoint": False, "table.plane": TABLE})
    cloud = Cloud(rendering.points.reshape(-1, 3), labels, 0, "camera")
    snapshot = Pipeline(config, lambda *_: camera.camera_to_world).process([cloud])
    (number,) = snapshot.objects
    assert not snapshot.views
    for background, blind in ((snapshot.background, False), ((), True)):
        grasps = grasps_of(replace(snapshot, background=background), number, GraspConfig())
        assert grasps
        assert any(touches(grasp, [WALL], 0.004) for grasp in grasps) == blind


def test_under_a_shelf_the_hand_comes_from_the_side():
    world, can = World(), placed(Superquadric((0.025, 0.025, 0.045), (0.1, 1)))
    shelf, low = box((0.2, 0.12, 0.01), z=0.14), DepthCamera.looking_at((0, -0.55, 0.25), (0, 0, 0.06), 400, 300, 450.0)
    (item,) = show(world, [can], fixtures=[shelf], camera=low)
    best = world.plan_grasps(item.id)[0]
    assert best.pose[1, 2] > 0.5
    assert not touches(best, [can, shelf])


def test_a_bowl_is_taken_by_its_rim():
    pose = np.eye(4)
    pose[2, 3] = 0.06
    world, bowl = World(), walls(Superquadric((0.075, 0.075, 0.06), (0.6, 1), pose), 5)
    (item,) = show(world, bowl)
    best = world.plan_grasps(item.id)[0]
    assert best.width < 0.015
    assert np.min([np.abs(wall.signed_distance(best.contacts)) for wall in bowl], axis=0).max() < 0.007
    assert not touches(best, bowl)


def test_a_mallet_is_taken_by_its_handle():
    head, handle = box((0.048, 0.048, 0.02), x=0.09), box((0.08, 0.012, 0.014), x=-0.03)
    world = World()
    (item,) = show(world, [head, handle])
    best = world.plan_grasps(item.id)[0]
    assert np.abs(handle.signed_distance(best.contacts)).max() < 0.004
    assert not touches(best, [head, handle])


def test_the_object_on_top_scores_higher():
    world = World()
    items = show(world, [box((0.08, 0.02, 0.015))], [box((0.02, 0.07, 0.015), z=0.045)])
    under, on_top = (world.plan_grasps(item.id)[0].score for item in items)
    assert under < 0.85 * on_top


def test_fingers_keep_out_of_hidden_space():
    world, low = World(), DepthCamera.looking_at((0, -0.55, 0.3), (0, 0, 0.03), 400, 300, 450.0)
    can, behind = placed(Superquadric((0.033, 0.033, 0.03), (0.1, 1))), box((0.01, 0.01, 0.01), y=0.05)
    (item,) = show(world, [can], fixtures=[behind], camera=low)
    best = world.plan_grasps(item.id)[0]
    assert abs(best.pose[0, 1]) > 0.9
    assert not touches(best, [can, behind])


def test_a_neighbour_that_no_view_shows_is_avoided():
    world = World()
    (item,) = show(world, [BALL])
    depth = np.where(world.snapshot.views[0].owners > 0, world.snapshot.views[0].depth, 0)
    views = [replace(world.snapshot.views[0], depth=depth, has_background=False)]
    grasps = plan_grasps(item.solids, [WALL], TABLE, points=item.points, views=views, config=GraspConfig(max_grasps=50))
    assert grasps
    assert not any(touches(grasp, [WALL], 0.004) for grasp in grasps)


def test_beside_a_fence_the_hand_is_set_off_unless_that_is_forbidden():
    world, bar, fence = World(), box((0.012, 0.07, 0.015)), box((0.025, 0.15, 0.015), x=0.067)
    (item,) = show(world, [bar], fixtures=[fence])
    best = world.plan_grasps(item.id)[0]
    assert 0.008 < off_centre(best) <= 0.025
    assert not touches(best, [bar, fence])
    centred = grasps_of(world.snapshot, item.id, GraspConfig(max_push=0.0))
    assert all(off_centre(grasp) < 1e-9 and grasp.score < best.score for grasp in centred)


def test_seen_points_overrule_a_solid_that_is_far_too_wide():
    world, bar = World(), box((0.02, 0.06, 0.015))
    (item,) = show(world, [bar])
    wrong = box((0.06, 0.06, 0.015))
    assert plan_grasps(wrong, [], TABLE, points=item.points) == []
    best = plan_grasps(wrong, [], TABLE, points=item.points, views=world.snapshot.views)[0]
    assert np.abs(bar.signed_distance(best.contacts)).max() < 0.004
    assert best.score < world.plan_grasps(item.id)[0].score


def test_an_object_too_wide_has_no_grasp_with_or_without_a_plane():
    world = World()
    (item,) = show(world, [placed(Superquadric((0.06,) * 3))])
    assert world.plan_grasps(item.id) == []
    unsupported = replace(world.snapshot, table=None, objects={item.id: replace(item, support_plane=None)})
    assert grasps_of(unsupported, item.id, GraspConfig()) == []
    assert grasps_of(unsupported, item.id, GraspConfig(opening=0.15, finger_depth=0.08))


def test_absurd_grippers_are_planned_for_without_an_error():
    world = World()
    (item,) = show(world, [BALL], fixtures=[WALL])
    for name, value in (("opening", 1e-6), ("finger_width", 1e6), ("palm_span", 1e6), ("clearance", 1e6)):
        grasps = grasps_of(world.snapshot, item.id, GraspConfig(**{name: value}))
        assert all(0 < grasp.score <= 1 and np.isfinite(grasp.pose).all() for grasp in grasps)


def test_a_shallow_hold_costs_a_heavy_object_more_than_a_light_one():
    def loss(height):
        plank = box((0.02, 0.15, height / 2))
        short, long = (
            plan_grasps(plank, [], TABLE, config=GraspConfig(finger_depth=depth, finger_width=0.02))[0].score
            for depth in (0.007, 0.045)
        )
        return 1 - short / long

    assert loss(0.15) > loss(0.03) + 0.1
