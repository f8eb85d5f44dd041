"""The view's answers."""

import numpy as np

from sq_perception.config import Config
from sq_perception.scene.instances import Instances
from sq_perception.simulation import DepthCamera, stereo_frame, tabletop
from sq_perception.view.images import DepthImage, split_by_mask
from sq_perception.view.view import Space

CAMERA = DepthCamera.looking_at((0.1, -0.4, 0.35), (0, 0, 0.03), 317, 240, 420)
TABLE = np.array([0.0, 0, 1, 0])


def seen(seed=0):
    depth, mask = stereo_frame(CAMERA, tabletop(0), np.random.default_rng(seed))
    image = DepthImage.of(depth, CAMERA.intrinsics, mask, 0, "camera")
    return split_by_mask(image, CAMERA.camera_to_world, Config().input)


def test_a_view_tells_empty_from_hidden_from_unobserved():
    segmentation, view = seen()
    on_can = segmentation.clusters[1][len(segmentation.clusters[1]) // 2 + 20]
    ray = on_can - CAMERA.position
    points = [on_can - 0.1 * ray, on_can, on_can + 0.1 * ray, CAMERA.position - ray, (5, 0, 0), (np.nan, 0, 0)]
    sights = view.look_at(np.array(points), 0.003)
    assert sights.space.tolist() == [Space.EMPTY, Space.SURFACE, Space.HIDDEN, *[Space.UNOBSERVED] * 3]
    assert sights.owners.tolist() == [2, 2, 2, 0, 0, 0]


def test_the_table_and_mid_air_are_set_aside_from_a_rough_mask():
    segmentation, view = seen()
    instances = Instances.of(segmentation.clusters, segmentation.labels, view, TABLE, may_split=True)
    assert instances.labels == [1, 2, 3, 4, 5]
    strays = []
    for body, points, inliers in zip(tabletop(0), instances.clusters, instances.inliers, strict=True):
        off = np.abs(body.signed_distance(points)) > 0.008
        strays.append((off.sum(), off[inliers].sum()))
        assert inliers[~off].mean() > 0.7
    before, after = np.sum(strays, axis=0)
    assert before > 200 and after < 0.05 * before
