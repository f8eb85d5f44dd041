"""What the two sides of the pick demo agree on: the objects, the camera, the arm and the robot's topics."""

from sq_perception.environment.cache import shared_path
from sq_perception.simulation import DepthCamera, Scan
from sq_perception.simulation.panda import Panda
from sq_perception.simulation.scans import ycb_scans

# Each YCB scan, and a colour to draw it in.
OBJECTS = {
    "010_potted_meat_can": (0.2, 0.36, 0.66),
    "016_pear": (0.6, 0.74, 0.24),
    "006_mustard_bottle": (0.93, 0.68, 0.1),
    "025_mug": (0.78, 0.2, 0.17),
    "011_banana": (0.98, 0.87, 0.33),
    "043_phillips_screwdriver": (0.25, 0.6, 0.62),
}
CAMERA = DepthCamera.looking_at((0, -0.6, 0.56), (0, 0, 0.14), 640, 480, focal=580.0)
RATE = 10

GRASP_TOPIC = "robot/grasp"
"""geometry_msgs/PoseStamped: pick here."""
RESULT_TOPIC = "robot/result"
"""std_msgs/String: the names of what was carried off, with commas between."""
POSES_TOPIC = "robot/poses"
"""geometry_msgs/PoseArray, for the animation only: each object and then each link, in every frame."""


def scans(count: int) -> list[Scan]:
    return ycb_scans(list(OBJECTS)[:count])


def panda() -> Panda:
    return Panda(-0.2, 0.44)


def gripper_file() -> str:
    return str(shared_path("config/gripper_franka_hand.yaml"))
