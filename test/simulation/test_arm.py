import numpy as np
import pytest

from sq_perception import Superquadric
from sq_perception.demo.pick_scene import panda
from sq_perception.demo.route import HOME, at_home, reachable
from sq_perception.errors import MissingDependencyError


def test_the_arm_takes_only_grasps_that_it_reaches_without_touching_anything():
    try:
        arm = panda()
    except MissingDependencyError as error:
        pytest.skip(str(error))
    near, far, place = HOME.copy(), HOME.copy(), np.eye(4)
    near[:3, 3], far[:3, 3], place[:3, 3] = (0, 0, 0.05), (0.4, -0.4, 0.05), (0.09, 0, 0.07)
    joints = arm.holding(near, at_home(arm))
    assert arm.links(joints)["panda_hand_tcp"][:3, 3] == pytest.approx((0, 0, 0.0595), abs=2e-4)
    assert reachable(arm, near * [-1, -1, 1, 1], {}, 0.08) == pytest.approx(near)
    assert reachable(arm, far, {}, 0.08) is None
    assert reachable(arm, near, {2: [Superquadric((0.03, 0.04, 0.07), (0.1, 0.1), place)]}, 0.08) is None
