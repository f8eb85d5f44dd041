import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric
from sq_perception.collision.convex import CUBE, Convex, are_within
from sq_perception.geometry.arrays import transform_points
from sq_perception.moveit.shapes import Primitive


def test_the_gap_between_hulls_is_that_between_the_boxes():
    rng = np.random.default_rng(0)
    for _ in range(60):
        poses = np.tile(np.eye(4), (2, 1, 1))
        poses[:, :3, :3], poses[:, :3, 3] = Rotation.random(2, rng).as_matrix(), rng.uniform(-0.08, 0.08, (2, 3))
        boxes = [Superquadric(rng.uniform(0.005, 0.06, 3), (0, 0), pose) for pose in poses]
        one, other = ([transform_points(box.pose, CUBE * box.size)] for box in boxes)
        gap = max(boxes[0].distance_to(boxes[1]).distance, 0.0)
        assert are_within(one, other, gap + 1e-3 * bool(gap))
        assert gap < 1e-3 or not are_within(one, other, gap - 1e-3)


def test_samples_lie_on_the_surface_and_cover_it():
    body = Superquadric((0.02, 0.035, 0.08), (0.4, 0.6))
    shape = Convex(body.mesh(32).vertices)
    samples = shape.samples(0.004)
    assert np.abs(shape.gaps(samples)).max() < 1e-6
    assert cKDTree(samples).query(body.surface_points(2000))[0].max() < 0.004


@pytest.mark.parametrize(("kind", "size", "shape"), [("sphere", (1, 1, 1), (1, 1)), ("cylinder", (1, 1, 2), (0, 1))])
def test_a_round_primitive_lies_just_within_its_corners(kind, size, shape):
    gaps = Convex(Primitive(kind, np.array(size), np.eye(4)).corners).gaps(
        Superquadric(size, shape).surface_points(500)
    )
    assert -0.05 < gaps.min() <= gaps.max() < 1e-6
