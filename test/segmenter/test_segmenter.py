"""Finding the table under labelled objects, and the objects on a table."""

import numpy as np
import pytest

from benchmarks.segmenter import load, tally, voxel_thinned
from sq_perception import Superquadric
from sq_perception.clouds import Cloud, find_support_plane, segment_tabletop, split_by_label
from sq_perception.clouds.segmenter import segment_workspace
from sq_perception.config import Config
from sq_perception.errors import ConfigError
from sq_perception.files import read_cloud
from sq_perception.geometry.arrays import transform_points
from sq_perception.geometry.planes import transform_plane
from sq_perception.simulation import DepthCamera, placed, tabletop

CAMERA = DepthCamera.looking_at((0.1, -0.6, 0.4), (0, 0, 0.05))
CONFIG = Config()


def room(objects):
    """A tabletop with a wall behind it and a floor below, each with more points than the table."""
    rng = np.random.default_rng(0)
    view = CAMERA.render(objects, rng=rng)
    wall = rng.uniform([-0.6, 0.3, -0.3], [0.6, 0.302, 0.8], (80_000, 3))
    floor = rng.uniform([-0.8, -0.8, -0.502], [0.8, 0.3, -0.5], (80_000, 3))
    others = transform_points(np.linalg.inv(CAMERA.camera_to_world), np.vstack([wall, floor]))
    labels = np.r_[view.labels.ravel(), np.zeros(len(others), np.uint32)]
    return Cloud(np.vstack([view.points.reshape(-1, 3), others]), {"label": labels})


@pytest.mark.parametrize("count", [1, 5])
def test_the_table_is_the_plane_that_objects_rest_on_not_the_largest(count):
    scene = split_by_label(room(tabletop(0)[:count]), CONFIG.input)
    table = transform_plane(CAMERA.camera_to_world, find_support_plane(scene.background, scene.clusters, CONFIG.table))
    assert np.allclose(table, [0, 0, 1, 0], atol=0.005)


def test_there_is_no_table_under_a_held_object_or_in_clutter():
    pose = np.eye(4)
    pose[2, 3] = 0.15
    view = CAMERA.render([Superquadric((0.04, 0.04, 0.04), pose=pose)])
    scene = split_by_label(Cloud(view.points.reshape(-1, 3), {"label": view.labels.ravel()}), CONFIG.input)
    assert find_support_plane(scene.background, scene.clusters, CONFIG.table) is None
    clutter = scene.clusters[0].mean(axis=0) + np.random.default_rng(0).uniform(-0.2, 0.2, (4000, 3))
    for background in (clutter, np.empty((0, 3)), np.repeat(clutter[:1], 100, axis=0)):
        assert find_support_plane(background, scene.clusters, CONFIG.table) is None


def test_the_segmenter_finds_each_object_and_neither_wall_nor_floor():
    cloud = room(tabletop(0))
    found = segment_tabletop(cloud, CONFIG)
    centres = np.array([np.median(points, axis=0) for points in found.clusters])
    assert found.labels == [1, 2, 3, 4, 5]
    for points in split_by_label(cloud, CONFIG.input).clusters:
        assert np.linalg.norm(centres - np.median(points, axis=0), axis=1).min() < 0.01


def test_the_segmenter_finds_nothing_on_a_bare_table_or_in_no_points():
    bare = CAMERA.render([], rng=np.random.default_rng(0)).points.reshape(-1, 3)
    for points in (bare, np.empty((0, 3)), np.full((500, 3), np.nan), np.full((500, 3), 0.5)):
        assert segment_tabletop(Cloud(points), CONFIG).clusters == []


def test_the_segmenter_tells_near_neighbours_apart():
    can = Superquadric((0.03, 0.03, 0.05), (0.1, 1))
    points = CAMERA.render([placed(can, -0.045), placed(can, 0.045)]).points.reshape(-1, 3)
    assert len(segment_tabletop(Cloud(points), CONFIG).clusters) == 2


