"""Ids, frames and shapes over simulated sequences."""

import pickle

import numpy as np
import pytest
from film import BALL, BOX, CAMERA, CAN, CUBE, Film, degrees_from_first, offset, orbiting, rotations
from scipy.spatial.transform import Rotation

from sq_perception import FitConfig, Superquadric, Tracker, TrackingConfig
from sq_perception.errors import InputError
from sq_perception.simulation import DepthCamera, iou, placed, tabletop


def test_ids_survive_renumbered_clusters_and_shapes_stay_true():
    film, ids = Film(), {}
    for frame in range(20):
        order, bodies = film.rng.permutation(5), tabletop(frame / 10)
        tracks = film.show([bodies[index] for index in order])
        assert [track.cluster for track in tracks] == list(range(5))
        for index, track in zip(order, tracks, strict=True):
            assert ids.setdefault(index, track.id) == track.id and track.age == frame + 1
            assert iou(track.superquadric, bodies[index]) > 0.8
    assert sorted(ids.values()) == [1, 2, 3, 4, 5]


def test_a_warm_update_takes_a_fraction_of_the_iterations():
    film = Film()
    cold, warm = (film.show([placed(BOX, x=x, yaw=0.5)])[0].result.iterations for x in (0, 0.01))
    assert 0 < warm < cold / 10


@pytest.mark.parametrize("body", [BOX, CUBE, CAN, BALL, *tabletop(0)[3:]])
def test_the_frame_holds_still_while_the_camera_goes_round(body):
    film, body = Film(), placed(body, yaw=0.4, tilt=np.pi / 2 * bool(body.bend[0]))
    tracks = [film.show([body], orbiting(azimuth), table=None)[0] for azimuth in np.linspace(0, np.pi, 40)]
    assert {track.id for track in tracks} == {1}
    assert degrees_from_first(tracks).max() < 10
    assert np.linalg.norm(np.diff([track.superquadric.pose[:3, 3] for track in tracks], axis=0), axis=1).mean() < 5e-4
    assert iou(tracks[-1].superquadric, body) > 0.9


@pytest.mark.parametrize("body", [CAN, BALL], ids=["can", "ball"])
def test_round_things_do_not_spin_as_they_slide(body):
    film = Film()
    tracks = [film.show([placed(body, x=0.15 * np.sin(frame / 10))])[0] for frame in range(70)]
    assert degrees_from_first(tracks).max() < 3


def test_the_frame_turns_with_a_cube_through_its_symmetries():
    film, yaws = Film(), np.radians(np.arange(20, 220, 5))
    tracks = [film.show([placed(CUBE, yaw=yaw)])[0] for yaw in yaws]
    true_turns = Rotation.from_rotvec(np.outer(yaws - yaws[0], [0, 0, 1]))
    assert np.degrees(((true_turns * rotations(tracks)[0]).inv() * rotations(tracks)).magnitude()).max() < 4


def test_the_shape_improves_as_views_add_up_and_memory_is_bounded():
    film, box = Film(), placed(BOX)
    level = [
        DepthCamera.looking_at([0.6 * np.sin(a), -0.6 * np.cos(a), 0.06], [0, 0, 0.06]) for a in np.arange(130) / 10
    ]
    tracks, sizes = [], []
    for camera in level:
        tracks += film.show([box], camera, table=None)
        sizes.append(len(pickle.dumps(film.tracker)))
    assert iou(tracks[0].superquadric, box) < 0.6 and iou(tracks[-1].superquadric, box) > 0.92
    assert tracks[-1].result.coverage > tracks[0].result.coverage + 0.15
    assert max(sizes[90:]) < 1.05 * max(sizes[:90])


@pytest.mark.parametrize("body", [BOX, Superquadric((0.015, 0.015, 0.015))], ids=["box", "marble"])
def test_a_metre_a_second_is_followed_without_lag(body):
    film, bodies = Film(), [placed(body, x=x, yaw=0.5) for x in np.arange(-0.2, 0.2, 1 / 30)]
    tracks = [film.show([moved])[0] for moved in bodies]
    assert {track.id for track in tracks} == {1}
    assert max(map(offset, tracks, bodies)) < 0.003
    np.testing.assert_allclose(tracks[-1].velocity, [1, 0, 0], atol=0.05)


