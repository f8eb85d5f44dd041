"""Stands, shelves and bins: their surfaces, and what those do to bodies, envelopes, grasps and the planning scene."""

from dataclasses import replace

import numpy as np
import pytest
from cell import BALL, BOX, CAN, FRONT, Cell, shifted

from sq_perception import Superquadric, World
from sq_perception.config import Config
from sq_perception.errors import ConfigError
from sq_perception.grasping.gripper import Gripper
from sq_perception.moveit.fixtures import Fixtures
from sq_perception.moveit.shapes import CUBE
from sq_perception.scene.surfaces import find_surfaces
from sq_perception.simulation import DepthCamera, Scan, stereo_frame
from sq_perception.view.view import View


def block(centre, half):
    return shifted(Superquadric(half, (0.02, 0.02)), *centre)


STAND = block((0.09, 0, 0.05), (0.08, 0.09, 0.05))
ON_STAND = block((0.09, 0, 0.12), (0.025, 0.03, 0.02))
BOARD, BACK = block((0, 0.05, 0.19), (0.3, 0.15, 0.01)), block((0, 0.21, 0.25), (0.3, 0.01, 0.25))
LEVEL = DepthCamera.looking_at((0, -0.7, 0.22), (0, 0, 0.14), 400, 300, 380)


def span(meshes, axis=2):
    along = np.concatenate([mesh.vertices[:, axis] for mesh in meshes])
    return along.min(), along.max()


def body(item):
    return [solid.mesh(16) for solid in item.solids]


def surfaces_in(camera, fixtures, pose=None):
    depth, mask = stereo_frame(camera, [], np.random.default_rng(0), fixtures)
    return find_surfaces(View(depth, camera.intrinsics, camera.camera_to_world if pose is None else pose, mask))


@pytest.fixture(scope="module")
def shelf():
    cell = Cell()
    cell.show([shifted(CAN, 0, -0.04, 0), shifted(BALL, 0.1, 0.05, 0.2)], LEVEL, [BOARD, BACK])
    return cell.world


def test_a_view_alone_gives_the_surfaces_with_their_extents_and_up():
    found = surfaces_in(FRONT, [STAND])
    (top,) = [each for each in found.items if each.lies_in(np.array([0, 0, 1, -0.1]))]
    assert sorted(top.size) == pytest.approx([0.16, 0.18], abs=0.02)
    assert top.holds(np.array([(0.09, 0, 0.1), (0.09, 0, 0.13), (-0.05, 0, 0.1)])).tolist() == [True, False, False]
    assert surfaces_in(FRONT, [STAND], np.eye(4)).up == pytest.approx(FRONT.camera_to_world[2, :3], abs=0.02)


def test_a_broad_rim_is_no_lid():
    sides = [(0.1, 0), (-0.1, 0), (0, 0.1), (0, -0.1)]
    rim = [block((x, y, 0.04), (0.025 if x else 0.125, 0.025 if y else 0.125, 0.04)) for x, y in sides]
    found = surfaces_in(DepthCamera.looking_at((0, -0.1, 0.6), (0, 0, 0), 320, 240, 400), rim).items
    assert any(each.lies_in(np.array([0, 0, 1, -0.08])) for each in found)
    assert not any(each.holds(np.array([(0, 0, 0.08)])) for each in found)


def test_each_object_ends_on_its_own_support_and_a_steady_frame_keeps_the_surfaces():
    cell = Cell()
    can, box = cell.show([CAN, ON_STAND], fixtures=[STAND])
    assert span(body(box)) == pytest.approx((0.1, 0.14), abs=0.006) and span(box.envelope())[0] > 0.085
    assert [-item.support_plane[3] for item in (can, box)] == pytest.approx([0, 0.1], abs=0.003)
    first = cell.world.snapshot.surfaces
    cell.show([CAN, ON_STAND], fixtures=[STAND], frames=11)
    assert cell.world.snapshot.surfaces is first and not cell.world.snapshot.warnings


def test_a_surface_out_of_view_stays_and_one_that_is_seen_through_goes():
    def has_stand():
        return any(each.lies_in(np.array([0, 0, 1, -0.1])) for each in cell.world.snapshot.surfaces)

    cell, aside = Cell(), DepthCamera.looking_at((0.1, -0.42, 0.38), (-0.6, -0.3, 0), 320, 240, 400)
    cell.show([CAN], fixtures=[STAND])
    cell.frames += 15
    cell.show([CAN], aside, [STAND])
    assert has_stand()
    cell.frames += 15
    cell.show([CAN], fixtures=[shifted(STAND, 0, 0, -0.05)])
    assert not has_stand()


def test_a_board_that_is_seen_from_its_edge_carries_one_object_and_roofs_another(shelf):
    can, ball = shelf.objects
    assert ball.support_plane == pytest.approx((0, 0, 1, -0.2), abs=0.006)
    assert any(wall == pytest.approx((0, 0, -1, 0.18), abs=0.006) for wall in can.walls)
    grasps, inside = shelf.plan_grasps(can.id), np.random.default_rng(0).uniform(-1, 1, (3000, 3))
    assert grasps
    for grasp in grasps:
        for box in Gripper.of(shelf.config.grasping).solids(grasp.pose, 0.0):
            assert not BOARD.contains(box.from_unit(inside)).any()