@pytest.mark.parametrize(
    "least", [0.08, pytest.param(0, marks=pytest.mark.xfail(reason="the recess under a handle looks like an object"))]
)
def test_the_segmenter_finds_a_real_carton_and_two_bottles(shared_data, least):
    found = segment_tabletop(Cloud(read_cloud(shared_data / "clusters" / "unlabelled_table.pcd").points), CONFIG)
    table = find_support_plane(found.background, found.clusters, CONFIG.table)
    total = sum(map(len, found.clusters))
    heights = [(points @ table[:3] + table[3]).max() for points in found.clusters if len(points) > least * total]
    assert len(heights) == 3 and all(0.18 < height < 0.3 for height in heights)


OBLIQUE, STEEP, OVERHEAD, LEVEL = (0.1, -0.55, 0.45), (0.15, -0.3, 0.65), (0, 0, 0.7), (0, -0.7, 0.25)
CAN, BALL = Superquadric((0.033, 0.033, 0.06), (0.1, 1)), Superquadric((0.04, 0.04, 0.04))


def block(half, centre, shape=(0.02, 0.02), **more):
    pose = np.eye(4)
    pose[:3, 3] = centre
    return Superquadric(half, shape, pose=pose, **more)


THREE = [placed(CAN, -0.11, 0), block((0.04, 0.025, 0.05), (0, 0.05, 0.05)), placed(BALL, 0.11, -0.02)]


class Turned:
    """A profile of (radius, height), from the bottom up the outside, turned about the vertical through (x, y)."""

    def __init__(self, profile, x=0.0, y=0.0):
        self.profile, self.place = np.array(profile), (x, y, 0)

    def mesh(self, count):
        radius, height = np.repeat(self.profile, count, axis=0).T
        angle = np.arange(len(radius)) * 2 * np.pi / count
        a = np.arange(len(radius) - count)
        b = a - a % count + (a + 1) % count
        faces = np.vstack([np.column_stack([a, b, b + count]), np.column_stack([a, b + count, a + count])])
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height]) + self.place, faces


class Scene:
    """Each object is a solid or a list of them. Fixtures are no objects."""

    def __init__(self, objects, eye=OBLIQUE, fixtures=(), table=True, target=(0, 0, 0.04), organised=True):
        groups = [item if isinstance(item, list) else [item] for item in objects]
        self.camera = DepthCamera.looking_at(eye, target, 480, 360, 440.0)
        solids = [solid for group in groups for solid in group]
        view = self.camera.render([*solids, *fixtures], table, np.random.default_rng(0))
        numbers = [number for number, group in enumerate(groups, 1) for _ in group]
        self.truth = np.array([0, *numbers, *[0] * len(fixtures)])[view.labels.ravel()]
        self.cloud = Cloud(view.points.reshape(-1, 3), shape=view.labels.shape if organised else None)

    def segmented(self, **settings):
        config = CONFIG.updated({f"segmenter.{name}": value for name, value in settings.items()})
        return segment_workspace(self.cloud, config, None, None, self.camera.camera_to_world)

    def assert_found(self, least_iou=0.8, **settings):
        found = self.segmented(**settings)
        assert len(found.clusters) == self.truth.max(), found.warnings
        for number in range(1, self.truth.max() + 1):
            true = self.truth == number
            taken = found.owners == np.bincount(found.owners[true]).argmax()
            assert (true & taken).sum() > least_iou * (true | taken).sum(), number
        return found


@pytest.mark.parametrize("organised", [True, False])
@pytest.mark.parametrize("eye", [OBLIQUE, OVERHEAD, LEVEL])
def test_objects_are_found_from_any_elevation_without_a_warning(eye, organised):
    assert Scene(THREE, eye, organised=organised).assert_found(0.9).warnings == ()


