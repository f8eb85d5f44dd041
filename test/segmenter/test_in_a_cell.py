"""The segmenter on a stereo camera's images: in furniture, far away, and from frame to frame."""

import numpy as np
import pytest

from sq_perception import Config, Superquadric, World
from sq_perception.segmenter import Segmenter, cells, segment_image
from sq_perception.segmenter import segmenter as method
from sq_perception.simulation import DepthCamera, Scan, placed
from sq_perception.simulation.stereo import matched_depth
from sq_perception.view.images import DepthImage

CAMERA = DepthCamera.looking_at((0.1, -0.5, 0.5), (0, 0, 0.03), 400, 300, 450.0)
CAN, BALL = Superquadric((0.033, 0.033, 0.06), (0.1, 1)), Superquadric((0.04, 0.04, 0.04))
CUBE = Superquadric((0.03, 0.03, 0.03), (0.1, 0.1))
CONFIG = Config()


def raised(body, height):
    return Scan.of(body).transformed(np.eye(4) + height * np.outer([0, 0, 1, 0], [0, 0, 0, 1]))


class Shot:
    def __init__(self, objects, fixtures=(), camera=CAMERA, seed=0):
        hits = camera.cast([*objects, *fixtures])
        self.camera, self.labels = camera, hits.labels
        self.depth = matched_depth(hits, camera.focal, np.random.default_rng(seed))
        self.truth = np.where(hits.labels <= len(objects), hits.labels, 0)

    def segmented(self, segmenter=None, config=CONFIG):
        image = DepthImage(self.depth, self.camera.intrinsics, None)
        return segment_image(segmenter or Segmenter(), image, self.camera.camera_to_world, config, None, None)[0]

    def assert_found(self, segmenter=None, config=CONFIG):
        found, valid = self.segmented(segmenter, config), self.depth.ravel() > 0
        owners, truth = found.owners[valid], self.truth.ravel()[valid]
        assert len(found.clusters) == truth.max(), found.warnings
        for number in range(1, truth.max() + 1):
            taken = owners == np.bincount(owners[truth == number]).argmax()
            assert (taken & (truth == number)).sum() > 0.7 * (taken | (truth == number)).sum(), number
        return found


@pytest.fixture
def searches(monkeypatch):
    """The number of cells that were segmented, each time that any were."""
    counts, find = [], method.find_patches
    monkeypatch.setattr(method, "find_patches", lambda relief, free: counts.append(free.sum()) or find(relief, free))
    return counts


def test_each_board_of_a_shelf_has_its_objects_and_the_shelf_is_none():
    shelf = [Scan.box((0, 0, 0.24), (0.35, 0.2, 0.01)), Scan.box((0, 0.21, 0.3), (0.36, 0.01, 0.3))]
    shelf += [Scan.box((x, 0, 0.3), (0.01, 0.2, 0.3)) for x in (-0.36, 0.36)]
    objects = [placed(CAN, -0.1, -0.1), placed(CUBE, 0.1, -0.1), raised(placed(BALL, -0.1), 0.25)]
    camera = DepthCamera.looking_at((0.1, -0.85, 0.45), (0, 0, 0.18), 400, 300, 450.0)
    assert Shot([*objects, raised(placed(CAN, 0.1), 0.25)], shelf, camera).assert_found().warnings == ()


def test_a_totes_walls_are_no_object_but_are_counted_as_unexplained():
    tote = [Scan.box((x, 0, 0.06), (0.004, 0.134, 0.06)) for x in (-0.18, 0.18)]
    tote += [Scan.box((0, y, 0.06), (0.184, 0.004, 0.06)) for y in (-0.13, 0.13)]
    objects = [placed(CAN, -0.14, 0.09), placed(BALL, 0.05, 0.04)]
    camera = DepthCamera.looking_at((0.1, -0.3, 0.7), (0, 0, 0.03), 400, 300, 450.0)
    assert 0.08 < Shot(objects, tote, camera).assert_found().unexplained < 0.3
    assert Shot(objects, (), camera).assert_found().unexplained < 0.03


def test_the_noise_of_a_floor_two_metres_away_is_no_object():
    camera = DepthCamera.looking_at((0, -1.5, 1.4), (0, 0, 0.15), 400, 300, 500.0)
    carton, floor = placed(Superquadric((0.3, 0.2, 0.2), (0.05, 0.05)), yaw=0.5), Scan.box((0, 0, -0.01), (3, 3, 0.01))
    config = CONFIG.updated({"segmenter.max_range": 3.0, "segmenter.max_size": 1.2})
    Shot([carton], [floor], camera).assert_found(config=config)