def test_like_objects_keep_their_ids_as_they_pass_close_by():
    film = Film()
    for x in np.arange(-0.2, 0.2, 0.025):
        bodies = [placed(CAN, x=x, y=-0.04), placed(CAN, x=-x, y=0.04)]
        tracks = film.show(bodies)
        assert [track.id for track in tracks] == [1, 2]
        assert max(map(offset, tracks, bodies)) < 0.005


def test_an_id_outlasts_missed_frames_and_then_goes():
    film = Film(max_missed_frames=3)
    for frame in range(12):
        tracks = film.show([] if 4 <= frame < 7 else [placed(BALL, x=-0.2 + 0.03 * frame)])
        assert film.tracker.ids == [1] and len(tracks) == (not 4 <= frame < 7)
    for _ in range(4):
        film.show([])
    assert film.tracker.ids == []
    assert film.show([placed(BALL)])[0].id == 2


@pytest.mark.parametrize(("body", "x"), [(BALL, 0.2), (CUBE, -0.02)], ids=["alike and far", "unlike and near"])
def test_a_new_object_elsewhere_does_not_take_a_missing_ones_id(body, x):
    film = Film()
    for bodies in [placed(BALL, x=-0.2)], *[[]] * 8:
        film.show(bodies)
    assert film.show([placed(body, x=x, yaw=0.5)])[0].id == 2


@pytest.mark.parametrize(
    ("before", "after", "frames"),
    [(BOX, BALL, 1), (BALL, CUBE, 1), (CAN, BOX, 1), (CAN, CAN.replace(size=(0.035, 0.035, 0.03)), 6)],
)
def test_an_object_swapped_in_place_is_refitted(before, after, frames):
    film, after = Film(), placed(after, yaw=0.5)
    for _ in range(5):
        film.show([placed(before, yaw=0.5)])
    tracks = [film.show([after])[0] for _ in range(frames + 3)]
    assert min(iou(track.superquadric, after) for track in tracks[frames - 1 :]) > 0.85


def test_a_passing_hand_neither_shrinks_nor_moves_the_object():
    film, can = Film(), placed(CAN)
    film.show([can])
    for x in np.linspace(-0.06, 0.1, 9):
        hand = placed(Superquadric((0.02, 0.01, 0.13), (0.3, 0.3)), x=x, y=-0.1)
        (track,) = film.show([can], unlabelled=[hand])
        assert track.id == 1 and iou(track.superquadric, can) > 0.88


def test_a_tracked_neighbour_may_hide_half_of_an_object_for_good():
    film, box = Film(), placed(BOX, yaw=0.5)
    film.show([box])
    for _ in range(40):
        track, _ = film.show([box, placed(Superquadric((0.03, 0.02, 0.12), (0.1, 0.1)), x=0.05, y=-0.1)])
    assert track.id == 1 and iou(track.superquadric, box) > 0.88


def test_trusted_labels_are_the_ids():
    film, bodies = Film(trust_labels=True), [placed(BALL, x=-0.1), placed(BALL, x=0.1)]
    assert [track.id for track in film.show(bodies, labels=[70, 0])] == [70, 0]
    tracks = film.show(bodies, labels=[0, 70])
    assert [track.id for track in tracks] == [0, 70] and max(map(offset, tracks, bodies)) < 0.003
    assert len(film.show(bodies, labels=[5, 5])) == 1 and "label 5" in film.tracker.rejected[0].reason
    with pytest.raises(InputError, match="needs labels"):
        film.show(bodies)


def test_a_cluster_that_is_refused_does_not_use_up_its_label():
    tracker = Tracker(TrackingConfig(trust_labels=True))
    (track,) = tracker.update([np.zeros((3, 3)), BALL.surface_points(200)], 0.0, labels=[5, 5])
    assert (track.id, track.cluster) == (5, 1) and [item.cluster for item in tracker.rejected] == [0]


def test_time_going_back_resets_and_a_repeated_stamp_does_not():
    tracker, points = Tracker(), BALL.surface_points(200)
    ages = [tracker.update([points], stamp)[0].age for stamp in (5.0, 5.1, 5.1, 1.0)]
    assert ages == [1, 2, 3, 1]


