"""A gantry's hand among objects, under a flawed camera and with its poses a little off."""

import numpy as np
import pytest
from scipy import ndimage

from sq_perception import Config, Robot, Superquadric, World
from sq_perception.clouds import Cloud
from sq_perception.errors import InputError
from sq_perception.robot import extension
from sq_perception.robot.locator import Locator
from sq_perception.simulation import DepthCamera, Scan, placed, stereo_frame, surface_gap
from sq_perception.simulation.gantry import gantry, gantry_joints
from sq_perception.stamps import SECOND
from sq_perception.transforms import TransformError
from sq_perception.view.view import Space
from sq_perception.world.obstacles import obstacles_of
from sq_perception.world.pipeline import Pipeline

CAMERA = DepthCamera.looking_at((0.12, -0.5, 0.36), (0, 0, 0.07), 400, 300, focal=500.0)
ARM = gantry()
ROBOT = Robot.from_urdf(ARM.urdf)
BOX = placed(Superquadric((0.02, 0.03, 0.035), (0.1, 0.1)))
CONFIG = Config().updated({"parts.enabled": False})


def shifted(x=0.0, y=0.0, z=0.0):
    return np.array([[1, 0, 0, x], [0, 1, 0, y], [0, 0, 1, z], [0, 0, 0, 1]])


def told(fingertips, opening=0.08, error=(0.003, -0.002, 0.002)):
    return {name: shifted(*error) @ pose for name, pose in ARM.links(gantry_joints(fingertips, opening)).items()}


def shot(fingertips, opening=0.08, objects=(BOX,), fixtures=()):
    """Each link has a label of its own."""
    links = ARM.solids(ARM.links(gantry_joints(fingertips, opening)))
    return stereo_frame(CAMERA, [*objects, *links], np.random.default_rng(0), fixtures)


def see(world, depth, mask, poses, stamp=0.0):
    return world.update(depth, CAMERA.intrinsics, mask, stamp, CAMERA.camera_to_world, robot=ROBOT.at(poses))


def view_of(world):
    return world.snapshot.observations[0].view


@pytest.mark.parametrize("masks", ["links", "one label", "none"])
def test_the_robot_is_no_object_whatever_the_mask_says(masks):
    depth, mask = shot(tips := (0.1, -0.02, 0.004))  # the fingers' masks bleed onto the table
    mask = ndimage.grey_dilation(mask, 3)
    given = {"links": mask, "one label": np.minimum(mask, 1), "none": None}[masks]
    (item,) = see(world := World(CONFIG), depth, given, told(tips))
    assert surface_gap(item.superquadric, BOX) < 0.004 and not world.snapshot.warnings


@pytest.mark.parametrize("masks", ["links", "one label", "none"])
def test_a_carried_object_keeps_its_id_its_shape_and_its_points(masks):
    world = World(CONFIG)
    see(world, *shot(tips := (0, 0, 0.12)), told(tips))
    for step, lift in enumerate((0, 0.005, 0.015, 0.03, 0.045, 0.06), start=3):
        box = BOX.transformed(shifted(z=lift))
        depth, mask = shot(tips := (0, 0, 0.045 + lift), 0.04, [box])
        given = {"links": mask, "one label": np.minimum(mask, 1), "none": None}[masks]
        (item,) = see(world, depth, given, told(tips, 0.04), step / 10)
    assert item.id == 1 and item.label is not None and surface_gap(item.superquadric, box) < 0.004
    assert view_of(world).robot[(mask == 1) & (depth > 0)].mean() < 0.1


def test_an_object_that_is_all_within_the_padding_is_kept_between_the_fingers():
    cube = Superquadric((0.011, 0.01, 0.011), (0.1, 0.1)).transformed(shifted(z=0.061))
    depth, mask = shot(tips := (0, 0, 0.05), 0.022, [cube])
    assert len(see(world := World(CONFIG), depth, mask, told(tips, 0.022, (0, 0, 0)))) == 1
    assert view_of(world).robot[(mask == 1) & (depth > 0)].mean() < 0.5


def test_the_robot_hides_what_is_behind_it_even_where_it_gives_no_depth():
    world = World(CONFIG)
    see(world, *shot(tips := (0.2, 0, 0.2)), told(tips))
    depth, mask = shot(tips := (0.03, -0.13, 0.04))
    for step in range(1, 13):
        (item,) = see(world, np.where((mask > 1) & (step > 6), 0, depth), mask, told(tips), step)
        sights = view_of(world).look_at(BOX.surface_points(100), 0.005)
        assert item.id == 1 and np.mean(sights.space == (Space.UNOBSERVED if step > 6 else Space.HIDDEN)) > 0.8
    assert view_of(world).robot[mask > 1].mean() > 0.95


def test_the_hand_over_an_object_blocks_none_of_its_grasps():
    depth, mask = shot(tips := (0, 0, 0.08), 0.0)
    blind, world = World(CONFIG), World(CONFIG)
    blind.update(depth, CAMERA.intrinsics, mask == 1, 0.0, CAMERA.camera_to_world)
    see(world, depth, mask == 1, told(tips, 0.0))
    from_above = [sum(grasp.pose[2, 2] < -0.9 for grasp in each.plan_grasps(1)) for each in (blind, world)]
    assert from_above[0] == 0 < from_above[1]


def test_the_padding_follows_the_sensor_model_from_the_first_frame():
    depth, mask = shot(tips := (0.1, 0, 0.1))
    poses, wide = told(tips, error=(0, 0.025, 0)), CONFIG.updated({"sensor.position_error": 0.01})
    assert len(see(World(wide), depth, mask, poses)) == 1 < len(see(World(CONFIG), depth, mask, poses))


