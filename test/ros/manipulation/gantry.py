"""A robot with the default gripper on three slides and a wrist: its description, its geometry and its drivers."""

import threading
from itertools import product

import numpy as np
from rclpy.action import ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from sq_perception.ros.messages import header_message, pose_message, transform_message

ARM = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1", "yaw": "0 0 1", "pitch": "0 1 0", "roll": "1 0 0"}
LIMITS = np.array([0.6, 0.6, 0.6, 3.14, 1.4, 1.4])
OPEN, FINGERS = 0.0425, ["left_finger", "right_finger"]
SETTINGS = {
    "grasping.tool_frame": "hand",
    "grasping.tool_xyz": [0.0, 0.0, 0.045],
    "grasping.touch_links": FINGERS,
    "grasping.finger_joints": ["finger"],
    "grasping.open_positions": [OPEN],
    "grasping.closed_positions": [0.0],
}
_PALM, _FINGER, _CUBE = (0.06, 0.105, 0.06), (0.02, 0.01, 0.045), np.array(list(product((-0.5, 0.5), repeat=3)))
_DOWN = Rotation.from_euler("x", np.pi)


def hand_pose(joints):
    pose, values = np.eye(4), [joints[name] for name in ARM]
    pose[:3] = np.column_stack([(Rotation.from_euler("ZYX", values[3:]) * _DOWN).as_matrix(), values[:3]])
    return pose


def solution(pose):
    values = np.r_[pose[:3, 3], (Rotation.from_matrix(pose[:3, :3]) * _DOWN).as_euler("ZYX")]
    return dict(zip(ARM, values.tolist(), strict=True)) if (np.abs(values) <= LIMITS).all() else None


def links(joints):
    """The corners of each."""
    boxes, pose = {"hand": _CUBE * _PALM - (0, 0, 0.03)}, hand_pose(joints)
    for name, side in zip(FINGERS, (1, -1), strict=True):
        boxes[name] = _CUBE * _FINGER + (0, side * (joints["finger"] + 0.005), 0.0225)
    return {name: corners @ pose[:3, :3].T + pose[:3, 3] for name, corners in boxes.items()}


def move_group_parameters():
    def box(link, size, centre):
        shape = f'<origin xyz="{centre}"/><geometry><box size="{" ".join(map(str, size))}"/></geometry>'
        return f'<link name="{link}"><collision>{shape}</collision></link>'

    def joint(name, kind, parent, child, axis, low, high, more=""):
        limit = f'<limit lower="{low}" upper="{high}" effort="1" velocity="5"/><axis xyz="{axis}"/>{more}'
        return f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>{limit}</joint>'

    chain = ["world", *(f"{name}_link" for name in ARM)]
    parts = [f'<link name="{name}"/>' for name in chain] + [box("hand", _PALM, "0 0 -0.03")]
    for index, (name, axis) in enumerate(ARM.items()):
        kind = "prismatic" if index < 3 else "revolute"
        parts.append(joint(name, kind, chain[index], chain[index + 1], axis, -LIMITS[index], LIMITS[index]))
    parts.append(joint("flange", "fixed", chain[-1], "hand", "0 0 1", 0, 0, f'<origin rpy="{np.pi} 0 0"/>'))
    for link, name, side, more in zip(
        FINGERS, ("finger", "twin"), (1, -1), ("", '<mimic joint="finger"/>'), strict=True
    ):
        parts.append(box(link, _FINGER, f"0 {side * 0.005} 0.0225"))
        parts.append(joint(name, "prismatic", "hand", link, f"0 {side} 0", 0, OPEN, more))
    touching = [("hand", FINGERS[0]), ("hand", FINGERS[1]), FINGERS]
    semantic = '<group name="arm"><chain base_link="world" tip_link="hand"/></group>' + "".join(
        f'<disable_collisions link1="{one}" link2="{other}" reason="Adjacent"/>' for one, other in touching
    )
    accelerations = {name: {"has_acceleration_limits": True, "max_acceleration": 20.0} for name in ARM}
    return {
        "robot_description": f'<robot name="gantry">{"".join(parts)}</robot>',
        "robot_description_semantic": f'<robot name="gantry">{semantic}</robot>',
        "robot_description_kinematics": {"arm": {"kinematics_solver": "kdl_kinematics_plugin/KDLKinematicsPlugin"}},
        "robot_description_planning": {"joint_limits": accelerations},
        "moveit_controller_manager": "moveit_simple_controller_manager/MoveItSimpleControllerManager",
        "moveit_simple_controller_manager": {
            "controller_names": ["arm"],
            "arm": {"type": "FollowJointTrajectory", "action_ns": "follow", "default": True, "joints": list(ARM)},
        },
    }


class Gantry:
    """It is at the end of a trajectory at once. `fails` may refuse the nth one, or the nth grip."""

    def __init__(self, harness):
        from control_msgs import action

        self.joints = dict.fromkeys(ARM, 0.0) | {"z": 0.4, "finger": OPEN}
        self.visited, self.counts, self.fails = [], {"move": 0, "grip": 0}, set()
        self.before_step = lambda kind, count: None
        self._running = True
        self._node = node = Node("gantry", context=harness.node.context)
        self._states, self._tf = (
            node.create_publisher(JointState, "joint_states", 10),
            node.create_publisher(TFMessage, "/tf", 10),
        )
        self._servers = [ActionServer(node, action.GripperCommand, "gripper", self._grip)]
        if hasattr(action, "FollowJointTrajectory"):
            self._servers.append(ActionServer(node, action.FollowJointTrajectory, "arm/follow", self._follow))
        node.create_timer(0.03, self._publish)
        self._thread = threading.Thread(target=spin, args=(node, lambda: self._running, self._servers), daemon=True)
        self._thread.start()

    def stop(self):
        self._running = False
        self._thread.join()

    def follow(self, trajectory):
        states = [dict(zip(trajectory.joint_names, point.positions, strict=True)) for point in trajectory.points]
        return self._step("move", states)

    def _step(self, kind, states):
        self.counts[kind] += 1
        self.before_step(kind, self.counts[kind])
        if (kind, self.counts[kind]) in self.fails:
            return False
        self.visited += [self.joints | state for state in states]
        self.joints = self.visited[-1]
        self._publish()
        return True

    def _follow(self, handle):
        from control_msgs.action import FollowJointTrajectory

        handle.succeed() if self.follow(handle.request.trajectory) else handle.abort()
        return FollowJointTrajectory.Result()

    def _grip(self, handle):
        from control_msgs.action import GripperCommand

        handle.succeed() if self._step("grip", [{"finger": handle.request.command.position}]) else handle.abort()
        return GripperCommand.Result()

    def _publish(self):
        joints, header = self.joints, header_message(self._node.get_clock().now().nanoseconds, "world")
        self._states.publish(JointState(header=header, name=list(joints), position=list(joints.values())))
        self._tf.publish(TFMessage(transforms=[transform_message(header, "hand", pose_message(hand_pose(joints)))]))


def spin(node, is_running, servers=()):
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    while is_running():
        executor.spin_once(timeout_sec=0.02)
    executor.shutdown()
    for server in servers:
        server.destroy()
    node.destroy_node()
