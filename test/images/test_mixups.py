"""Geometry that is mixed up gets a warning that names the cause, and sound geometry none."""

import numpy as np
import pytest

from sq_perception import World
from sq_perception.config import Config
from sq_perception.images.mixups import DepthImage, mixups
from sq_perception.simulation import DepthCamera, stereo_frame, tabletop


@pytest.fixture(scope="module", params=[0.5, 0.9, 1.5])
def scene(request):
    camera = DepthCamera.orbiting(azimuth=1, elevation=request.param, distance=0.7)
    return camera, *stereo_frame(camera, tabletop(0), np.random.default_rng(0))


def said(camera, depth, mask, pose=None, frame="camera_link"):
    image = DepthImage.of(depth, camera.intrinsics, mask, 0, frame)
    return "; ".join(mixups(image, camera.camera_to_world if pose is None else pose, Config()))


def test_sound_geometry_gets_no_warning(scene):
    camera, depth, _ = scene
    assert not said(*scene) and not said(camera, depth, None, np.eye(4))


def test_a_body_frame(scene):
    pose = scene[0].camera_to_world.copy()
    pose[:3, :3] = pose[:3, [2, 0, 1]] * [1, -1, -1]
    assert "no optical frame" in said(*scene, pose) and not said(*scene, pose, "rolled_optical_frame")


def test_ranges(scene):
    camera, depth, mask = scene
    rays = np.dstack([*np.indices(depth.shape)[::-1], np.ones(depth.shape)]) @ np.linalg.inv(camera.intrinsics).T
    assert "input.depth_is_range" in said(camera, depth * np.linalg.norm(rays, axis=2), mask)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_scale_that_is_ten_times_off(scene, factor):
    camera, depth, mask = scene
    assert all("depth scale seems wrong" in said(camera, factor * depth, each) for each in (mask, None))


def test_small_things_far_away_are_no_wrong_scale():
    mask = np.zeros((480, 640), int)
    mask[200:240, 300:320] = 1
    assert not said(DepthCamera.orbiting(0, 1.5, 3.0), np.full((480, 640), 3.0), mask, np.eye(4))


def test_a_world_says_it_once():
    camera, world, counts = DepthCamera.orbiting(0, 1.5, 1.0), World(), []
    for frame in range(31):
        world.update(np.full((60, 80), 8.0), camera.intrinsics, None, frame / 30)
        counts.append(sum("depth scale" in warning for warning in world.snapshot.warnings))
    assert counts == [1] + [0] * 30
