"""Objects that come into sight, pass behind things, and leave."""

import numpy as np
import pytest
from cell import ABOVE, ASIDE, BALL, BOX, CAN, FRONT, Cell, f_score, shifted

from sq_perception import Superquadric, World
from sq_perception.scene.fragments import Extent, extent_of
from sq_perception.scene.instances import Instances
from sq_perception.simulation import Scan, placed, stereo_frame
from sq_perception.view.view import View

POST = [Scan.box((0.05, -0.21, 0.2), (0.03, 0.005, 0.2))]
CUBE = placed(Superquadric((0.022, 0.022, 0.022), (0.1, 0.1)), yaw=0.4)


def gap(item, body):
    return np.linalg.norm(item.superquadric.pose[:3, 3] - body.pose[:3, 3])


def test_an_object_goes_on_behind_a_post_under_its_id_and_ends_when_it_rides_out_of_the_picture():
    cell, unseen = Cell(), 0
    for x in np.arange(-0.17, 0.2, 0.012):
        (item,) = cell.show([shifted(CUBE, x, 0, 0)], fixtures=POST)
        assert item.id == 1 and gap(item, shifted(CUBE, x, 0, 0)) < 0.012
        unseen += item.label is None
    assert unseen >= 4 and item.track.velocity == pytest.approx([0.18, 0, 0], abs=0.02)
    assert not [cell.show([shifted(CUBE, x, 0, 0)]) for x in np.arange(0.202, 0.42, 0.012)][-1]


def test_a_box_that_slides_into_the_picture_is_one_object_of_its_true_shape():
    cell = Cell()
    for x in np.arange(-0.38, -0.15, 0.012):
        objects = cell.show([shifted(BOX, x, 0, 0)], ABOVE)
    assert len(objects) == 1 and f_score(objects[0].solids, [shifted(BOX, x, 0, 0)]) > 0.9


def test_a_flat_top_that_slides_under_an_occluder_is_followed_by_its_silhouette():
    cell, tile = Cell(**{"parts.enabled": False}), placed(Superquadric((0.05, 0.03, 0.005), (0.05, 0.05)))
    roof = [Scan.box((0.09, 0, 0.045), (0.06, 0.1, 0.002))]
    first = cell.show([tile], ABOVE, roof, frames=2)[0].superquadric
    for step in range(1, 7):
        (item,) = cell.show([shifted(tile, 0.005 * step, 0, 0)], ABOVE, roof)
    assert np.array_equal(item.superquadric.size, first.size) and gap(item, shifted(first, 0.03, 0, 0)) < 0.006


@pytest.mark.parametrize(
    "other", [shifted(BALL, -0.07, 0.08, 0), placed(Superquadric((0.02, 0.02, 0.025), (0.1, 1)), -0.07)]
)
def test_an_object_that_was_exchanged_out_of_sight_leaves_nothing_of_its_shape(other):
    cell = Cell()
    cell.show([CAN], frames=2)
    cell.show([], ASIDE, frames=2)
    (item,) = cell.show([other], frames=5)
    assert f_score(item.solids, [other]) > 0.9


def test_a_fragment_that_is_briefly_seen_is_not_remembered():
    cell, screen = Cell(), [Scan.box((-0.027, -0.08, 0.077), (0.05, 0.005, 0.077))]
    assert cell.show([CAN], fixtures=screen) and not cell.show([], ASIDE, frames=3)
    assert cell.show([CAN], fixtures=screen, frames=24) and cell.show([], ASIDE, frames=3)


@pytest.mark.parametrize(
    ("columns", "rows", "extent"),
    [
        (slice(97, 100), 150, Extent.SLIVER),
        (slice(100, 104), 20, Extent.SLIVER),
        (slice(100, 108), 25, Extent.FRAGMENT),
        (slice(100, 108), 150, Extent.OBJECT),
        (slice(200, 204), 20, Extent.OBJECT),
        (slice(316, 320), 20, Extent.SLIVER),
    ],
    ids=["bleed on an occluder", "few beside it", "more", "many", "few in the open", "few at the border"],
)
def test_what_an_occluder_leaves_of_a_mask(columns, rows, extent):
    depth, owners = np.full((240, 320), 0.7, "f"), np.zeros((240, 320), "i")
    owners[40 : 40 + rows, columns] = 1
    depth[owners > 0], depth[:, :100] = 0.65, 0.3
    view = View(depth, FRONT.intrinsics, np.eye(4), owners)
    assert extent_of(view, view.points(*np.nonzero(owners))) == extent


def test_at_camera_rate_a_steady_object_is_located_in_every_other_frame_and_a_stop_is_not_missed():
    world, rng, steps = World(), np.random.default_rng(0), []
    for frame in range(40):
        body = shifted(CUBE, 0.003 * min(frame, 29) - 0.05, 0, 0)
        depth, mask = stereo_frame(FRONT, [body], rng)
        (item,) = world.update(depth, FRONT.intrinsics, mask, frame / 30, FRONT.camera_to_world)
        steps.append(item.result.iterations)
        assert frame < 5 or gap(item, body) < 0.005
    assert 4 <= steps[16:30].count(0) <= 7 and not item.track.velocity.any()


def test_a_sliver_that_lies_mostly_on_its_occluder_keeps_the_points_that_give_it_away():
    depth, owners = np.full((240, 320), 0.7, np.float32), np.zeros((240, 320), np.int32)
    owners[100:112, 95:103] = 1
    depth[owners > 0], depth[:, :100] = 0.65, 0.3
    depth[::2] += 0.03  # too rough for patches
    view = View(depth, FRONT.intrinsics, np.eye(4), owners)
    assert Instances.of([view.points(*np.nonzero(owners))], [1], view, None, may_split=True).inliers[0].all()
