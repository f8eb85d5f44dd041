"""Objects on a table."""

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.superquadric import Superquadric

_BOX = Superquadric((0.045, 0.025, 0.07), (0.1, 0.1))
_CAN = Superquadric((0.035, 0.035, 0.055), (0.1, 1.0))
_BALL = Superquadric((0.04, 0.04, 0.04))
_CUP = Superquadric((0.035, 0.035, 0.045), (0.1, 1.0), taper=(0.25, 0.25))
_BANANA = Superquadric((0.018, 0.018, 0.085), (0.6, 1.0), bend=(8.0, np.pi / 2))


def placed(body: Superquadric, x: float = 0.0, y: float = 0.0, yaw: float = 0.0, tilt: float = 0.0) -> Superquadric:
    """The body tilted about its y axis, turned about the vertical, and put down on the plane z = 0."""
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("yz", [tilt, yaw]).as_matrix()
    pose[:3, 3] = x, y, -body.replace(pose=pose).mesh().vertices[:, 2].min()
    return body.replace(pose=pose)


def tabletop(seconds: float) -> list[Superquadric]:
    """A box, a can, a ball, a cup and a banana that slide and turn without touching."""
    sway, roll = 0.025 * np.sin(seconds), 0.025 * np.cos(1.3 * seconds)
    return [
        placed(_BOX, -0.17 + sway, 0.1, yaw=0.6 + 0.4 * seconds),
        placed(_CAN, sway, 0.13 + roll),
        placed(_BALL, -0.11 + roll, -0.11 + sway),
        placed(_CUP, 0.18 + roll, 0.08 + sway),
        placed(_BANANA, 0.11 + sway, -0.13, yaw=0.3 + 0.4 * np.sin(0.7 * seconds), tilt=np.pi / 2),
    ]