@pytest.mark.parametrize("settings", [{}, {"table.up": [0.0, -1.0, 0.0]}])
def test_a_wall_is_no_support_but_bounds_what_hangs_before_it(settings):
    camera = DepthCamera.looking_at((0, -0.3, 1.0), (0, 0.2, 1.0), 320, 240, 400)
    wall, frame = block((0, 0.21, 1), (0.5, 0.01, 0.5)), block((0, 0.19, 1), (0.07, 0.01, 0.06))
    depth, mask = stereo_frame(camera, [frame], np.random.default_rng(0), [wall])
    pose = np.eye(4) if settings else camera.camera_to_world
    (item,) = (world := World(Config().updated(settings))).update(depth, camera.intrinsics, mask, 0.0, pose)
    assert world.snapshot.table is None and item.support_plane is None
    axis, limit = (2, 0.5) if settings else (1, 0.2)
    assert span(body(item), axis)[1] < limit + 0.005 and span(item.envelope(), axis)[1] < limit + 0.01


def test_a_masks_rim_on_the_wall_behind_does_not_stretch_the_envelope():
    depth, mask = stereo_frame(LEVEL, [shifted(CAN, 0, 0.12, 0)], np.random.default_rng(0), [BACK])
    rows, columns = np.nonzero(mask)
    mask[rows.min() - 8 : rows.min() + 2, columns.min() + 8 : columns.max() - 8] = 1
    (item,) = World().update(depth, LEVEL.intrinsics, mask, 0.0, LEVEL.camera_to_world)
    assert item.points[:, 1].max() < 0.2 - 0.005


def test_a_scrap_of_a_mask_on_a_far_wall_is_no_second_object():
    depth, mask = stereo_frame(LEVEL, [shifted(CAN, 0, -0.1, 0)], np.random.default_rng(0), [BACK])
    rows, columns = np.nonzero(mask)
    mask[rows.min() - 16 : rows.min() + 2, columns.min() : columns.max()] = 1
    (item,) = World().update(depth, LEVEL.intrinsics, mask, 0.0, LEVEL.camera_to_world)
    assert span(item.envelope(), 1)[1] < 0


@pytest.mark.parametrize("up", [[0.0, 0.0, 0.0], [0.0, 1.0], [0.0, 0.0, float("nan")]])
def test_up_must_be_a_direction(up):
    with pytest.raises(ConfigError, match="up"):
        Config().updated({"table.up": up})


def test_the_planning_scene_gets_boxes_of_the_true_extent_that_miss_the_robots_base(shelf):
    def filled(*points):
        boxes = [part for solid in fixtures.solids.values() for part in solid.parts]
        return np.any([box.contains(np.array(points)) for box in boxes], axis=0).tolist()

    fixtures = Fixtures()
    fixtures.update(shelf.snapshot, "")
    assert filled((0, 0.1, 0.19), (0.2, 0.205, 0.3), (0.4, 0.1, 0.19), (0, -0.15, 0.19)) == [True, True, False, False]
    assert filled((0.1, 0, -0.005)) == [False], "the base might stand anywhere on the table"
    before = dict(fixtures.solids)
    fixtures.update(replace(shelf.snapshot, robot_base=0.05 * CUBE + (0.1, 0, 0.05)), "")
    assert filled((0.1, 0, -0.005), (-0.1, 0, -0.005), (0.1, 0.13, -0.005)) == [False, True, True]
    assert all(np.array_equal(fixtures.solids[name].pose, solid.pose) for name, solid in before.items())


def test_a_floor_without_depth_is_found_by_what_stands_on_it():
    depth, mask = stereo_frame(
        FRONT, [CAN, BOX], np.random.default_rng(0), [Scan.box((0, 0.12, 0.2), (0.4, 0.01, 0.2))]
    )
    heights = (FRONT.points(depth) @ FRONT.camera_to_world[2, :3]) + FRONT.camera_to_world[2, 3]
    world = World()
    objects = world.update(depth * ((mask > 0) | (heights > 0.01)), FRONT.intrinsics, mask, 0.0, FRONT.camera_to_world)
    assert np.allclose(world.snapshot.table, (0, 0, 1, 0), atol=0.008)
    assert all(item.support_plane is world.snapshot.table for item in objects)


def test_things_that_hang_at_one_level_make_no_floor():
    camera = DepthCamera.looking_at((0, -0.5, 0.62), (0, 0, 0.5), 320, 240, 400)
    cell = Cell()
    cell.show([shifted(body, 0, 0, 0.5) for body in (CAN, BOX)], camera, [Scan.box((0, 0.15, 0.5), (0.6, 0.01, 0.5))])
    assert cell.world.snapshot.table is None