@pytest.mark.parametrize("side", [0.005, 0.01, 0.015])
def test_a_voxel_thinned_cloud_needs_no_settings(side):
    scene = Scene(THREE)
    valid = np.isfinite(scene.cloud.points[:, 0])
    thinned = voxel_thinned(scene.cloud.points[valid], side)
    clusters = segment_tabletop(Cloud(thinned), CONFIG).clusters
    assert tally(clusters, thinned, scene.cloud.points[valid], scene.truth[valid])[:3] == [3, 3, 3]


@pytest.mark.parametrize("organised", [True, False])
def test_a_switch_on_a_wall_is_no_object_and_a_shoe_on_the_floor_is(organised):
    wall = [block((1, 0.01, 1), (0, 0.31, 0.2)), block((0.04, 0.012, 0.04), (0.2, 0.288, 0.3))]
    desk = block((0.35, 0.25, 0.01), (0, 0.05, -0.01))
    Scene(THREE, LEVEL, [desk, *wall], False, (0, 0, 0.15), organised).assert_found()
    floor, shoe = block((1.2, 1, 0.01), (0, 0.5, -0.46)), block((0.05, 0.12, 0.04), (0.45, 0.4, -0.41))
    stool = block((0.2, 0.15, 0.01), (0, 0, -0.01))
    scene = Scene([*THREE, shoe], (0, -0.5, 0.6), [stool, floor], False, organised=organised)
    scene.assert_found(max_range=2.0)


@pytest.mark.parametrize("floor", [0, 0.015])
@pytest.mark.parametrize("eye", [STEEP, OVERHEAD])
def test_a_bin_is_no_object_and_those_against_its_walls_are(eye, floor):
    fixtures = [block((0.004, 0.154, 0.05), (x, 0, 0.05)) for x in (-0.2, 0.2)]
    fixtures += [block((0.204, 0.004, 0.05), (0, y, 0.05)) for y in (-0.15, 0.15)]
    fixtures.append(block((0.2, 0.15, 0.01), (0, 0, floor - 0.01)))
    objects = [
        block((0.04, 0.04, 0.04), (-0.156, 0.106, floor + 0.04), (1, 1)),
        block((0.04, 0.03, 0.025), (0.03, 0.116, floor + 0.025)),
        block((0.03, 0.03, 0.03), (0, 0, floor + 0.03), (0.1, 1)),
    ]
    assert Scene(objects, eye, fixtures).assert_found().warnings == ()


@pytest.mark.parametrize(("eye", "other"), [(OBLIQUE, CAN), (LEVEL, CAN), (STEEP, Superquadric((0.033,) * 3))])
def test_touching_and_stacked_objects_are_separated_unless_that_is_switched_off(eye, other):
    box = block((0.07, 0.06, 0.02), (0.08, 0, 0.02))
    scene = Scene([placed(CAN, -0.023), placed(other, -0.089), box, block((0.03,) * 3, (0.09, 0, 0.07))], eye)
    scene.assert_found()
    assert len(scene.segmented(split_touching=False).clusters) <= 2


COMPOUND = {
    "mug": [
        Turned([(0, 0), (0.04, 0), (0.04, 0.09), (0.036, 0.09), (0.036, 0.01), (0, 0.01)]),
        *(block((0.015, 0.006, 0.004), (0.054, 0, z)) for z in (0.025, 0.075)),
        block((0.004, 0.006, 0.029), (0.069, 0, 0.05)),
    ],
    "bowl": Turned(
        [(0, 0), (0.04, 0), (0.07, 0.03), (0.08, 0.06), (0.076, 0.06), (0.066, 0.032), (0.038, 0.005), (0, 0.005)]
    ),
    "bottle": Turned([(0, 0), (0.035, 0), (0.035, 0.13), (0.014, 0.16), (0.014, 0.2), (0, 0.2)]),
    "drill": [
        block((0.085, 0.027, 0.027), (0.02, 0.07, 0.027), (0.7, 0.7)),
        placed(Superquadric((0.022, 0.02, 0.08), (0.1, 0.8)), yaw=np.pi / 2, tilt=np.pi / 2),
        block((0.045, 0.022, 0.027), (0.01, -0.075, 0.027), (0.4, 0.4)),
    ],
}


