"""Whole picks by the shipped client, against the stand-in and, where it is installed, the real move_group."""

import gantry
import numpy as np
import planners
import pytest
from geometry_msgs.msg import Pose
from rclpy.node import Node
from shape_msgs.msg import SolidPrimitive
from stand_in import Allowances

from sq_perception import Superquadric
from sq_perception.ros.messages import pose_message
from sq_perception.ros.pick.calls import Calls
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed

# Their envelopes overlap.
BLOCK = placed(Superquadric((0.02, 0.02, 0.035), (0.1, 0.1)))
NEIGHBOUR = placed(Superquadric((0.02, 0.05, 0.02), (0.1, 0.1)), x=0.047)
FAR = placed(Superquadric((0.06, 0.06, 0.06)), x=-0.25)
SPOT = 0.05, 0.22, 0.0
SETTINGS = gantry.SETTINGS | {"collision.enabled": True, "collision.placed_timeout": 1e3, "grasping.max_grasps": 3}


class Station:
    """The gantry, move_group, and the node with the three objects in the scene."""

    def __init__(self, harness, robot, planner, node):
        self.harness, self.robot, self.planner, self.node = harness, robot, planner, node
        self.calls = Calls(Node("station", context=harness.node.context))
        self.ids = [item.id for item in node.show(BLOCK, NEIGHBOUR, FAR)]
        self.block, self.neighbour, self.far = (f"superquadric_{number}" for number in self.ids)
        harness.wait(lambda: {self.block, self.neighbour, self.far} <= self.world.keys())

    def scene(self, components):
        from moveit_msgs.srv import GetPlanningScene

        request = GetPlanningScene.Request()
        request.components.components = components
        return self.calls.service(GetPlanningScene, "get_planning_scene", request).scene

    def apply(self, objects=(), allowed=()):
        from moveit_msgs.srv import ApplyPlanningScene

        request, allowances = ApplyPlanningScene.Request(), Allowances(self.scene(128).allowed_collision_matrix)
        allowances.entries |= dict.fromkeys(map(frozenset, allowed), True)
        request.scene.is_diff = request.scene.robot_state.is_diff = True
        request.scene.world.collision_objects, request.scene.allowed_collision_matrix = objects, allowances.message()
        assert self.calls.service(ApplyPlanningScene, "apply_planning_scene", request).success

    @property
    def world(self):
        return {item.id: item for item in self.scene(16).world.collision_objects}

    @property
    def attached(self):
        return [item.object.id for item in self.scene(4).robot_state.attached_collision_objects]

    def allowed(self, name):
        entries = Allowances(self.scene(128).allowed_collision_matrix).entries
        return {other for pair, is_allowed in entries.items() if is_allowed and name in pair for other in pair} - {name}

    @property
    def is_valid(self):
        from moveit_msgs.srv import GetStateValidity

        request = GetStateValidity.Request(group_name="arm")
        request.robot_state.is_diff, state = True, request.robot_state.joint_state
        state.name, state.position = list(self.robot.joints), list(self.robot.joints.values())
        return self.calls.service(GetStateValidity, "check_state_validity", request).valid

    def grasps(self, name):
        from moveit_msgs.srv import GraspPlanning

        request = GraspPlanning.Request()
        request.target.id = name
        return self.calls.service(GraspPlanning, "superquadric_node/plan_moveit_grasps", request).grasps

    def pick(self, *words, spot=SPOT):
        options = "--group", "arm", "--gripper", "gripper", "--speed", "1", "--place", *map(str, spot)
        client = self.harness.start("sq_perception", "pick", *map(str, words), *options)
        self.harness.wait(lambda: client.popen.poll() is not None, "the pick to end")
        return client.popen.returncode, client.log


@pytest.fixture(params=["stand-in", "real"])
def station(request, harness, moveit, cell, tmp_path):
    if request.param == "real" and not planners.PROGRAM:
        pytest.skip("MoveIt is not installed")
    robot = gantry.Gantry(harness)
    planner = planners.Real(harness, tmp_path) if request.param == "real" else planners.StandIn(harness, robot)
    yield lambda settings: Station(harness, robot, planner, cell(SETTINGS | settings))
    planner.stop()
    robot.stop()


def their_box(name, centre, lengths):
    from moveit_msgs.msg import CollisionObject

    item, pose = CollisionObject(id=name, primitive_poses=[Pose()]), np.eye(4)
    pose[:3, 3] = centre
    item.header.frame_id, item.pose = "world", pose_message(pose)
    item.primitives = [SolidPrimitive(type=SolidPrimitive.BOX, dimensions=lengths)]
    return item


