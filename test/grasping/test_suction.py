"""Suction poses from flawed depth images, held against the true objects."""

import numpy as np
import pytest
from test_grasps_in_views import box, show

from sq_perception import Superquadric, World
from sq_perception.config import Config
from sq_perception.errors import ConfigError, InputError
from sq_perception.simulation import placed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CARTON = box((0.08, 0.06, 0.03))


def test_a_carton_too_wide_for_the_fingers_is_held_over_its_centre_of_mass():
    world = World()
    (item,) = show(world, [CARTON])
    poses = world.plan_suction(item.id)
    assert [each.score for each in poses] == sorted((each.score for each in poses), reverse=True)
    assert poses[0].pose[:3, 3] == pytest.approx((0, 0, 0.06), abs=0.012)
    assert poses[0].pose[2, 2] < -0.99
    assert np.abs(CARTON.signed_distance(np.array([each.pose[:3, 3] for each in poses]))).max() < 0.004
    assert not world.plan_suction(item.id, cup_diameter=0.2)
    with pytest.raises(ConfigError, match="cup_diameter"):
        world.plan_suction(item.id, cup_diameter=-1.0)
    with pytest.raises(InputError, match="no object 9"):
        world.plan_suction(9)


def test_scores_prefer_a_flat_face_and_nothing_on_top():
    world = World(Config().updated({"grasping.max_approach_angle": 0.5}))  # the rod's round end would seal
    rod = placed(Superquadric((0.013, 0.013, 0.05), (0.6, 1.0)), x=0.15, tilt=np.pi / 2)
    lid = box((0.025, 0.025, 0.015), x=0.04, z=0.075)
    items = show(world, [CARTON], [lid], [rod])
    carton, on_top, thin = (max((each.score for each in world.plan_suction(item.id)), default=0) for item in items)
    assert on_top > carton > thin
    assert thin < 0.2


def test_a_seam_that_no_solid_shows_lowers_the_score():
    def across_the_middle(*seams):
        world = World(Config().updated({"grasping.max_grasps": 50, "suction.density": 0.0}))
        (item,) = show(world, [CARTON, *seams])
        assert len(item.solids) == 1
        return np.mean([each.score for each in world.plan_suction(item.id) if abs(each.pose[0, 3]) < 0.009])

    assert across_the_middle(box((0.0012, 0.058, 0.0012), z=0.061)) < 0.95 * across_the_middle()


def test_the_tool_keeps_clear_of_what_has_no_label_and_within_the_cone():
    bar, world = box((0.012, 0.2, 0.005), z=0.14), World()
    (item,) = show(world, [CARTON], fixtures=[bar])
    poses = world.plan_suction(item.id)
    assert poses
    for each in poses:
        assert (
            bar.signed_distance(each.pose[:3, 3] - np.outer(np.linspace(0, 0.15, 50), each.pose[:3, 2])).min() > 0.008
        )
    world.config = Config().updated(
        {"grasping.approach_direction": (0.0, 1.0, 0.0), "grasping.max_approach_angle": 0.3}
    )
    poses = world.plan_suction(item.id)
    assert poses
    assert all(each.pose[1, 2] >= np.cos(0.3) for each in poses)
