"""The box that stands for the support plane."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric
from sq_perception.geometry.planes import as_plane, transform_plane
from sq_perception.moveit.support import SupportSlab
from sq_perception.moveit.sync import SolidObject
from sq_perception.simulation import placed

FLOOR = np.array([0.0, 0.0, 1.0, 0.0])


def ball(x, y=0.0, pose=None):
    body = placed(Superquadric((0.03, 0.03, 0.03)), x, y).transformed(np.eye(4) if pose is None else pose)
    return SolidObject("camera", body.pose, [body])


@pytest.mark.parametrize("turn", [(0, 0, 0), (2.2, 0.5, 0.3), (0, np.pi / 2, 0)])
def test_it_lies_under_the_objects_and_a_jittering_plane_does_not_grow_it(turn):
    pose, rng, slab = np.eye(4), np.random.default_rng(0), SupportSlab()
    pose[:3] = np.column_stack([Rotation.from_euler("xyz", turn).as_matrix(), (0.1, 0.2, 0.7)])
    plane = transform_plane(pose, FLOOR)
    slab.update(plane, [ball(0.0, pose=pose), ball(0.3, 0.2, pose)])
    (first,) = slab.solid(0.1).parts
    under = np.array([(x, y, z, 1) for x, y in ((-0.1, 0), (0.3, 0.3)) for z in (-0.001, 0.001)]) @ pose[:3].T
    assert first.contains(under).tolist() == [True, False, True, False]
    for _ in range(1000):
        slab.update(as_plane(plane + rng.normal(0, 0.002, 4), "plane"), [])
    assert slab.solid(0.1).parts[0].size == pytest.approx(first.size, abs=0.003)


def test_it_leaves_room_for_the_robots_base():
    slab, base = SupportSlab(), np.array([(-0.1, -0.1, 0.0), (0.1, 0.1, 0.15)])
    slab.update(FLOOR, [ball(0.18, -0.2), ball(0.5, 0.2)])
    assert len(slab.solid(0.1, base - (0.1, 0, 0)).parts) == 1
    spots = np.array([(0.09, 0, -0.01), (0.15, 0, -0.01), (0.09, 0.2, -0.01), (0.09, -0.2, -0.01)])
    covered = np.any([part.contains(spots) for part in slab.solid(0.1, base).parts], axis=0)
    assert covered.tolist() == [False, True, True, True]


def test_only_what_stands_on_the_plane_counts():
    slab, lift = SupportSlab(), np.eye(4)
    lift[2, 3] = 0.3
    slab.update(FLOOR, [ball(1.0, pose=lift)])
    assert slab.solid(0.1) is None
    slab.update(FLOOR, [ball(0.0), ball(1.0, pose=lift)])
    assert slab.solid(0.1).pose[:3, 3] == pytest.approx((0, 0, -0.01), abs=1e-3)
    slab.update(transform_plane(lift, FLOOR), [ball(0.0), ball(1.0, pose=lift)])
    assert slab.solid(0.1).pose[:3, 3] == pytest.approx((1, 0, 0.29), abs=1e-3)
