"""A move_group that plans for the gantry: the real one, or a stand-in with its own collision checks."""

import json
import os
import subprocess
from itertools import pairwise, product
from pathlib import Path

import gantry
import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer
from scipy.optimize import linprog
from sensor_msgs.msg import JointState
from stand_in import Allowances, MoveGroup
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sq_perception.ros.messages import pose_message
from sq_perception.ros.reading import pose_matrix

_PROGRAMS = [
    Path(each, "lib/moveit_ros_move_group/move_group") for each in os.environ.get("AMENT_PREFIX_PATH", "").split(":")
]
PROGRAM = next((path for path in _PROGRAMS if path.is_file()), None)
SUCCESS, FAILURE, NO_IK_SOLUTION = 1, 99999, -31
_CUBE, _STEP = np.array(list(product((-0.5, 0.5), repeat=3))), 0.015


class Real:
    def __init__(self, harness, folder):
        ompl = {
            "planning_plugins": ["ompl_interface/OMPLPlanner"],
            "response_adapters": ["default_planning_response_adapters/AddTimeOptimalParameterization"],
        }
        if os.environ.get("ROS_DISTRO") == "humble":
            ompl = {
                "planning_plugin": "ompl_interface/OMPLPlanner",
                "request_adapters": "default_planner_request_adapters/AddTimeOptimalParameterization",
            }
        settings = gantry.move_group_parameters() | {
            "planning_pipelines": ["ompl"],
            "default_planning_pipeline": "ompl",
        }
        (folder / "move_group.yaml").write_text(json.dumps({"/**": {"ros__parameters": settings | {"ompl": ompl}}}))
        self._log = folder / "move_group.log"
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [PROGRAM, "--ros-args", "--params-file", folder / "move_group.yaml"],
                env=os.environ | {"ROS_DOMAIN_ID": str(harness.domain)},
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self._process.kill()
        self._process.wait()


