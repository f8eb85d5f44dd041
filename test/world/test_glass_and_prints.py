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


@pytest.mark.parametrize("body", [CAN, BALL], ids=["can", "ball"])
@pytest.mark.parametrize("holes", [1.0, 0.4], ids=["black", "clear"])
def test_a_mask_without_depth_of_its_own_gets_a_doubtful_body_on_the_support(body, holes):
    rng = np.random.default_rng(0)
    mask, depth = FRONT.render([body, BOX], rng=rng).labels, stereo_frame(FRONT, [BOX], rng)[0]
    (item, box), warnings = see(np.where((mask == 1) & (rng.random(mask.shape) < holes), 0, depth), mask)
    assert f_score(item.solids, [body]) > 0.8 and "label 1 has no depth of its own" in warnings[0]
    assert item.result.size_std.min() > 0.007 > box.result.size_std.min()
    assert max(mesh.vertices[:, 2].max() for mesh in item.envelope()) > 2 * body.size[2] + 0.007


def test_a_mask_in_the_shadow_of_something_else_gets_no_body():
    depth, mask = stereo_frame(FRONT, [CAN, BOX], np.random.default_rng(0))
    assert [item.label for item in see(np.where(ndimage.maximum_filter(mask == 1, 21), 0, depth), mask)[0]] == [2]


def test_a_known_object_that_loses_its_depth_keeps_its_shape():
    cell = Cell()
    first = cell.show([CAN, BOX], frames=2)[1]
    depth, mask = stereo_frame(FRONT, [CAN, BOX], cell.rng)
    item = cell.world.update(depth * (mask != 2), FRONT.intrinsics, mask, 1.0, FRONT.camera_to_world)[1]
    assert item.solids == first.solids and not cell.world.snapshot.warnings


def test_a_card_stays_flat_and_is_said_to_be_in_doubt():
    card = placed(Superquadric((0.04, 0.03, 0.0005), (0.05, 0.05)), x=-0.07)
    (item, _), warnings = see(*stereo_frame(FRONT, [card, BOX], np.random.default_rng(0)))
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
