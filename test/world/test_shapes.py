"""True shapes from one frame, with rough masks and smeared edges."""

import numpy as np
import pytest
from cell import ABOVE, BALL, BEHIND, BOX, CAN, FRONT, Cell, f_score, shifted, skin
from scipy import ndimage

from sq_perception import Superquadric, World
from sq_perception.clouds import Cloud
from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.geometry.vessel import walls
from sq_perception.simulation import DepthCamera, Scan, placed, stereo_frame
from sq_perception.world.pipeline import Pipeline

HAMMER = [
    placed(Superquadric((0.012, 0.012, 0.09), (0.1, 1)), tilt=np.pi / 2),
    placed(Superquadric((0.015, 0.05, 0.015), (0.1, 0.1)), x=0.1),
]


def test_plain_objects_are_one_solid_each_with_their_hidden_sides():
    objects = Cell().show([CAN, BOX, BALL])
    assert [(item.label, len(item.solids)) for item in objects] == [(1, 1), (2, 1), (3, 1)]
    for item, truth in zip(objects, [CAN, BOX, BALL], strict=True):
        assert f_score(item.solids, [truth]) > 0.9


def test_what_is_seen_only_from_above_reaches_the_table():
    can, ball = Cell().show([shifted(CAN, 0.07, 0.03, 0), BALL], ABOVE)
    assert f_score(can.solids, [shifted(CAN, 0.07, 0.03, 0)]) > 0.85 and f_score(ball.solids, [BALL]) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_an_edge_that_smears_beyond_a_tight_mask_is_nothing_to_rest_on(seed):
    can = shifted(CAN, 0.07, 0.03, 0)
    depth, _ = stereo_frame(ABOVE, [can], np.random.default_rng(seed))
    mask = ndimage.binary_erosion(ABOVE.cast([can]).labels == 1, iterations=2).astype(np.uint16)
    (item,) = World().update(depth, ABOVE.intrinsics, mask, 0.0, ABOVE.camera_to_world)
    assert min(solid.surface_points(400)[:, 2].min() for solid in item.solids) < 0.005


def test_a_bottle_from_above_does_not_float():
    bottle = [
        placed(Superquadric((0.045, 0.028, 0.07), (0.4, 0.8))),
        shifted(Superquadric((0.013, 0.013, 0.025), (0.2, 1)), 0, 0, 0.16),
    ]
    (item,) = Cell().show(bottle, ABOVE, labels=[1, 1])
    assert min(solid.mesh().vertices[:, 2].min() for solid in item.solids) < 0.01


def test_a_body_goes_on_behind_what_hides_it_and_stays_one():
    bar = placed(Superquadric((0.1, 0.02, 0.02), (0.1, 0.1)))
    (item,) = Cell().show([bar], fixtures=[Scan.box((0.015, -0.07, 0.06), (0.015, 0.01, 0.06))])
    assert f_score(item.solids, [bar]) > 0.9


def test_one_label_on_two_objects_gives_two():
    objects = Cell().show([CAN, BOX], labels=[7, 7])
    assert [item.label for item in objects] == [7, 7]
    assert all(max(f_score(item.solids, [truth]) for item in objects) > 0.9 for truth in (CAN, BOX))


@pytest.mark.parametrize(
    "vessel",
    [
        Superquadric((0.045, 0.045, 0.08), (0.05, 1), taper=(0.2, 0.2)),
        Superquadric((0.08, 0.08, 0.055), (0.8, 1)),
        Superquadric((0.08, 0.055, 0.05), (0.05, 0.05)),
    ],
    ids=["cup", "bowl", "box"],
)
def test_a_vessel_comes_out_hollow(vessel):
    truth = walls(shifted(vessel, 0, 0, vessel.size[2]), 5)
    (item,) = Cell().show(truth, labels=[1] * len(truth))
    inside = [[0, 0, vessel.size[2] / 2]]
    assert not any(solid.contains(inside)[0] for solid in item.solids) and item.superquadric.contains(inside)[0]
    assert f_score(item.solids, truth) > 0.85


def test_the_one_body_of_a_compound_object_spans_it_and_keeps_its_frame():
    barrel = placed(Superquadric((0.025, 0.025, 0.09), (0.2, 1)), tilt=np.pi / 2)
    grip = placed(Superquadric((0.015, 0.045, 0.018), (0.3, 0.3)), x=-0.03, y=-0.065)
    battery = placed(Superquadric((0.04, 0.015, 0.022), (0.1, 0.1)), x=-0.02, y=-0.12)
    drill, cell = [shifted(part, 0, 0.05, 0) for part in (barrel, grip, battery)], Cell(**{"fit.model": "rigid"})
    items = [cell.show(drill, camera, labels=[1] * 3, frames=6)[0] for camera in (FRONT, BEHIND, FRONT)]
    for item in items:
        assert (item.superquadric.signed_distance(skin(drill)) < 0.01).mean() > 0.9
        assert item.superquadric.size.max() < 0.12
        assert np.abs(item.superquadric.pose - items[0].superquadric.pose).max() < 0.01


