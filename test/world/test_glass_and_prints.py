"""Masks without depth of their own, and masks within masks."""

import numpy as np
import pytest
from cell import ABOVE, BALL, BOX, CAN, FRONT, Cell, f_score, shifted
from scipy import ndimage

from sq_perception import Superquadric, World
from sq_perception.simulation import Scan, placed, stereo_frame


def see(depth, mask):
    world = World()
    return world.update(depth, FRONT.intrinsics, mask, 0.0, FRONT.camera_to_world), world.snapshot.warnings


CARTON = placed(Superquadric((0.035, 0.022, 0.05), (0.1, 0.1)), x=-0.06, yaw=0.6)
TUMBLER = placed(Superquadric((0.032, 0.032, 0.055), (0.1, 1), taper=(0.15, 0.15)), x=-0.07)
LYING = placed(Superquadric((0.025, 0.025, 0.06), (0.1, 1)), x=-0.07, tilt=np.pi / 2, yaw=0.5)
CARD = placed(Superquadric((0.04, 0.03, 0.0005), (0.05, 0.05)), x=-0.07)


def through(body, others, holes, fixtures=(), seed=0):
    """The body has a mask, but shows what lies behind it, or in a share of its pixels nothing."""
    rng = np.random.default_rng(seed)
    mask, depth = FRONT.render([body, *others], rng=rng).labels, stereo_frame(FRONT, others, rng, fixtures)[0]
    return np.where((mask == 1) & (rng.random(mask.shape) < holes), 0, depth), mask


@pytest.mark.parametrize("body", [TUMBLER, BALL, CARTON, LYING], ids=["tumbler", "ball", "carton", "lying"])
@pytest.mark.parametrize("holes", [1.0, 0.4], ids=["black", "clear"])
def test_a_mask_without_depth_of_its_own_gets_a_doubtful_body_on_the_support(body, holes):
    (item, box), warnings = see(*through(body, [BOX], holes))
    assert f_score(item.solids, [body]) > 0.8 and "label 1 has no depth of its own" in warnings[0]
    assert item.result.size_std.min() > 0.007 > box.result.size_std.min()
    assert max(mesh.vertices[:, 2].max() for mesh in item.envelope()) > body.mesh().vertices[:, 2].max() + 0.007


def test_a_glass_without_holes_stands_if_nothing_flat_has_its_outline():
    (item, _), _ = see(*through(TUMBLER, [BOX], 0))
    assert f_score(item.solids, [TUMBLER]) > 0.8


def test_a_bottle_with_round_ends_is_no_wheel_seen_from_its_edge():
    bottle = placed(Superquadric((0.025, 0.025, 0.065), (0.7, 1)), x=-0.07)
    (item, _), _ = see(*through(bottle, [BOX], 0.5))
    assert np.sort(item.superquadric.size)[1] < 0.035


def test_a_neighbour_that_shows_through_a_glass_is_not_the_glass():
    (item, _), _ = see(*through(CAN, [shifted(BOX, -0.165, 0.085, 0)], 0.25))
    assert f_score(item.solids, [CAN]) > 0.7


def test_a_glass_stands_on_its_own_support():
    glass, stand = shifted(CAN, 0, 0, 0.04), Scan.box((-0.08, 0.02, 0.02), (0.08, 0.13, 0.02))
    (item, *_), _ = see(*through(glass, [shifted(BOX, 0, 0.05, 0), shifted(BALL, 0.07, 0, 0)], 0.5, [stand]))
    assert f_score(item.solids, [glass]) > 0.8


def test_a_glass_that_is_put_before_a_known_object_gets_a_body_that_holds_still():
    cell, behind = Cell(), shifted(BOX, -0.13, 0.1, 0)
    cell.show([behind], labels=[2])
    solids = []
    for k in range(4):
        depth, mask = through(CAN, [behind], 0.8, seed=k)
        _, glass = cell.world.update(depth, FRONT.intrinsics, mask, 1 + k / 15, FRONT.camera_to_world)
        solids.append(glass.solids)
    assert solids == solids[:1] * 4
    assert f_score(solids[0], [CAN]) > 0.8


