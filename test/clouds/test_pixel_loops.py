"""The extension's loops over pixels and points against their NumPy forms."""

import numpy as np
import pytest

from sq_perception.clouds.groups import Groups
from sq_perception.config import Config
from sq_perception.geometry.skin import Skin
from sq_perception.scene.patches import find_patches, patches_under
from sq_perception.scene.survey import survey
from sq_perception.simulation import DepthCamera, stereo_frame, tabletop
from sq_perception.view import extension
from sq_perception.view.images import DepthImage, split_by_mask
from sq_perception.view.raster import rasterise
from sq_perception.view.scaling import centred_and_scaled
from sq_perception.view.view import View

CAMERA = DepthCamera.looking_at((0.1, -0.4, 0.35), (0, 0, 0.03), 317, 240, 420)
TABLE = np.array([0.0, 0, 1, 0])


def seen(seed=0):
    depth, mask = stereo_frame(CAMERA, tabletop(0), np.random.default_rng(seed))
    image = DepthImage.of(depth, CAMERA.intrinsics, mask, 0, "camera")
    return split_by_mask(image, CAMERA.camera_to_world, Config().input)


@pytest.fixture
def both(monkeypatch):
    def run(function, *arguments):
        assert extension.native is not None
        with monkeypatch.context() as patch, np.errstate(all="ignore"):
            ours = function(*arguments)
            patch.setattr(extension, "native", None)
            return ours, function(*arguments)

    return run


def are_equal(ours, theirs):
    return all(np.array_equal(*pair) for pair in zip(ours, theirs, strict=True))


@pytest.mark.parametrize("plane", [None, TABLE])
@pytest.mark.parametrize("seed", range(3))
def test_patches(seed, plane, both):
    segmentation, view = seen(seed)
    ours, theirs = both(find_patches, view, plane)
    assert len(ours.areas) > 5 and are_equal(ours, theirs)
    clusters = [*segmentation.clusters, segmentation.clusters[0] + 0.02, np.array([[9.0, 0, 0], [np.nan, 0, 0]])]
    ours, theirs = both(patches_under, view, ours, clusters)
    assert 0.3 < np.mean(ours > 0) < 0.9 and np.array_equal(ours, theirs)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 16), (31, 33), (48, 64), (50, 97)])
def test_patches_of_masks_that_reach_every_edge(shape, both):
    rng = np.random.default_rng(0)

    def blocks(values, side):
        return np.kron(rng.choice(values, shape), np.ones((side, side)))[: shape[0], : shape[1]]

    for _ in range(10):
        depth = (blocks([1, 1, 1.015, 1.2], 7) + rng.normal(0, 0.002, shape)) * (rng.random(shape) > 0.03)
        view = View(depth.astype("f4"), np.diag([600.0, 600, 1]), np.eye(4), blocks([0, 1, 1, 2], 11).astype("i4"))
        assert are_equal(*both(find_patches, view, None))


def test_patches_under_an_absurd_focal_length(both):
    view = View(np.ones((40, 64), "f4"), np.diag([1e15, 1e15, 1]), np.eye(4), np.ones((40, 64), "i4"))
    assert [found.areas.tolist() for found in both(find_patches, view, None)] == [[0, 40 * 64]] * 2


def test_projection(both):
    _, view = seen()
    points = np.vstack([np.random.default_rng(0).normal(0, 0.4, (500, 3)), [np.inf, 0, 0]])
    ours, theirs = both(view.project, points)
    assert 50 < np.count_nonzero(ours[0] >= 0) < 450 and np.array_equal(ours[0], theirs[0]) and ours[0][500] == -1
    np.testing.assert_allclose(ours[1][:500], theirs[1][:500], atol=1e-9)
    np.testing.assert_allclose(*both(view.points_at, np.arange(view.depth.size)), atol=1e-6)


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8", "<i4"])
def test_rasters_of_points_among_other_fields(kind, both):
    view = CAMERA.render(tabletop(0), rng=np.random.default_rng(0))
    records = np.zeros(view.labels.size, [("pad", "u1"), ("point", kind, 3)])
    records["point"] = 1e5 * np.nan_to_num(view.points.reshape(-1, 3))
    owners = view.labels.ravel().astype("i4")
    ours, theirs = both(rasterise, records["point"], owners, np.eye(4)[:3], np.count_nonzero(owners))
    assert set(ours.owners.ravel()) == set(range(6)) and are_equal(ours, theirs)


def test_points_that_hide_one_another_have_no_raster(both):
    points = np.random.default_rng(0).uniform(0.5, 1, (5000, 3))
    assert both(rasterise, points, np.ones(5000, "i4"), np.eye(4)[:3], 5000) == (None, None)


@pytest.mark.parametrize("plane", [None, TABLE])
def test_surveys(plane, both):
    bodies, rng = tabletop(0) * 6, np.random.default_rng(0)
    skins, poses = [Skin.of([body.replace(pose=np.eye(4))]) for body in bodies], np.array([b.pose for b in bodies])
    poses[5:, :3, 3] += rng.normal(0, 1, (25, 3)) * np.geomspace(0.005, 0.3, 25)[:, None]
    ours, theirs = both(survey, seen()[1], skins, poses, 5, plane)
    assert ours.spaces.any(axis=0).all() and ours.votes[:5].argmax(axis=1).tolist() == [1, 2, 3, 4, 5]
    assert ours.on_support.any() == (plane is not None) and are_equal(ours, theirs)


def test_scaling(both):
    ours, theirs = both(centred_and_scaled, [*seen()[0].clusters, np.ones((20, 3)), np.array([[np.nan, 0, 0]])])
    np.testing.assert_allclose(np.hstack(ours.points), np.hstack(theirs.points), atol=1e-6)
    np.testing.assert_allclose(np.column_stack(ours[1:])[:6], np.column_stack(theirs[1:])[:6], atol=1e-12)
    assert np.square(ours.points[0]).sum(axis=0).mean() == pytest.approx(1) and np.isnan(ours.radii[6])


def test_groups_keep_the_order_within_each_label():
    groups = Groups(np.array([7, 7, 0, 3, 7, 5, 5, 3, -1]), lambda labels: labels > 0)
    assert groups.labels.tolist() == [3, 5, 7] and groups.members.tolist() == [3, 7, 5, 6, 0, 1, 4]
    counts = groups.counts(np.array([1, 1, 0, 0, 1, 0, 1], bool))
    assert counts.tolist() == [2, 0, 2] and groups.owners(counts > 0).tolist() == [2, 2, 0, 1, 2, 0, 0, 1, 0]
