"""Grasps of superquadrics: antipodal ones for a parallel gripper, and places for a suction cup."""

from sq_perception.config.grasping import GraspConfig
from sq_perception.config.suction import SuctionConfig
from sq_perception.grasping.planner import Grasp, plan_grasps
from sq_perception.grasping.suction import Suction

__all__ = ["Grasp", "GraspConfig", "Suction", "SuctionConfig", "plan_grasps"]
