"""The grasp service, its markers and the example node, over DDS."""

from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception import Superquadric
from sq_perception.config.parameter_file import NODE_NAME
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed
from sq_perception_msgs.srv import PlanGrasps

BOX = placed(Superquadric((0.06, 0.02, 0.05), (0.1, 0.1)), 0.1, 0.0)
BALL = placed(Superquadric((0.06, 0.06, 0.06)), -0.15, 0.1)
WALL = placed(Superquadric((0.12, 0.02, 0.1), (0.1, 0.1)), 0.1, 0.048)


def ask(harness, number):
    return harness.call(PlanGrasps, f"{NODE_NAME}/plan_grasps", PlanGrasps.Request(id=number))


def test_grasps_of_a_track_and_their_markers(harness, cell):
    node, markers = cell(), harness.listen(MarkerArray, "grasp_markers")
    assert "no frame" in ask(harness, 1).message
    box, ball = node.show(BOX, BALL)
    answer = ask(harness, box.id)
    assert answer.header == node.arrays[-1].header
    assert [grasp.score for grasp in answer.grasps] == sorted((grasp.score for grasp in answer.grasps), reverse=True)
    best = answer.grasps[0]
    assert best.width == pytest.approx(0.04, abs=0.002)
    assert abs(pose_matrix(best.pose)[1, 1]) > 0.99
    assert pose_matrix(best.pose)[2, 2] < -0.8
    assert np.abs(BOX.signed_distance([(point.x, point.y, point.z) for point in best.contacts])).max() < 0.002

    harness.wait(lambda: markers)
    assert [marker.pose for marker in markers[-1].markers] == [grasp.pose for grasp in answer.grasps]
    assert {(marker.type, marker.header.frame_id) for marker in markers[-1].markers} == {(Marker.LINE_LIST, "world")}

    too_wide = ask(harness, ball.id)
    assert (too_wide.success, too_wide.grasps) == (False, [])
    assert "grasping.opening" in too_wide.message
    harness.wait(lambda: {marker.action for marker in markers[-1].markers} == {Marker.DELETE})
    assert len(markers[-1].markers) == len(answer.grasps)
    assert "777 is not in the last frame" in ask(harness, 777).message

    node.set("grasping.finger_depth", 0.09)
    node.set("grasping.opening", 0.15)
    assert harness.wait(lambda: ask(harness, ball.id).grasps)[0].width == pytest.approx(0.12, abs=0.002)
    harness.wait(lambda: markers[-1].markers[0].action == Marker.ADD)
    harness.call(Trigger, f"{NODE_NAME}/reset")
    harness.wait(lambda: markers[-1].markers[0].action == Marker.DELETE)
    assert not ask(harness, ball.id).success
    assert node.process.stop() == 0
    assert "Traceback" not in node.process.log


def test_a_neighbour_blocks_even_while_hidden_and_requests_queue(harness, cell):
    node = cell()
    box, _ = node.show(BOX, WALL)
    node.show(BOX)
    harness.spin(0.2)
    client = harness.client(PlanGrasps, f"{NODE_NAME}/plan_grasps")
    futures = [client.call_async(PlanGrasps.Request(id=number)) for number in (box.id, 777, box.id)]
    harness.wait(lambda: all(future.done() for future in futures))
    assert ["clear of" in future.result().message for future in futures] == [True, False, True]


def test_a_remembered_object_gets_grasps(harness, cell):
    node = cell({"tracking.max_missed_frames": 1})
    box, _ = node.show(BOX, BALL)
    seen = ask(harness, box.id).grasps
    node.show(BALL)
    remembered = ask(harness, box.id)
    assert (remembered.header, remembered.grasps) == (node.arrays[-1].header, seen)
    assert seen
    node.show(BALL)
    harness.wait(lambda: "nor remembered" in ask(harness, box.id).message)


def test_the_example_node(harness, cell, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[3] / "examples")
    example, node, poses = harness.start("grasp_node"), cell(), harness.listen(PoseStamped, "grasp_pose")
    harness.wait(lambda: node.show(BOX, BALL) and poses)
    pose = pose_matrix(poses[0].pose)
    assert poses[0].header.frame_id == "world"
    assert BOX.contains([pose[:3, 3]]).all()
    assert abs(pose[1, 1]) > 0.99
    assert example.stop() == 0


def test_suction_for_what_no_fingers_span(harness, cell):
    from sq_perception_msgs.srv import PlanSuction

    def ask(**request):
        return harness.call(PlanSuction, f"{NODE_NAME}/plan_suction", PlanSuction.Request(id=carton.id, **request))

    markers = harness.listen(MarkerArray, "grasp_markers")
    (carton,) = cell().show(placed(Superquadric((0.05, 0.05, 0.045), (0.1, 0.1))))
    answer = ask(cup_diameter=0.03)
    assert (answer.success, answer.header.frame_id) == (True, "world")
    assert pose_matrix(answer.poses[0].pose)[:3, 2:].T.ravel() == pytest.approx([0, 0, -1, 0, 0, 0.09], abs=0.015)
    shown = harness.wait(lambda: markers)[-1].markers
    assert [marker.pose for marker in shown] == [each.pose for each in answer.poses]
    assert max(point.x for point in shown[0].points) == pytest.approx(0.015)
    assert "a cup of diameter 0.3" in ask(cup_diameter=0.3).message
    assert "cup_diameter must be" in ask(cup_diameter=float("nan")).message