def test_ids_are_reused_within_their_limit():
    tracker, points = (
        Tracker(TrackingConfig(id_limit=3, max_missed_frames=0), FitConfig("sphere")),
        BALL.surface_points(50),
    )
    assert [tracker.update([points + step], step)[0].id for step in range(7)] == [1, 2, 3, 1, 2, 3, 1]


def test_bad_clusters_cost_the_others_nothing():
    tracker, good = Tracker(), BOX.surface_points(300)
    clusters = [
        good[:3],
        good,
        np.full((40, 3), np.nan),
        np.zeros((5, 2)),
        np.outer(np.arange(30), [1, 1, 1]),
        good + 1,
    ]
    assert [track.cluster for track in tracker.update(clusters, 0.0)] == [1, 5]
    reasons = {rejection.cluster: rejection.reason for rejection in tracker.rejected}
    assert list(reasons) == [0, 2, 3, 4] and "not 3" in reasons[0] and "(N, 3)" in reasons[3] and "line" in reasons[4]


def test_new_objects_wait_their_turn_while_known_ones_are_served():
    film, bodies = Film(), tabletop(0)
    counts = [(len(film.show(bodies, max_cold_fits=2)), len(film.tracker.deferred)) for _ in range(3)]
    assert counts == [(2, 3), (4, 1), (5, 0)]


def test_threads_change_nothing():
    alone, together = (Film(threads=threads).show(tabletop(0)) for threads in (1, 4))
    assert [track.superquadric for track in alone] == [track.superquadric for track in together]


@pytest.mark.parametrize("config", [FitConfig("cylinder"), FitConfig("rigid", method="paper", max_points=200)])
def test_new_fit_settings_apply_at_once_and_keep_the_id(config):
    film = Film()
    film.show([placed(CAN)])
    film.tracker.fit_config = config
    for _ in range(2):
        (track,) = film.show([placed(CAN)])
        assert (track.id, track.result.model) == (1, config.model) and track.result.residual < 0.005


def test_whole_clouds_in_millimetres_are_tracked_without_hints():
    tracker, box = Tracker(), BOX.replace(size=1000 * BOX.size)
    bodies = [placed(box, x=20.0 * step, yaw=0.05 * step) for step in range(10)]
    tracks = [tracker.update([body.surface_points(400, seed)], seed / 30)[0] for seed, body in enumerate(bodies)]
    assert {track.id for track in tracks} == {1} and max(map(offset, tracks, bodies)) < 1


@pytest.mark.parametrize("body", [BOX, CAN, BALL], ids=["box", "can", "ball"])
def test_an_object_that_slides_into_the_picture_grows_to_its_true_shape(body):
    film, tracks = Film(), []
    for x in np.linspace(0.5, 0.25, 50):
        tracks += film.show([placed(body, x=x, y=0.05, yaw=0.5)])
    assert len(tracks) < 50 and len({track.id for track in tracks}) == 1
    assert iou(tracks[-1].superquadric, placed(body, x=0.25, y=0.05, yaw=0.5)) > 0.9


def test_a_box_that_is_knocked_over_keeps_its_id_and_shape():
    film, lying = Film(), placed(BOX, yaw=1.1, tilt=np.pi / 2)
    (before,), (after,) = film.show([placed(BOX, yaw=0.5)]), film.show([lying])
    assert after.id == before.id and iou(after.superquadric, lying) > 0.88


@pytest.mark.parametrize("viewpoint", [None, (0.6, 0.1, 0.05)], ids=["missing", "wrong"])
def test_a_track_stays_true_without_a_good_viewpoint_and_takes_one_when_it_comes(viewpoint):
    tracker, can, rng = Tracker(), placed(CAN), np.random.default_rng(0)
    for frame in range(70):
        eye = viewpoint if frame < 35 else CAMERA.position
        (track,) = tracker.update(CAMERA.render([can], rng=rng).clusters(), frame / 30, eye)
        assert track.id == 1 and iou(track.superquadric, can) > 0.85
        assert frame >= 35 or bool(track.result.dropped_hints) == (viewpoint is not None)
    assert track.result.dropped_hints == ()
