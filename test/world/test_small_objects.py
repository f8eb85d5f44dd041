"""An object that looks small has all of a frame's errors in common, which must neither move it nor change it."""

import numpy as np
from cell import BALL, BOX, CAN, Cell, shifted

from sq_perception import Superquadric, World
from sq_perception.config import Config
from sq_perception.simulation import DepthCamera

FAR = DepthCamera.looking_at((0, -0.6, 1.2), (0, 0, 0), 320, 240, 400)
CROWD = [shifted(body, 0, y, 0) for body in (CAN, BOX, BALL) for y in (-0.2, 0, 0.2)]


def test_objects_that_look_small_hold_still_too():
    cell = Cell()
    cell.show(CROWD, FAR, frames=8)
    places = np.array([[item.superquadric.pose[:3, 3] for item in cell.show(CROWD, FAR)] for _ in range(20)])
    assert np.linalg.norm(np.diff(places, axis=0), axis=2).mean() < 0.0003


def test_plain_ones_seldom_get_parts():
    cell, solids = Cell(), []
    for _ in range(8):
        cell.world = World()
        solids += [len(item.solids) for item in cell.show(CROWD, FAR)]
    assert len(solids) == 72 and np.mean(np.array(solids) > 1) < 0.22


def test_their_shapes_are_seldom_fitted_again():
    cell, changes = Cell(), 0
    for _ in range(6):
        cell.world = World()
        sizes = np.array([[item.superquadric.size for item in cell.show(CROWD, FAR)] for _ in range(20)])
        changes += np.diff(sizes, axis=0).any(axis=2).sum()
    assert changes < 0.28 * 6 * len(CROWD)


def exact_view(body):
    hits = FAR.cast([body])
    return hits.depth.astype(np.float32), (hits.labels == 1).astype(np.uint16)


def after_rest(depth, mask):
    """The box's body, before and after one such frame."""
    world = World(Config().updated({"sensor.depth_noise": 0.003}))
    frames = enumerate([exact_view(BOX)] * 8 + [(depth, mask)])
    seen = [world.update(image, FAR.intrinsics, own, k / 15, FAR.camera_to_world) for k, (image, own) in frames]
    return [item.superquadric for (item,) in seen[-2:]]


def test_a_ripple_along_the_ray_moves_nothing():
    depth, mask = exact_view(BOX)
    before, after = after_rest(depth - np.float32(0.025) * mask, mask)
    assert np.array_equal(before.pose, after.pose)


def test_an_outline_that_falls_a_pixel_short_refutes_nothing():
    before, after = after_rest(*exact_view(Superquadric(BOX.size - (0.0035, 0.0035, 0), BOX.shape, pose=BOX.pose)))
    assert np.array_equal(before.size, after.size)