class StandIn(MoveGroup):
    """Its only way to a goal is up, across and down."""

    def __init__(self, harness, robot):
        self._robot = robot
        super().__init__(harness)

    @property
    def hand(self):
        return gantry.hand_pose(self._robot.joints)

    def _serve(self, node):
        from moveit_msgs import action, srv

        node.create_service(srv.GetStateValidity, "check_state_validity", self._check)
        node.create_service(srv.GetPositionFK, "compute_fk", self._locate)
        node.create_service(srv.GetPositionIK, "compute_ik", self._solve)
        node.create_service(srv.GetCartesianPath, "compute_cartesian_path", self._straight)
        return [
            ActionServer(node, action.MoveGroup, "move_action", self._plan),
            ActionServer(node, action.ExecuteTrajectory, "execute_trajectory", self._execute),
        ]

    def _get(self, request, response):
        response.scene.robot_state.joint_state.name = list(self._robot.joints)
        return super()._get(request, response)

    def _joints(self, state):
        assert set(state.joint_state.name) <= self._robot.joints.keys()
        return self._robot.joints | dict(zip(state.joint_state.name, state.joint_state.position, strict=True))

    def _free(self, path, state, allowances=None):
        """How many of the path's states come before the first in collision."""
        allowances, world = allowances or self.allowances, {name: pieces(item) for name, item in self.world.items()}
        attached = self.attached | {item.object.id: item for item in state.attached_collision_objects}
        held = {name: pieces(item.object) for name, item in attached.items()}
        for count, joints in enumerate(path):
            pose, links = gantry.hand_pose(joints), {name: [box] for name, box in gantry.links(joints).items()}
            bodies = {name: [each @ pose[:3, :3].T + pose[:3, 3] for each in own] for name, own in held.items()}
            pairs = [*product([*links.items(), *bodies.items()], world.items())]
            pairs += [
                each
                for each in product(links.items(), bodies.items())
                if each[0][0] not in attached[each[1][0]].touch_links
            ]
            if any(not allowances.allows(a, b) and overlap(one, other) for (a, one), (b, other) in pairs):
                return count
        return len(path)

    def _check(self, request, response):
        response.valid = bool(self._free([self._joints(request.robot_state)], request.robot_state))
        return response

    def _locate(self, request, response):
        response.pose_stamped = [PoseStamped(pose=pose_message(gantry.hand_pose(self._joints(request.robot_state))))]
        response.error_code.val = SUCCESS
        return response

    def _solve(self, request, response):
        state, found = (
            request.ik_request.robot_state,
            gantry.solution(pose_matrix(request.ik_request.pose_stamped.pose)),
        )
        joints = self._joints(state) | (found or {})
        response.error_code.val = SUCCESS if found and self._free([joints], state) else NO_IK_SOLUTION
        response.solution.joint_state = JointState(name=list(joints), position=list(joints.values()))
        return response

    def _straight(self, request, response):
        start = self._joints(request.start_state)
        if goal := gantry.solution(pose_matrix(request.waypoints[0])):
            path = _line(start, start | goal)
            free = 1 + self._free(path[1:], request.start_state) if request.avoid_collisions else len(path)
            response.fraction, response.solution.joint_trajectory = (
                (free - 1) / (len(path) - 1),
                _trajectory(path[:free]),
            )
        response.error_code.val = SUCCESS
        return response

    def _plan(self, handle):
        from moveit_msgs.action import MoveGroup

        request, result = handle.request.request, MoveGroup.Result()
        matrix = handle.request.planning_options.planning_scene_diff.allowed_collision_matrix
        start = self._joints(request.start_state)
        goal = start | {each.joint_name: each.position for each in request.goal_constraints[0].joint_constraints}
        path = [
            each for ends in pairwise([start, start | {"z": 0.45}, goal | {"z": 0.45}, goal]) for each in _line(*ends)
        ]
        is_free = self._free(path, request.start_state, Allowances(matrix) if matrix.entry_names else None) == len(path)
        handle.succeed() if is_free else handle.abort()
        result.error_code.val, result.planned_trajectory.joint_trajectory = (
            SUCCESS if is_free else FAILURE,
            _trajectory(path),
        )
        return result

    def _execute(self, handle):
        from moveit_msgs.action import ExecuteTrajectory

        trajectory, result = handle.request.trajectory.joint_trajectory, ExecuteTrajectory.Result()
        starts_here = np.allclose(
            trajectory.points[0].positions, [self._robot.joints[name] for name in gantry.ARM], atol=0.01
        )
        result.error_code.val = SUCCESS if starts_here and self._robot.follow(trajectory) else FAILURE
        handle.succeed() if result.error_code.val == SUCCESS else handle.abort()
        return result


def pieces(item):
    """The corners of its meshes and boxes."""
    shapes = [np.array([(point.x, point.y, point.z) for point in mesh.vertices]) for mesh in item.meshes]
    shapes += [_CUBE * primitive.dimensions for primitive in item.primitives]
    poses = [pose_matrix(item.pose) @ pose_matrix(pose) for pose in (*item.mesh_poses, *item.primitive_poses)]
    return [shape @ pose[:3, :3].T + pose[:3, 3] for shape, pose in zip(shapes, poses, strict=True)]


def overlap(pieces, others):
    """Two hulls do if some blend of the one's corners is a blend of the other's."""
    for one, other in product(pieces, others):
        if (one.min(axis=0) <= other.max(axis=0)).all() and (other.min(axis=0) <= one.max(axis=0)).all():
            blends = np.vstack([np.hstack([one.T, -other.T]), np.repeat(np.eye(2), [len(one), len(other)], axis=1)])
            if linprog(np.zeros(blends.shape[1]), A_eq=blends, b_eq=[0, 0, 0, 1, 1], method="highs").status == 0:
                return True
    return False


def _line(start, goal):
    steps = int(np.linalg.norm([goal[name] - start[name] for name in "xyz"]) / _STEP) + 2
    return [
        {name: value + share * (goal[name] - value) for name, value in start.items()}
        for share in np.linspace(0, 1, steps)
    ]


def _trajectory(path):
    points = [JointTrajectoryPoint(positions=[joints[name] for name in gantry.ARM]) for joints in path]
    return JointTrajectory(joint_names=list(gantry.ARM), points=points)