def middle(item):
    corners = np.vstack(planners.pieces(item))
    return (corners.min(axis=0) + corners.max(axis=0)) / 2


def test_a_pick_from_beside_a_neighbour_on_the_users_table(harness, station):
    here = station({})
    theirs = [
        their_box("table", (0, 0, -0.02), [1.0, 1.0, 0.04]),
        their_box("curtain", (0.5, 0, 0.1), [0.01, 1.0, 0.2]),
    ]
    here.apply(theirs, [(here.block, "curtain"), ("hand", "curtain")])
    world = here.world
    assert planners.overlap(planners.pieces(world[here.block]), planners.pieces(world[here.neighbour]))

    here.node.set("collision.target_id", here.ids[0])
    harness.wait(lambda: here.allowed(here.block) == {*gantry.FINGERS, here.neighbour, "table", "curtain"})
    assert here.allowed(here.neighbour) == {here.block}
    assert not here.allowed(here.far)

    code, log = here.pick(here.ids[0])
    assert code == 0, log
    harness.wait(lambda: here.allowed(here.block) == {"curtain"})
    assert here.allowed("curtain") == {"hand", here.block}
    assert here.is_valid
    assert not here.attached
    assert middle(here.world[here.block]) == pytest.approx(np.add(SPOT, (0, 0, 0.035)), abs=0.01)
    truths = [[body.surface_points(200)] for body in (NEIGHBOUR, FAR)]
    assert not any(
        planners.overlap(gantry.links(joints).values(), body) for joints in here.robot.visited for body in truths
    )

    here.node.set("collision.excluded_id", here.ids[1])
    harness.wait(lambda: here.neighbour not in here.world)
    assert "does not exist in this scene" not in here.planner.log
    assert "Traceback" not in here.node.process.log


def test_a_step_that_fails_leaves_the_object_and_the_scene_as_they_were(harness, station):
    here = station({"collision.support": True, "collision.support_border": 0.3})
    before = pose_matrix(here.world[here.block].pose)
    code, log = here.pick(spot=(0.0, 2.0, 0.0))
    assert (code, here.robot.visited) == (1, [])
    assert "not to be put down there" in log

    here.node.set("grasping.max_grasps", 1)
    here.node.set("grasping.retreat_distance", 0.01)  # three of which do not get it past the neighbour
    code, log = here.pick(here.ids[0])
    assert (code, here.robot.visited) == (1, [])
    assert "not to be lifted" in log
    here.node.set("grasping.retreat_distance", 0.1)

    tips = pose_matrix(here.grasps(here.block)[0].grasp_pose.pose)[:3] @ (0, 0, 0.0455, 1)
    rim = their_box("rim", tips, [0.045, 0.045, 0.002])
    here.robot.before_step = lambda kind, _: kind == "grip" and here.apply([rim])  # after the route was found free
    code, log = here.pick(here.ids[0])
    assert code == 1
    assert "that close on something else" in log
    assert min(gantry.hand_pose(joints)[2, 3] for joints in here.robot.visited) > tips[2] + 0.1
    here.robot.before_step = lambda *_: None
    rim.operation = rim.REMOVE
    here.apply([rim])

    here.robot.fails = {("move", here.robot.counts["move"] + 5)}  # as it is lowered
    code, log = here.pick(here.ids[0])
    assert code == 1
    assert "moving to lower it failed" in log
    assert f"{here.block} is where it was" in log
    harness.wait(lambda: not here.allowed(here.block))
    assert here.is_valid
    assert not here.attached
    assert pose_matrix(here.world[here.block].pose) == pytest.approx(before, abs=0.002)
    assert here.robot.joints["finger"] == gantry.OPEN


def test_a_pick_with_a_suction_cup(harness, station):
    closed_fingers = {"suction.tube_length": 0.045, "suction.body_diameter": 0.11, "grasping.open_positions": [0.0]}
    here = station({"suction.for_moveit": True, "collision.support": True} | closed_fingers)
    code, log = here.pick(here.ids[0])
    assert code == 0, log
    assert min(gantry.hand_pose(joints)[2, 3] for joints in here.robot.visited) == pytest.approx(0.115, abs=0.006)
    harness.wait(lambda: not here.allowed(here.block))
    assert here.is_valid
    assert middle(here.world[here.block]) == pytest.approx(np.add(SPOT, (0, 0, 0.035)), abs=0.01)
