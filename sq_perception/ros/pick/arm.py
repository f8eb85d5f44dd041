"""An arm through move_group's services and actions, and its gripper."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration
from control_msgs import action as control
from geometry_msgs.msg import PoseStamped
from moveit_msgs import msg, srv
from moveit_msgs.action import ExecuteTrajectory, MoveGroup
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from sq_perception.geometry.arrays import Array
from sq_perception.moveit.contacts import Matrix
from sq_perception.ros.messages import pose_message
from sq_perception.ros.outputs.planning_scene_messages import matrix_message, matrix_of, scene_diff
from sq_perception.ros.pick.calls import Calls, PickError
from sq_perception.ros.reading import pose_matrix

Joints = dict[str, float]
"""By name. Those that are left out are as they are now."""

_STEP = 0.004  # metres between the states of a straight move that are checked
_WIDEST_SWING = 1.5  # radians of one joint in a straight move; more is a flip of the elbow or the wrist
_PLANNING_TIME, _PLANS = 3.0, 3
_ERRORS = {getattr(msg.MoveItErrorCodes, name): name for name in dir(type(msg.MoveItErrorCodes)) if name.isupper()}


class Motion(NamedTuple):
    trajectory: msg.RobotTrajectory

    @property
    def start(self) -> Joints:
        return joints_of(self.trajectory.joint_trajectory, 0)

    @property
    def end(self) -> Joints:
        return joints_of(self.trajectory.joint_trajectory)


@dataclass
class Arm:
    """Poses are those of `link`, in `frame_id`."""

    calls: Calls
    group: str
    gripper_action: str
    speed: float
    link: str = ""
    frame_id: str = ""

    def scene(self, components: int) -> msg.PlanningScene:
        request = srv.GetPlanningScene.Request(components=msg.PlanningSceneComponents(components=components))
        return self.calls.service(srv.GetPlanningScene, "get_planning_scene", request).scene

    def matrix(self) -> Matrix:
        return matrix_of(self.scene(msg.PlanningSceneComponents.ALLOWED_COLLISION_MATRIX).allowed_collision_matrix)

    def pose(self, joints: Joints, frame_id: str) -> Array:
        request = srv.GetPositionFK.Request(
            header=Header(frame_id=frame_id), fk_link_names=[self.link], robot_state=self._state(joints)
        )
        answer = self.calls.service(srv.GetPositionFK, "compute_fk", request)
        _check(answer.error_code, f"locating {self.link} in {frame_id}")
        return pose_matrix(answer.pose_stamped[0].pose)

    def solve(self, pose: Array, seed: Joints, held: Any = None) -> Joints | None:
        """A state that is free of collisions, with the AttachedCollisionObject `held` too."""
        request = msg.PositionIKRequest(
            group_name=self.group,
            robot_state=self._state(seed, held),
            avoid_collisions=True,
            ik_link_name=self.link,
            pose_stamped=PoseStamped(header=Header(frame_id=self.frame_id), pose=pose_message(pose)),
            timeout=Duration(nanosec=100_000_000),
        )
        answer = self.calls.service(srv.GetPositionIK, "compute_ik", srv.GetPositionIK.Request(ik_request=request))
        if answer.error_code.val == msg.MoveItErrorCodes.NO_IK_SOLUTION:
            return None
        _check(answer.error_code, f"solving for {self.link} in the group {self.group!r}")
        return dict(zip(answer.solution.joint_state.name, answer.solution.joint_state.position, strict=True))

    def is_free(self, joints: Joints) -> bool:
        request = srv.GetStateValidity.Request(robot_state=self._state(joints))
        return bool(self.calls.service(srv.GetStateValidity, "check_state_validity", request).valid)

    def straight(
        self, start: Joints, pose: Array, least: float = 0.999, held: Any = None, checked: bool = True
    ) -> Motion | None:
        """A line towards the pose, if at least that share of it can be followed."""
        request = srv.GetCartesianPath.Request(
            header=Header(frame_id=self.frame_id),
            start_state=self._state(start, held),
            group_name=self.group,
            link_name=self.link,
            waypoints=[pose_message(pose)],
            max_step=_STEP,
            avoid_collisions=checked,
        )
        if hasattr(request, "max_velocity_scaling_factor"):  # Humble's first releases lack them
            request.max_velocity_scaling_factor = request.max_acceleration_scaling_factor = self.speed / 2
        answer = self.calls.service(srv.GetCartesianPath, "compute_cartesian_path", request)
        _check(answer.error_code, "planning a straight move")
        states = [point.positions for point in answer.solution.joint_trajectory.points]
        if answer.fraction < least or not states or np.ptp(states, axis=0).max() > _WIDEST_SWING:
            return None
        return Motion(answer.solution)

    def plan(self, start: Joints, goal: Joints, untouched: str) -> Motion | None:
        """Any way to the goal. The object `untouched` has none of the allowed contacts that a straight move needs."""
        matrix, wish = self.matrix(), MoveGroup.Goal()
        strict = matrix._replace(entries={pair: each for pair, each in matrix.entries.items() if untouched not in pair})
        wish.planning_options.plan_only, wish.planning_options.planning_scene_diff = True, scene_diff()
        wish.planning_options.planning_scene_diff.allowed_collision_matrix = matrix_message(strict)
        wish.request.group_name, wish.request.start_state = self.group, self._state(start)
        wish.request.allowed_planning_time = _PLANNING_TIME
        wish.request.max_velocity_scaling_factor = wish.request.max_acceleration_scaling_factor = self.speed
        limits = {"tolerance_above": 1e-4, "tolerance_below": 1e-4, "weight": 1.0}
        joints = [msg.JointConstraint(joint_name=name, position=value, **limits) for name, value in goal.items()]
        wish.request.goal_constraints = [msg.Constraints(joint_constraints=joints)]
        for _ in range(_PLANS):  # a sampled path often fails its final check, which is finer
            succeeded, result = self.calls.action(MoveGroup, "move_action", wish)
            if succeeded:
                return Motion(result.planned_trajectory)
        return None

    def run(self, motion: Motion | None, step: str) -> Joints:
        if motion is None:
            raise PickError(f"there is no way to {step}")
        goal = ExecuteTrajectory.Goal(trajectory=motion.trajectory)
        _check(self.calls.action(ExecuteTrajectory, "execute_trajectory", goal)[1].error_code, f"moving to {step}")
        return motion.end

    def grip(self, posture: JointTrajectory) -> None:
        """Fingers that stall on an object have done their job."""
        name = self.calls.action_type(self.gripper_action).rpartition("/")[2]
        if name not in ("GripperCommand", "ParallelGripperCommand"):
            raise PickError(f"{self.gripper_action} is a {name}, not a GripperCommand or a ParallelGripperCommand")
        goal, point = getattr(control, name).Goal(), posture.points[-1]
        if name == "GripperCommand":
            goal.command.position, goal.command.max_effort = point.positions[0], max(point.effort, default=0.0)
        else:
            goal.command = JointState(name=posture.joint_names, position=point.positions, effort=point.effort)
        succeeded, result = self.calls.action(getattr(control, name), self.gripper_action, goal)
        if not (succeeded or result.stalled):
            raise PickError(f"{self.gripper_action} failed")

    def attach(self, name: str, joints: Joints, touch_links: list[str] | None) -> None:
        """Or detach, without links. With the joints, since the scene hears of a move only some time after its end."""
        item = msg.AttachedCollisionObject(link_name=self.link, touch_links=touch_links or [])
        item.object.id = name
        item.object.operation = msg.CollisionObject.REMOVE if touch_links is None else msg.CollisionObject.ADD
        diff = scene_diff()
        diff.robot_state = self._state(joints, item)
        self.calls.service(srv.ApplyPlanningScene, "apply_planning_scene", srv.ApplyPlanningScene.Request(scene=diff))
        if (name in self.attached()) == (touch_links is None):  # the service reports success either way
            raise PickError(f"move_group did not {'detach' if touch_links is None else 'attach'} {name}")

    def attached(self) -> list[str]:
        state = self.scene(msg.PlanningSceneComponents.ROBOT_STATE_ATTACHED_OBJECTS).robot_state
        return [item.object.id for item in state.attached_collision_objects if item.link_name == self.link]

    def _state(self, joints: Joints, held: Any = None) -> msg.RobotState:
        """move_group dies of a joint that it does not know, such as a vacuum's switch."""
        known = {name: value for name, value in joints.items() if name in self._joint_names}
        state = JointState(name=list(known), position=list(known.values()))
        return msg.RobotState(joint_state=state, attached_collision_objects=[held] if held else [], is_diff=True)

    @cached_property
    def _joint_names(self) -> list[str]:
        return list(self.scene(msg.PlanningSceneComponents.ROBOT_STATE).robot_state.joint_state.name)


def joints_of(trajectory: JointTrajectory, index: int = -1) -> Joints:
    return dict(zip(trajectory.joint_names, trajectory.points[index].positions, strict=True))


def _check(code: msg.MoveItErrorCodes, step: str) -> None:
    if code.val != msg.MoveItErrorCodes.SUCCESS:
        raise PickError(f"{step} failed: {_ERRORS.get(code.val, code.val)}")