def test_a_mask_in_the_shadow_of_something_else_gets_no_body():
    depth, mask = stereo_frame(FRONT, [CAN, BOX], np.random.default_rng(0))
    assert [item.label for item in see(np.where(ndimage.maximum_filter(mask == 1, 21), 0, depth), mask)[0]] == [2]


def test_a_known_object_that_loses_its_depth_keeps_its_shape():
    cell = Cell()
    first = cell.show([CAN, BOX], frames=2)[1]
    depth, mask = stereo_frame(FRONT, [CAN, BOX], cell.rng)
    item = cell.world.update(depth * (mask != 2), FRONT.intrinsics, mask, 1.0, FRONT.camera_to_world)[1]
    assert item.solids == first.solids and not cell.world.snapshot.warnings


@pytest.mark.parametrize("card", [CARD, CARD.replace(size=(0.04, 0.04, 0.0005), shape=(0.05, 1))], ids=["card", "disc"])
@pytest.mark.parametrize("holes", [0, 0.02])
def test_a_card_stays_flat_and_is_said_to_be_in_doubt(card, holes):
    (item, _), warnings = see(*through(card, [BOX], holes))
    assert item.superquadric.size.min() < 0.004 and "label 1 shows nothing above the support" in warnings[0]


def test_a_print_with_a_label_of_its_own_is_no_second_solid():
    depth, mask = stereo_frame(FRONT, [CAN], np.random.default_rng(0))
    (item,), _ = see(depth, mask + ndimage.binary_erosion(mask, iterations=12))
    assert item.label == 1 and f_score(item.solids, [CAN]) > 0.9


def test_a_gently_curved_patch_behind_a_window_is_no_huge_ball():
    sides = [((x, 0), (0.2, 0.5)) for x in (-0.23, 0.23)] + [((0, y), (0.5, 0.2)) for y in (-0.23, 0.23)]
    window = [Scan.box((*middle, 0.33), (*half, 0.002)) for middle, half in sides]
    (item,) = Cell(**{"table.detect": False}).show(
        [shifted(Superquadric((0.14, 0.14, 0.14)), 0, 0, 0.12)], ABOVE, window
    )
    assert max(solid.size.max() for solid in item.solids) < 0.08


def test_a_thin_object_that_lies_on_another_is_no_print():
    book = placed(Superquadric((0.09, 0.07, 0.015), (0.05, 0.05)))
    phone = shifted(Superquadric((0.035, 0.02, 0.005), (0.05, 0.05)), 0, 0, 0.035)
    assert len(Cell().show([book, phone], ABOVE)) == 2


def test_stray_points_in_a_shadowed_mask_make_no_object():
    rng = np.random.default_rng(0)
    depth, mask = stereo_frame(FRONT, [CAN, BOX], rng)
    depth[ndimage.maximum_filter(mask == 1, 21)] = 0
    depth.flat[rng.choice(np.flatnonzero(mask == 1), 20)] = rng.uniform(0.3, 0.5, 20)
    assert [item.label for item in see(depth, mask)[0]] == [2]


def test_far_bleed_is_set_aside_where_depth_is_too_sparse_for_patches():
    depth, mask = stereo_frame(FRONT, [CAN, BOX], np.random.default_rng(0))
    depth[(mask == 1) & ~np.roll(mask == 1, 6, axis=1)] = 1.0
    depth[::2] = 0
    item = see(depth, mask)[0][0]
    assert item.points[:, 1].max() < 0.2


@pytest.mark.parametrize("camera", [FRONT, ABOVE], ids=["front", "above"])
def test_no_mask_without_depth_costs_the_others_their_frame(camera):
    rng = np.random.default_rng(0)
    depth, mask = stereo_frame(camera, [BOX], rng)
    rows, columns = np.indices(mask.shape)
    ring, scattered = np.abs(np.hypot(rows - 120, columns - 160) - 90) < 5, (rows % 60 < 12) & (columns % 70 < 12)
    for odd in (rows < 100, columns < 7, np.abs(rows - columns) < 8, rows + columns < 25, ring, scattered):
        labels = np.where(mask > 0, 1, 2 * odd)
        objects = World().update(depth * (labels != 2), camera.intrinsics, labels, 0.0, camera.camera_to_world)
        assert objects[0].label == 1 and all(item.superquadric.size.max() < 1 for item in objects)