@pytest.mark.parametrize("eye", [OBLIQUE, STEEP, OVERHEAD])
@pytest.mark.parametrize("name", COMPOUND)
def test_a_hollow_or_compound_object_stays_one(name, eye):
    Scene([COMPOUND[name]], eye).assert_found()


def test_a_small_neighbour_seen_from_above_is_no_part():
    Scene(
        [block((0.07, 0.09, 0.03), (0.115, 0, 0.03)), block((0.02, 0.02, 0.03), (0, 0, 0.03))], OVERHEAD
    ).assert_found()


def gripper(tips, x=0.11, y=-0.02):
    """Open around a ball of THREE, with its fingertips at this height, on an arm that leaves the picture."""
    fingers = [block((0.006, 0.01, 0.035), (x + side, y, tips + 0.035)) for side in (-0.046, 0.046)]
    palm = block((0.052, 0.02, 0.02), (x, y, tips + 0.09))
    wrist = block((0.025, 0.025, 0.04), (x, y, tips + 0.15), (0.1, 1))
    return [*fingers, palm, wrist, block((0.3, 0.03, 0.03), (x + 0.27, y, tips + 0.2), (0.5, 0.5))]


@pytest.mark.parametrize("organised", [True, False])
@pytest.mark.parametrize("tips", [0.12, 0.05, 0.02])
def test_a_gripper_from_outside_is_no_object_even_as_it_grasps(tips, organised):
    found = Scene(THREE, OBLIQUE, gripper(tips), organised=organised).assert_found(0.7)
    assert any("from outside" in warning for warning in found.warnings)


def test_a_gripper_seen_from_above_is_no_object():
    Scene(THREE[:2], OVERHEAD, gripper(0.06)).assert_found()


def test_an_object_that_the_picture_cuts_is_still_one():
    Scene([*THREE, block((0.04, 0.04, 0.1), (0.33, 0, 0.1))]).assert_found()


def test_the_workspace_narrows_the_search_in_its_own_frame():
    Scene(THREE[1:], fixtures=THREE[:1]).assert_found(workspace=[-0.06, -0.2, 0.001, 0.3, 0.2, 0.3])


@pytest.mark.parametrize("box", [[0, 0, 0, 1, 1], [0, 0, 1, 1, 1, 0], [0, 0, 0, 1, 1, np.nan], ["a"] * 6])
def test_a_workspace_that_is_no_box_is_refused(box):
    with pytest.raises(ConfigError, match="workspace"):
        CONFIG.updated({"segmenter.workspace": box})


def test_owners_match_the_clusters_and_hold_feet_and_holes():
    scene = Scene(THREE)
    height = transform_points(scene.camera.camera_to_world, scene.cloud.points)[:, 2]
    hole = np.flatnonzero(np.convolve(scene.truth == 1, np.ones(15), "same") == 15)[300] + np.arange(3)
    scene.cloud.points[hole] = np.nan
    found = scene.assert_found()
    valid = np.isfinite(scene.cloud.points[:, 0])
    for number, cluster in enumerate(found.clusters, 1):
        assert np.array_equal(cluster, scene.cloud.points[valid & (found.owners == number)])
    assert (found.owners[hole] == found.owners[hole[0] - 1]).all() and found.owners[hole].all()
    assert (found.owners[(scene.truth > 0) & (height > 0.004) & (height < 0.008)] > 0).mean() > 0.7
    assert (found.owners[scene.truth == 0] > 0).mean() < 0.001


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"max_range": 0.2}, "segmenter.max_range"),
        ({"max_range": 0.55}, "segmenter.max_range"),
        ({"max_size": 0.03}, "segmenter.max_size"),
        ({"min_points": 50_000}, "segmenter.min_points"),
        ({"workspace": [2, 2, 2, 3, 3, 3]}, "segmenter.workspace"),
        ({"workspace": [-1, -1, -1, 1, 1, 0.005]}, "segmenter.workspace"),
    ],
)
def test_the_limit_that_drops_everything_is_named(settings, limit):
    found = Scene(THREE).segmented(**settings)
    assert not found.clusters and not found.owners.any() and limit in " ".join(found.warnings)