def test_the_padding_grows_with_a_links_speed():
    """At 1 m/s, poses that are 25 ms late."""
    depth, mask = shot((0.1, 0, 0.1))
    for before, count in ((0.075, 1), (-0.025, 0)):
        world = World(CONFIG)
        see(world, *shot((before, 0, 0.1)), told((before, 0, 0.1)))
        assert min(len(see(world, depth, mask, told((0.075, 0, 0.1)), 0.1)) - 1, 1) == count


@pytest.mark.parametrize("form", ["organised", "shuffled", "fused", "one for each label"])
def test_clouds_lose_the_robot_too(form):
    depth, mask = shot(tips := (0, 0, 0.045), 0.04)
    points, labels = CAMERA.points(depth).reshape(-1, 3), mask.ravel()
    order = np.random.default_rng(0).permutation(np.flatnonzero(depth))
    if form == "one for each label":
        clouds = [Cloud(points[order][labels[order] == label], {}, 0, "camera") for label in np.unique(labels)[1:]]
    elif form == "organised":
        clouds = [Cloud(points, {"label": labels}, 0, "camera", depth.shape)]
    else:
        clouds = [Cloud(points[order], {"label": labels[order]}, 0, "camera")]
    config = CONFIG.updated({"target_frame": "world", "use_viewpoint": form != "fused"})
    frame = Pipeline(config, lambda *_: CAMERA.camera_to_world).process(
        clouds, robot=lambda *_: ROBOT.at(told(tips, 0.04))
    )
    item = max(frame.objects.values(), key=lambda item: len(item.points))
    assert item.points[:, 2].max() < 0.08 and len(item.points) > 0.6 * np.sum((mask == 1) & (depth > 0))
    if form in ("organised", "shuffled"):
        assert len(frame.objects) == 1
        assert frame.views[0].look_at(np.array([[0, 0.02, 0.11]]), 0.005).space == Space.HIDDEN


def test_a_link_without_a_pose_is_named_once_and_an_ignored_one_stays():
    depth, mask = shot(tips := (0.1, 0, 0.1))
    poses = {name: pose for name, pose in told(tips).items() if name != "left"}
    see(world := World(CONFIG.updated({"robot.ignored_links": ["post", "typo"]})), depth, mask, poses)
    assert [warning.rpartition(": ")[2] for warning in world.snapshot.warnings[:2]] == ["left", "typo"]
    labels = {item.label for item in see(world, depth, mask, poses, 0.1)}
    assert labels == {1, 2, 6} and not any("link" in warning for warning in world.snapshot.warnings)
    with pytest.raises(InputError, match=r"Robot\.at"):
        world.update(depth, CAMERA.intrinsics, mask, 0.2, robot=ROBOT)


def test_obstacles_are_what_is_neither_robot_nor_object():
    wall = Scan.box((-0.13, -0.05, 0.04), (0.004, 0.08, 0.04))
    depth, mask = shot(tips := (0.1, 0, 0.05), fixtures=[wall])
    objects = see(world := World(CONFIG), depth, mask, told(tips))
    found = obstacles_of(world.snapshot.observations[0], objects, 0.01)
    x, _, z = (found @ CAMERA.camera_to_world[:3, :3].T + CAMERA.position).T
    assert 80 < np.sum(z > 0.012) < 400 and np.abs(x[z > 0.012] + 0.13).max() < 0.015


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (40, 60)])
def test_any_image_and_any_place_of_the_camera_will_do(shape):
    rng, poses = np.random.default_rng(0), told((0, 0, 0.1))
    for eye in [(0, 0, 0.17), (0, 0, 0.1), *rng.uniform(-0.2, 0.4, (6, 3))]:  # within the palm, between the fingers
        camera = DepthCamera.looking_at(eye, (0, 0.1, 0.2), *shape[::-1], focal=rng.uniform(10, 500))
        depth = rng.uniform(-0.2, 0.6, shape).clip(0) * rng.choice([0, 1, 1, 1e20])
        world = World(CONFIG)
        world.update(depth, camera.intrinsics, np.zeros(shape, int), 0, camera.camera_to_world, robot=ROBOT.at(poses))
        assert np.isfinite(obstacles_of(world.snapshot.observations[0], world.objects, 0.01)).all()


@pytest.mark.skipif(extension.native is None, reason="the extension is not built")
def test_the_numpy_forms_find_the_same_pixels(monkeypatch):
    depth, mask = shot(tips := (0, 0, 0.045), 0.04)
    depth[:60, 150:200] = 0
    views = []
    for native in (extension.native, None):
        monkeypatch.setattr(extension, "native", native)
        see(world := World(CONFIG), depth, mask, told(tips, 0.04))
        views.append(view_of(world))
    assert views[0].robot.sum() > 10_000
    assert np.sum(views[0].robot != views[1].robot) < 20 and np.sum(np.abs(views[0].depth - views[1].depth) > 1e-4) < 20


def test_a_joint_that_fell_silent_keeps_its_last_pose_and_seldom_holds_up_a_frame():
    poses, waits, warnings = told((0, 0, 0.1)) | {"world": np.eye(4)}, [], []

    def lookup(target, source, stamp, wait):
        waits.append(wait)
        if stamp and source in ("arm/left", "arm/right"):
            raise TransformError("too old")
        return np.linalg.solve(poses[target.removeprefix("arm/")], poses[source.removeprefix("arm/")])

    locator = Locator(ROBOT, lookup, warnings.append)
    for step in range(1, 31):
        assert locator.at("world", step * SECOND // 10, "arm/").poses["left"] == pytest.approx(poses["left"])
    assert sum(waits) == 2 and len(warnings) == 1 and warnings[0].endswith("arm/left, arm/right")
