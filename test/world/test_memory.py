"""Objects stay while they are hidden, out of view or missed, and end when their place is seen empty."""

from dataclasses import replace

import numpy as np
import pytest
from cell import ASIDE, BALL, BEHIND, BOX, CAN, FRONT, Cell, f_score, shifted
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric
from sq_perception.errors import InputError
from sq_perception.simulation import Scan, placed, stereo_frame


def ids(objects):
    return [item.id for item in objects]


def test_looking_away_forgets_nothing_and_looking_back_ends_what_was_taken():
    cell = Cell()
    before = cell.show([CAN, BOX], frames=2)
    away = cell.show([CAN], ASIDE, frames=12)
    assert [(item.id, item.label, item.solids) for item in away] == [(item.id, None, item.solids) for item in before]
    assert [(item.id, item.label) for item in cell.show([CAN], frames=4)] == [(1, 1)]


def test_an_arm_that_passes_in_front_changes_nothing():
    cell = Cell()
    cell.show([CAN, BOX], frames=2)
    for x in np.linspace(-0.08, 0.2, 20):
        objects = cell.show([CAN, BOX], fixtures=[Scan.box((x, -0.2, 0.2), (0.04, 0.01, 0.2))])
        assert ids(objects) == [1, 2]
        assert f_score(objects[0].solids, [CAN]) > 0.85 and f_score(objects[1].solids, [BOX]) > 0.85


def test_an_object_that_the_segmenter_misses_or_merges_stays_itself():
    cell, bodies = Cell(), [CAN, placed(Superquadric((0.03, 0.025, 0.04), (0.1, 0.1)), x=-0.005)]
    cell.show(bodies, frames=2)
    assert [(item.id, item.label) for item in cell.show(bodies, labels=[0, 5], frames=12)] == [(1, None), (2, 5)]
    merged = cell.show(bodies, labels=[3, 3], frames=3)
    assert [(item.id, item.label) for item in merged] == [(1, 3), (2, 3)]
    assert all(f_score(item.solids, [truth]) > 0.85 for item, truth in zip(merged, bodies, strict=True))


def test_an_object_that_is_lifted_and_turned_keeps_its_id_and_shape():
    cell = Cell()
    cell.show([BOX], frames=2)
    for step in range(1, 21):
        pose = BOX.pose.copy()
        pose[:3, :3] = Rotation.from_rotvec([0.04 * max(step - 5, 0), 0, 0]).as_matrix() @ pose[:3, :3]
        pose[:3, 3] += np.array([-0.003, 0, 0.005]) * step
        fingers = [Scan.box((0, side * 0.03, 0.04), (0.01, 0.005, 0.025)).transformed(pose) for side in (-1, 1)]
        (item,) = cell.show([BOX.replace(pose=pose)], fixtures=fingers)
    assert item.id == 1 and f_score(item.solids, [BOX.replace(pose=pose)]) > 0.85


def test_a_second_camera_corrects_the_side_that_the_first_could_only_guess():
    bodies = [
        placed(Superquadric((0.04, 0.02, 0.04), (0.1, 0.1))),
        placed(Superquadric((0.015, 0.03, 0.015), (0.1, 0.1)), y=0.04),
    ]
    cell = Cell()
    (first,) = cell.show(bodies, labels=[1, 1])
    cell.show(bodies, BEHIND, labels=[1, 1])
    (both,) = cell.show(bodies, labels=[1, 1])
    assert both.id == first.id and f_score(both.solids, bodies) > max(0.9, f_score(first.solids, bodies))


def test_a_second_camera_adds_the_greater_part_though_it_hardly_sees_the_known_one():
    shaft = placed(Superquadric((0.07, 0.008, 0.008), (0.2, 0.2)), x=-0.05)
    head = placed(Superquadric((0.03, 0.03, 0.025), (0.1, 0.1)), x=0.05)
    screens = [Scan.box((0.09, -0.07, 0.07), (0.065, 0.004, 0.07)), Scan.box((-0.14, 0.05, 0.05), (0.09, 0.004, 0.05))]
    cell = Cell()
    (first,) = cell.show([shaft, head], fixtures=screens, labels=[1, 1], frames=2)
    (both,) = cell.show([shaft, head], BEHIND, screens, labels=[1, 1], frames=3)
    assert both.id == first.id and f_score(first.solids, [shaft, head]) < 0.6 < 0.8 < f_score(
        both.solids, [shaft, head]
    )