def test_the_two_ends_of_what_lies_behind_a_can_are_one_object():
    roll = placed(Superquadric((0.03, 0.03, 0.09), (0.1, 1)), y=0.06, tilt=np.pi / 2)
    Shot([roll, placed(Superquadric((0.025, 0.025, 0.08), (0.1, 1)), 0.01, -0.01)]).assert_found()


def test_a_lid_without_depth_is_part_of_its_can():
    shot = Shot([placed(CAN)])
    heights = CAMERA.points(shot.depth) @ CAMERA.camera_to_world[2, :3] + CAMERA.position[2]
    is_lid = heights > 0.112
    shot.depth[is_lid] = 0
    assert (shot.segmented().owners[is_lid.ravel()] == 1).mean() > 0.6


def test_only_what_changed_is_segmented_anew(searches):
    segmenter, objects = Segmenter(), [placed(CAN, -0.1), placed(BALL, 0.1)]
    for seed in range(3):
        Shot(objects, seed=seed).assert_found(segmenter)
    assert len(searches) == 1
    Shot([*objects, placed(CUBE, 0, -0.1)]).assert_found(segmenter)
    assert len(searches) == 2 and searches[1] < 0.6 * searches[0]
    Shot(objects[1:]).assert_found(segmenter)


def test_a_known_object_that_moves_by_itself_is_not_segmented_anew(searches):
    segmenter = Segmenter()
    for step in range(12):
        Shot([placed(CUBE, 0.004 * step)], seed=step).assert_found(segmenter)
    assert len(searches) == 1


def test_equal_boxes_stay_two_when_they_are_pushed_together():
    segmenter, shots = (
        Segmenter(),
        [Shot([placed(CUBE), placed(CUBE, 0.06 + gap)]) for gap in np.arange(7, -1, -1) * 0.004],
    )
    for shot in shots:
        shot.assert_found(segmenter)
    assert len(shots[-1].segmented().clusters) == 1


def test_touching_objects_keep_their_own_pixels_on_a_belt():
    segmenter = Segmenter()
    for step in range(12):
        Shot([placed(CAN, 0.004 * step), placed(BALL, 0.004 * step + 0.073)], seed=step).assert_found(segmenter)


def test_an_object_that_was_hidden_comes_back_without_a_search(searches):
    segmenter, shot = Segmenter(), Shot([placed(CAN, -0.1), placed(BALL, 0.1)])
    whole = shot.depth
    for rows in (0, 140, 300, 140, 0):  # as the robot's filter leaves it
        shot.depth = np.where(np.arange(300)[:, None] < rows, 0, whole)
        found = shot.segmented(segmenter)
    assert len(found.clusters) == 2 and len(searches) == 1


def test_a_world_heeds_new_settings_at_once():
    world, shot = World(), Shot([placed(CAN)])
    for stamp, size in enumerate((0.5, 0.05)):
        world.config = CONFIG.updated({"segmenter.max_size": size})
        world.update(shot.depth, CAMERA.intrinsics, None, stamp, CAMERA.camera_to_world)
        assert len(world.snapshot.clusters) == 1 - stamp


@pytest.mark.parametrize("size", [(400, 300), (203, 151)])
def test_numpy_gives_the_same_as_the_extension(size, monkeypatch):
    if cells.native is None:
        pytest.skip("the extension is not built")
    camera = DepthCamera.looking_at((0.1, -0.5, 0.5), (0, 0, 0.03), *size, 1.2 * size[0])
    shot = Shot([placed(CAN, -0.07), placed(BALL), placed(CUBE, 0.1)], camera=camera)
    native = shot.segmented().owners
    monkeypatch.setattr(cells, "native", None)
    assert native.max() == 3 and np.count_nonzero(shot.segmented().owners != native) < 0.002 * np.count_nonzero(native)


def test_a_judge_can_be_learnt():
    pytest.importorskip("open3d")
    from benchmarks import segmenter_training as training
    from benchmarks.segmenter_scenes import Frame

    shot, rng = Shot([placed(CAN, -0.07), placed(BALL), placed(CUBE, 0.07)]), np.random.default_rng(0)
    regions, truth = training.patches_of(Frame(shot.depth, CAMERA, shot.truth.astype(np.uint8)), rng)
    examples = [each for _ in range(4) for each in training.examples_of(regions, truth, None, rng)[0]]
    cues, same, _ = (np.concatenate(each) for each in zip(*examples, strict=True))
    assert 0.1 < same.mean() < 0.9
    assert np.mean((training.learnt(examples, [8], rng)(cues) > 0) == (same > 0.5)) > 0.95
