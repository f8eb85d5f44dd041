"""Grasps as moveit_msgs/Grasp, for the shipped grippers."""

from pathlib import Path

import numpy as np
import pytest

from sq_perception import Superquadric
from sq_perception.config.parameter_file import NODE_NAME
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed
from sq_perception_msgs.srv import PlanGrasps

CONFIG = Path(__file__).parents[3] / "config"
BOX = placed(Superquadric((0.06, 0.02, 0.05), (0.1, 0.1)), 0.1, 0.0, yaw=0.3)
BALL = placed(Superquadric((0.06, 0.06, 0.06)), -0.2, 0.1)


def ask(harness, name):
    from moveit_msgs.srv import GraspPlanning

    request = GraspPlanning.Request()
    request.target.id = name
    return harness.call(GraspPlanning, f"{NODE_NAME}/plan_moveit_grasps", request)


def vector(translation):
    direction = translation.direction
    return direction.header.frame_id, [direction.vector.x, direction.vector.y, direction.vector.z]


@pytest.mark.parametrize(
    ("gripper", "link", "reach", "closing_axis", "postures"),
    [
        ("franka_hand", "panda_link8", 0.1129, (0.5**0.5, 0.5**0.5, 0), (0.04, 0.015)),
        ("robotiq_2f_85", "robotiq_85_base_link", 0.163, (1, 0, 0), (0.0, 0.538)),
    ],
)
def test_varied_grasps_for_the_tool_link(harness, moveit, cell, gripper, link, reach, closing_axis, postures):
    (box,) = cell({}, "--params-file", str(CONFIG / f"gripper_{gripper}.yaml")).show(BOX)
    own = harness.call(PlanGrasps, f"{NODE_NAME}/plan_grasps", PlanGrasps.Request(id=box.id))
    answer = ask(harness, f"superquadric_{box.id}")
    assert answer.error_code.val == 1
    assert len({grasp.id for grasp in answer.grasps}) == 2 * len(own.grasps) == 20
    tools = [pose_matrix(grasp.grasp_pose.pose) for grasp in answer.grasps]
    plain, tips = own.grasps[0], pose_matrix(own.grasps[0].pose)
    for grasp, tool, side in zip(answer.grasps, tools, (1, -1), strict=False):
        assert (grasp.grasp_pose.header, grasp.grasp_quality) == (own.header, plain.score)
        assert tool @ (0, 0, reach, 1) == pytest.approx(tips[:, 3], abs=1e-6)
        assert abs(tips[:3, 1] @ tool[:3, :3] @ closing_axis) == pytest.approx(1)
        assert tool[:3, 0] @ tools[0][:3, 0] == pytest.approx(side)
    assert min(tool[:3, 2] @ other[:3, 2] for tool in tools for other in tools) < -0.3
    best = answer.grasps[0]
    opened, closed = best.pre_grasp_posture.points[0], best.grasp_posture.points[0]
    assert [*opened.positions, *closed.positions] == pytest.approx(postures, rel=0.02)
    assert len(best.grasp_posture.joint_names) == len(closed.effort) == 1
    assert vector(best.pre_grasp_approach) == (link, pytest.approx([0, 0, 1]))
    assert vector(best.post_grasp_retreat) == ("world", [0, 0, 1])
    assert vector(best.post_place_retreat) == (link, pytest.approx([0, 0, -1]))
    assert best.allowed_touch_objects == [f"superquadric_{box.id}"]


def test_without_a_gripper_file_and_each_refusal(harness, moveit, cell):
    node = cell()
    box, ball = node.show(BOX, BALL)
    best = ask(harness, str(box.id)).grasps[0]
    frame_id, approach = vector(best.pre_grasp_approach)
    assert frame_id == "world"
    assert np.allclose(approach, pose_matrix(best.grasp_pose.pose)[:3, 2])
    assert not best.grasp_posture.points
    assert [ask(harness, name).error_code.val for name in (str(ball.id), "superquadric_777", "cup")] == [-1, -19, -19]
    assert "three numbers" in node.set("grasping.tool_xyz", [0.0, 0.1]).reason
    assert "finite numbers" in node.set("grasping.open_positions", ["wide"]).reason
    assert node.set("grasping.finger_joints", ["finger"]).successful
    harness.wait(lambda: ask(harness, str(box.id)).error_code.val == 99999)
    harness.wait(lambda: "equally long" in node.process.log)
