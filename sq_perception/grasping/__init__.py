"""Antipodal grasps of superquadrics for a parallel gripper."""

from sq_perception.config.grasping import GraspConfig
from sq_perception.grasping.planner import Grasp, plan_grasps

__all__ = ["Grasp", "GraspConfig", "plan_grasps"]