def test_the_limit_that_drops_something_large_is_named():
    found = Scene(THREE, fixtures=[block((0.3, 0.03, 0.03), (0, 0.2, 0.03))]).assert_found()
    assert len(found.warnings) == 1 and "segmenter.max_size" in found.warnings[0]


def test_an_object_on_the_table_beyond_the_range_is_named():
    far = Scene(THREE, fixtures=[block((0.06, 0.04, 0.05), (-0.2, 0.4, 0.05))])
    (warning,) = far.assert_found(max_range=0.9).warnings
    assert "segmenter.max_range" in warning


def test_a_bare_table_is_worth_no_warning():
    assert Scene([]).segmented().warnings == ()


def test_millimetres_are_named_and_work_with_limits_to_match():
    scene = Scene(THREE)
    cloud = Cloud(1000 * scene.cloud.points, shape=scene.cloud.shape)
    assert "millimetres" in segment_tabletop(cloud, CONFIG).warnings[0]
    lengths = {"segmenter.gap": 15, "segmenter.max_size": 500, "segmenter.max_range": 1500, "table.tolerance": 8}
    assert len(segment_tabletop(cloud, CONFIG.updated(lengths)).clusters) == 3


@pytest.mark.parametrize("table", [None, np.array([0, 0, 1.0, -0.75])])
def test_a_fused_cloud_in_the_world_frame_is_not_cut_by_a_viewpoint_that_it_lacks(table):
    views = [Scene(THREE, eye) for eye in (OBLIQUE, (-0.1, 0.55, 0.45))]
    points = np.vstack([transform_points(view.camera.camera_to_world, view.cloud.points) for view in views])
    config, shift = CONFIG.updated({"use_viewpoint": False}), np.array([0, 0, 0.75])
    assert len(segment_tabletop(Cloud(points + shift), config, OBLIQUE + shift, table).clusters) == 3


@pytest.mark.filterwarnings("error")
def test_odd_clouds_give_owners_and_no_error():
    rng, plane = (
        np.random.default_rng(0),
        np.random.default_rng(1).uniform([-0.3, -0.3, 0.7], [0.3, 0.3, 0.7], (900, 3)),
    )
    clouds = [rng.uniform(-1, 1, (count, 3)) for count in (1, 3, 12, 5000)]
    clouds += [np.outer(np.arange(900) / 900, [1, 1, 1]), np.full((900, 3), np.inf), np.zeros((900, 3), np.int16)]
    for extra in ([[0, 0, 0.6]], [[0, 0, 0.6]] * 300, [[1e38, 0, 0], [0, 0, 1e20]], rng.normal(0.1, 0.1, (300, 3))):
        clouds.append(np.vstack([plane, extra]))
    for points in clouds:
        for shape in (None, (1, len(points))):
            found = segment_tabletop(Cloud(points, shape=shape), CONFIG)
            assert found.owners.shape == (len(points),) and found.owners.max() == len(found.clusters)


def test_real_clutter_is_separated(shared_data):
    cloud, truth = load(shared_data / "scenes" / "test55.pcd")
    valid = np.isfinite(cloud.points[:, 0])
    points = cloud.points[valid]
    matches, found, objects = tally(segment_tabletop(cloud, CONFIG).clusters, points, points, truth[valid])[:3]
    assert matches >= 0.8 * max(found, objects)
