"""The robot in the picture: its description, where its links are, and which pixels show them."""

from sq_perception.robot.model import PosedRobot, Robot

__all__ = ["PosedRobot", "Robot"]