def test_objects_at_rest_hold_still():
    cell = Cell()
    poses = np.array([[item.superquadric.pose for item in cell.show([CAN, BOX, BALL])] for _ in range(30)])
    assert np.abs(poses[5:, :, :3, 3] - poses[5, :, :3, 3]).max() < 0.002
    assert np.abs(poses[5:, :, :3, :3] - poses[5, :, :3, :3]).max() < 0.05
    assert (np.abs(np.diff(poses, axis=0)).max(axis=(2, 3)) < 1e-9).mean() > 0.9


def test_a_creep_far_under_the_ripples_of_one_frame_is_followed():
    cell = Cell()
    (first,) = cell.show([BOX], frames=8)
    for step in range(1, 41):
        (item,) = cell.show([shifted(BOX, 0.0003 * step, 0, 0)])
        moved = item.superquadric.pose[:3, 3] - first.superquadric.pose[:3, 3]
        assert np.linalg.norm(moved - (0.0003 * step, 0, 0)) < 0.004


def test_a_mask_of_a_small_piece_is_no_new_object():
    cell = Cell()
    cell.show([CAN], frames=2)
    for frame, offset in enumerate(range(-20, 10, 6), 3):
        depth, mask = stereo_frame(FRONT, [CAN], cell.rng)
        row, column = np.argwhere(mask).mean(axis=0).astype(int) + offset
        piece = np.zeros_like(mask)
        piece[row : row + 14, column : column + 14] = 1
        (item,) = cell.world.update(depth, FRONT.intrinsics, piece, frame / 15, FRONT.camera_to_world)
        assert (item.id, item.label) == (1, 1) and f_score(item.solids, [CAN]) > 0.85


