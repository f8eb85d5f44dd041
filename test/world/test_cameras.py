"""The sensor model, cameras that disagree, and views that expire."""

import numpy as np
import pytest
from cell import BALL, BEHIND, BOX, CAN, FRONT, Cell, f_score
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric
from sq_perception.scene.registration import motion_of
from sq_perception.simulation import DepthCamera, Scan, placed, stereo_frame
from sq_perception.view.sensor import measured_noise
from sq_perception.world.timeline import Timeline

ERROR = motion_of(np.array([0.004, 0, 0, 0, np.radians(0.8), 0]))
BODIES = [CAN, BOX, BALL]


def poses(objects):
    return np.array([item.superquadric.pose for item in objects])


@pytest.mark.parametrize(("distance", "noise"), [(0.15, 0.01), (0.7, 0.003), (3.0, 0.001), (3.0, 0.006)])
def test_the_noise_is_measured_on_a_slanted_plane_with_steps_and_holes_at_any_range(distance, noise):
    rng, (rows, columns) = np.random.default_rng(0), np.indices((240, 320))
    depth = distance / (1 + rows / 400 + 0.3 * (columns % 100 < 40))
    depth += noise * depth**2 * rng.normal(size=depth.shape)
    assert measured_noise(depth * (rng.random(depth.shape) > 0.1), 300) == pytest.approx(noise, rel=0.3)
    assert measured_noise(0 * depth, 300) is None


def test_a_noise_that_is_given_is_used():
    cell = Cell(**{"sensor.depth_noise": 0.01})
    cell.show([CAN])
    assert cell.world.snapshot.views[0].sensor.noise == 0.01


@pytest.mark.parametrize("error", [ERROR, np.eye(4)], ids=["askew", "true"])
def test_two_cameras_that_fire_together_give_still_objects_and_the_one_that_is_off_is_named(error):
    cell, history = Cell(), []
    for frame in range(16):
        name, camera = ("left", FRONT) if frame % 2 == 0 else ("right", BEHIND)
        depth, mask = stereo_frame(camera, BODIES, cell.rng)
        told, stamp = camera.camera_to_world @ (error if frame % 2 else np.eye(4)), frame // 2 / 15 + frame % 2 / 1000
        history.append(cell.world.update(depth, camera.intrinsics, mask, stamp, told, camera=name))
    assert all(np.array_equal(poses(objects), poses(history[-1])) for objects in history[6:])
    for item, truth in zip(history[-1], BODIES, strict=True):
        assert f_score(item.solids, [truth]) > 0.97 and not item.track.velocity.any()
    offsets = cell.world.snapshot.camera_offsets
    assert offsets.pop("camera right", 0) == pytest.approx(0.012 * (error is ERROR), abs=0.003)
    assert all(offset < 0.002 for offset in offsets.values())


def test_a_part_that_only_the_second_camera_sees_is_not_taken_for_motion():
    cell = Cell(**{"parts.enabled": False})
    bar, block = (Superquadric(size, (0.1, 0.1)) for size in [(0.05, 0.02, 0.02), (0.02, 0.02, 0.028)])
    parts = [placed(bar, yaw=1.5), placed(block, 0.03 * np.cos(1.5), 0.03 * np.sin(1.5))]
    history = [poses(cell.show(parts, camera, labels=[1, 1])) for camera in [FRONT, BEHIND] * 6]
    assert all(np.array_equal(each, history[-1]) for each in history[4:])


def test_a_lone_fixed_camera_is_never_corrected_though_it_saw_an_object_from_another_side():
    cell, box = Cell(), Superquadric((0.04, 0.025, 0.035), (0.1, 0.1))
    for yaw in [0.3, 0.4, 0.5, 0.6, *[0.7] * 6]:
        cell.show([placed(box, yaw=yaw)])
    (item,) = cell.show([placed(box, 0.01, yaw=0.7)], frames=2)
    assert cell.world.snapshot.views[0].sensor.misplacement == 0 and not cell.world.snapshot.camera_offsets
    assert item.superquadric.pose[0, 3] == pytest.approx(0.01, abs=0.002)


def test_images_that_lag_their_poses_move_nothing():
    def turned(angle):
        pose = FRONT.camera_to_world.copy()
        pose[:3, :3] = pose[:3, :3] @ Rotation.from_rotvec([0, angle, 0]).as_matrix()
        return pose

    cell = Cell()
    before = poses(cell.show(BODIES, frames=3))
    angles = [0, 0.04, 0.08, 0.12, 0.16, 0.12, 0.08, 0.04, 0, 0]
    for frame, (last, angle) in enumerate(zip([0, *angles], angles, strict=False), 4):
        eye = FRONT.position
        camera = DepthCamera.looking_at(eye, eye + turned(angle)[:3, 2], 320, 240, 400)
        early = DepthCamera.looking_at(eye, eye + turned(angle - 0.45 * (angle - last))[:3, 2], 320, 240, 400)
        depth, mask = stereo_frame(camera, BODIES, cell.rng)
        objects = cell.world.update(depth, camera.intrinsics, mask, frame / 15, early.camera_to_world)
        assert np.abs(poses(objects) - before)[:, :3, 3].max() < 0.002


def test_the_arm_that_a_silent_camera_last_saw_spoils_no_grasp_for_long():
    cell, arm = Cell(), [Scan.box((-0.07, 0, 0.135), (0.1, 0.1, 0.02))]
    depth, mask = stereo_frame(BEHIND, [CAN], cell.rng, arm)
    cell.world.update(depth, BEHIND.intrinsics, mask, 0.0, BEHIND.camera_to_world, camera="silent")
    scores = []
    for cell.frames in (0, 90):
        (item,) = cell.show([CAN], frames=2)
        scores.append(cell.world.plan_grasps(item.id)[0].score)
    assert scores[0] < scores[1] - 0.1 and len(cell.world.snapshot.views) == 1


def test_time_goes_on_when_the_camera_whose_clock_is_ahead_falls_silent():
    timeline = Timeline()
    timeline.advance({"ahead": 5_000_000_000}, "world")
    first, second = (timeline.advance({"behind": stamp}, "world") for stamp in (1_000_000_000, 1_100_000_000))
    assert second - first == 100_000_000
