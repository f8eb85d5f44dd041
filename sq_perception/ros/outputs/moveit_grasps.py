"""Grasps as moveit_msgs/Grasp. Importing this needs moveit_msgs."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Vector3, Vector3Stamped
from moveit_msgs.msg import Grasp as GraspMessage
from moveit_msgs.msg import GripperTranslation, MoveItErrorCodes
from numpy.polynomial import polynomial
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sq_perception.geometry.arrays import Array
from sq_perception.grasping import Grasp, GraspConfig, Suction
from sq_perception.grasping.gripper import grasp_in_tool
from sq_perception.grasping.lift import LEAST_SHARE
from sq_perception.ros.messages import pose_message

_TURNS = np.eye(4), np.diag([-1.0, -1.0, 1.0, 1.0])


def gripper_fault(gripper: GraspConfig) -> str | None:
    """Not checked with the parameters, which can only be set one after another."""
    counts = [len(values) for values in (gripper.finger_joints, gripper.open_positions, gripper.closed_positions)]
    if len(set(counts)) > 1:
        return f"grasping.finger_joints, open_positions and closed_positions must be equally long, not {counts}"
    if len(gripper.half_open_positions) not in (0, counts[0]):
        return f"grasping.half_open_positions must be empty or as long as finger_joints, which has {counts[0]}"
    return None


def error_code(name: str, message: str) -> MoveItErrorCodes:
    code = MoveItErrorCodes(val=getattr(MoveItErrorCodes, name))
    if hasattr(code, "message"):
        code.message = message
    return code


def moveit_grasps(
    grasps: Sequence[Grasp | Suction], name: str, header: Header, support_plane: Array | None, gripper: GraspConfig
) -> list[GraspMessage]:
    """Each is followed by its half turn about the approach, which is the same grasp but not the same for an arm."""
    in_tool, messages = grasp_in_tool(gripper), []
    for rank, (grasp, turn) in enumerate(product(grasps, _TURNS)):
        width = grasp.width - gripper.squeeze if isinstance(grasp, Grasp) else 0.0
        lift = -grasp.pose[:3, 2] if support_plane is None else support_plane[:3]
        # In the tool's frame the way back is right however the object is put down.
        frame_id, approach = gripper.tool_frame, in_tool[:3, 2]
        if not frame_id:
            frame_id, approach = header.frame_id, grasp.pose[:3, 2]
        messages.append(
            GraspMessage(
                id=f"{name}_grasp_{rank}",
                pre_grasp_posture=_posture(gripper.opening, 0.0, gripper),
                grasp_posture=_posture(width, gripper.effort, gripper),
                grasp_pose=PoseStamped(header=header, pose=pose_message(grasp.pose @ turn @ np.linalg.inv(in_tool))),
                grasp_quality=grasp.score,
                pre_grasp_approach=_translation(frame_id, approach, gripper.approach_distance),
                post_grasp_retreat=_translation(header.frame_id, lift, gripper.retreat_distance),
                post_place_retreat=_translation(frame_id, -approach, gripper.approach_distance),
                allowed_touch_objects=[name],
            )
        )
    return messages


def _posture(width: float, effort: float, gripper: GraspConfig) -> JointTrajectory:
    if not gripper.finger_joints:
        return JointTrajectory()
    known = [each for each in (gripper.closed_positions, gripper.half_open_positions, gripper.open_positions) if each]
    curves = polynomial.polyfit(np.linspace(0, 1, len(known)), known, len(known) - 1)
    positions = polynomial.polyval(np.clip(width / gripper.opening, 0, 1), curves).round(9)
    point = JointTrajectoryPoint(
        positions=positions.tolist(),
        effort=[effort] * len(gripper.finger_joints) if effort else [],
        time_from_start=Duration(sec=1),
    )
    return JointTrajectory(joint_names=list(gripper.finger_joints), points=[point])


def _translation(frame_id: str, direction: Array, distance: float) -> GripperTranslation:
    x, y, z = direction.tolist()
    return GripperTranslation(
        direction=Vector3Stamped(header=Header(frame_id=frame_id), vector=Vector3(x=x, y=y, z=z)),
        desired_distance=distance,
        min_distance=LEAST_SHARE * distance,
    )