def test_a_crowd_on_a_conveyor_keeps_its_ids():
    cell, cube = Cell(), Superquadric((0.016, 0.016, 0.016), (0.3, 0.3))
    crowd = [placed(cube, 0.06 * (k % 5 - 2), 0.07 * (k // 5 - 1.5)) for k in range(20)]
    for step in range(6):
        objects = cell.show([shifted(body, 0.002 * step, 0, 0) for body in crowd])
    assert [(item.id, item.label) for item in objects] == [(k, k) for k in range(1, 21)]
    found = np.array([item.superquadric.pose[:2, 3] for item in objects])
    assert np.allclose((found - [body.pose[:2, 3] for body in crowd]).mean(axis=0), (0.01, 0), atol=0.003)


def test_memory_is_bounded_by_age_and_count_and_the_longest_unseen_goes_first():
    cell = Cell(**{"tracking.max_remembered": 2, "tracking.max_unseen_time": 0.5})
    cell.show([CAN, BOX, BALL])
    cell.show([CAN, BOX, BALL], labels=[1, 0, 3])
    assert ids(cell.show([], ASIDE)) == [1, 3]
    assert ids(cell.show([], ASIDE, frames=8)) == []


def test_one_object_can_be_forgotten():
    cell = Cell()
    cell.show([CAN, BOX])
    assert cell.world.forget(1) and not cell.world.forget(1)
    assert ids(cell.world.objects) == ids(cell.show([], ASIDE)) == [2]
    with pytest.raises(InputError, match="no object 1"):
        cell.world.plan_grasps(1)


def test_a_mostly_hidden_object_ends_when_the_little_that_showed_is_seen_through():
    cell, screen = Cell(), [Scan.box((-0.027, -0.08, 0.077), (0.05, 0.005, 0.077))]
    (item,) = cell.show([CAN], fixtures=screen, frames=2)
    assert item.estimate.occlusion > 0.3 and not cell.show([], fixtures=screen, frames=4)


def test_an_object_made_of_broken_depth_is_not_remembered():
    cell = Cell()
    depth, mask = stereo_frame(FRONT, [CAN, BOX], cell.rng)
    wild = np.where(mask == 2, 1e12 * depth, depth)
    assert len(cell.world.update(wild, FRONT.intrinsics, mask, 0.0, FRONT.camera_to_world)) == 2
    assert ids(cell.show([CAN], frames=3)) == [1]


def test_an_object_at_rest_costs_no_steps_and_is_followed_as_soon_as_it_moves():
    world, rng = Cell().world, np.random.default_rng(0)
    steps = []
    for frame, x in enumerate([0.0] * 8 + [0.004]):
        seen = FRONT.render([shifted(BOX, x, 0, 0)], rng=rng)
        (item,) = world.update(seen.points[..., 2], FRONT.intrinsics, seen.labels, frame / 30, FRONT.camera_to_world)
        steps.append(item.result.iterations)
        assert len(item.result.memberships) == np.count_nonzero(seen.labels) and 0.0005 < item.result.noise < 0.003
    assert 0 in steps[4:8] and abs(item.superquadric.pose[0, 3] - BOX.pose[0, 3] - 0.004) < 0.0015


@pytest.mark.parametrize(("length", "seed"), [(0.05, 1), (0.1, 0)], ids=["adjoining", "absorbed"])
def test_the_far_end_of_an_object_that_was_mostly_hidden_is_no_second_object(length, seed):
    bar = placed(Superquadric((length, 0.025, 0.03), (0.1, 0.1)))
    screens = [
        Scan.box((0.14 - length, -0.06, 0.08), (0.11, 0.004, 0.08)),
        Scan.box((-0.115, 0.05, 0.06), (0.115, 0.004, 0.06)),
    ]
    cell = Cell()
    cell.rng = np.random.default_rng(seed)  # whether the two guesses meet behind the screens is partly up to the noise
    cell.show([bar], fixtures=screens, frames=2)
    assert ids(cell.show([bar], BEHIND, screens, frames=2)) == [1]


def test_a_larger_object_in_the_place_of_a_remembered_one_replaces_it():
    cell, small = Cell(), placed(Superquadric((0.015, 0.015, 0.015)))
    cell.show([small], frames=2)
    (item,) = cell.show([crate := placed(Superquadric((0.06, 0.06, 0.05), (0.1, 0.1)))])
    assert item.id == 1 and f_score(item.solids, [crate]) > 0.9


def test_a_small_object_that_a_picked_one_had_hidden_gets_its_own_id_and_shape():
    carton = placed(Superquadric((0.06, 0.05, 0.07), (0.1, 0.1)))
    cell, dice = Cell(), placed(Superquadric((0.015,) * 3, (0.1, 0.1)), y=0.02)
    cell.show([carton], frames=2)
    (item,) = cell.show([dice], frames=4)
    assert item.id == 2 and f_score(item.solids, [dice]) > 0.85


def test_what_moves_behind_a_screen_for_longer_than_its_place_is_known_ends():
    cell, screen = Cell(), [Scan.box((0.25, -0.1, 0.1), (0.25, 0.004, 0.1))]
    for step in range(8):
        cell.show([shifted(BALL, 0.002 * step - 0.1, 0.1, 0)], fixtures=screen)
    wall, found = [Scan.box((0, -0.2, 0.2), (0.5, 0.004, 0.2))], []
    for cell.frames in (10, 20, 130, 131, 132):
        found.append(ids(cell.show([], fixtures=wall)))
    assert found[1] == [1] and found[-1] == []


def test_an_object_whose_surface_goes_to_another_ends_though_its_place_is_never_empty():
    cell = Cell(**{"tracking.max_missed_frames": 3})
    cell.show([BOX], frames=2)
    objects = cell.world._pipeline._tracker._objects
    objects.append(replace(objects[0], id=7))
    assert ids(cell.show([BOX], frames=5)) == [1] and cell.world.snapshot.live_ids == {1}