def test_a_tool_gets_parts_unless_they_are_turned_off():
    (item,) = Cell().show(HAMMER, labels=[1, 1])
    assert len(item.solids) == 2 and f_score(item.solids, HAMMER) > 0.9
    (whole,) = Cell(**{"parts.enabled": False}).show(HAMMER, labels=[1, 1])
    assert whole.solids == [whole.superquadric]


def test_an_update_is_deterministic_however_many_threads_it_has():
    first, second = (Cell(**{"tracking.threads": n}).show([CAN, BOX, BALL], frames=3) for n in (1, 2))
    assert [item.solids for item in first] == [item.solids for item in second]


@pytest.mark.parametrize("organised", [True, False])
def test_a_labelled_cloud_gives_what_its_images_give(organised):
    depth, mask = stereo_frame(FRONT, [CAN, BOX], np.random.default_rng(0))
    objects = World().update(depth, FRONT.intrinsics, mask, 0.0)
    points = FRONT.points(depth).reshape(-1, 3).astype(np.float32)
    cloud = Cloud(points, {"label": mask.ravel()}, 0, "camera", depth.shape if organised else None)
    tracks = Pipeline(Config(), None).process([cloud]).tracks
    assert len(tracks) == 2
    for item, track in zip(objects, tracks, strict=True):
        assert f_score(item.solids, [track.superquadric]) > (0.99 if organised else 0.9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"depth": np.ones((4, 4), np.uint16)}, "millimetres"),
        ({"depth": np.ones(4)}, r"\(H, W\)"),
        ({"mask": np.zeros((2, 2), int)}, "depth's shape"),
        ({"intrinsics": np.zeros((3, 3))}, "fx"),
        ({"intrinsics": np.diag([1e15, 1e15, 1])}, "in pixels"),
        ({"camera_pose": np.zeros((4, 4))}, "camera_pose"),
        ({"stamp": np.nan}, "stamp"),
    ],
)
def test_bad_input_names_its_cause_and_loses_nothing(change, cause):
    cell = Cell()
    known = cell.show([CAN])
    good = {"depth": np.ones((4, 4)), "intrinsics": np.eye(3), "mask": np.zeros((4, 4), int), "stamp": 1.0}
    with pytest.raises(InputError, match=cause):
        cell.world.update(**good | change)
    assert cell.world.objects == known


def test_frames_without_depth_or_masks_and_with_wild_depth_cost_no_object():
    cell, rng = Cell(), np.random.default_rng(0)
    cell.show([CAN])
    depth, mask = stereo_frame(FRONT, [CAN], rng)
    wild = np.where(rng.random(depth.shape) < 0.01, rng.choice([np.nan, np.inf, -1, 1e20], depth.shape), depth)
    for stamp, images in enumerate([(depth * np.nan, mask), (depth, mask * 0), (wild, mask)], 1):
        (item,) = cell.world.update(images[0], FRONT.intrinsics, images[1], stamp, FRONT.camera_to_world)
        assert item.id == 1 and f_score(item.solids, [CAN]) > 0.9


def test_a_lone_can_from_far_above_finds_the_table_the_right_way_up():
    camera = DepthCamera.looking_at((0, -0.001, 0.7), (0, 0, 0), 640, 480, 560.0)
    can, world = placed(Superquadric((0.033, 0.033, 0.06), (0.1, 1.0))), World()
    seen = camera.render([can], rng=np.random.default_rng(0))
    (item,) = world.update(seen.points[..., 2], camera.intrinsics, seen.labels, 0.0, camera.camera_to_world)
    assert np.allclose(world.snapshot.table, (0, 0, 1, 0), atol=0.02) and f_score(item.solids, [can]) > 0.9


@pytest.mark.parametrize("size", [(0.06, 0.09, 0.008), (0.04, 0.07, 0.004)])
def test_a_thin_box_stays_one_solid(size):
    for yaw in (0, 0.5, 1, 2):
        box = placed(Superquadric(size, (0.05, 0.05)), yaw=yaw)
        (item,) = Cell().show([box])
        assert len(item.solids) == 1 and f_score(item.solids, [box]) > 0.9


def test_parts_meet_behind_what_hides_their_joint():
    seen = ABOVE.render([*HAMMER, Scan.box((0.045, 0, 0.08), (0.028, 0.1, 0.002))], rng=np.random.default_rng(0))
    mask = np.isin(seen.labels, (1, 2))
    (item,) = World().update(seen.points[..., 2], ABOVE.intrinsics, mask, 0.0, ABOVE.camera_to_world)
    handle, head = item.solids
    assert handle.distance_to(head).distance < 0.004 and f_score(item.solids, HAMMER) > 0.85


def test_a_slight_taper_is_found_from_the_rigid_body_alone(monkeypatch):
    def seen():
        return Cell().show([placed(Superquadric((0.035, 0.035, 0.05), (0.1, 1), taper=(-0.15, -0.15)))])[0].result

    quick = seen()
    monkeypatch.setattr("sq_perception.fitting.search.selection._NEARLY", 0)
    thorough = seen()
    assert quick.model == thorough.model == "tapered" and quick.iterations < 0.7 * thorough.iterations
    assert quick.superquadric.volume == pytest.approx(thorough.superquadric.volume, rel=0.03)
