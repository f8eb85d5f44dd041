"""A Panda arm with its hand. The description is Franka Emika's (Apache 2.0), from PyPI's example-robot-data."""

from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

import numpy as np

from sq_perception.errors import MissingDependencyError
from sq_perception.geometry.arrays import Array
from sq_perception.simulation.arm import Arm

PACKAGE = "example-robot-data"
READY = dict(zip((f"panda_link{n}" for n in range(1, 8)), (0, -0.3, 0, -2.2, 0, 1.9, 0.8), strict=True))
"""With the hand pointing down."""

FINGERTIPS = 0.1129  # from the hand's frame


class Panda(Arm):
    def __init__(self, x: float, y: float) -> None:
        """It stands on the table there, and faces its middle."""
        share, (cosine, sine) = ament_prefix() / "share" / PACKAGE, -np.array([x, y]) / np.hypot(x, y)
        base = np.array([[cosine, -sine, 0, x], [sine, cosine, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])
        super().__init__((share / "robots/panda_description/urdf/panda.urdf").read_text(), {PACKAGE: share}, base)

    def holding(self, grasp: Array, start: Mapping[str, float]) -> dict[str, float] | None:
        """The arm's joints, near `start`, with the fingertips at the pose of a grasp; None if it is out of reach."""
        hand = grasp.copy()
        hand[:3, 3] -= FINGERTIPS * grasp[:3, 2]
        return self.reach("panda_hand", hand, start)


def with_fingers(joints: Mapping[str, float], gap: float) -> dict[str, float]:
    return {**joints, "panda_leftfinger": gap / 2, "panda_rightfinger": gap / 2}


def ament_prefix() -> Path:
    """The package's share folder is under this."""
    try:
        return Path(str(metadata.distribution(PACKAGE).locate_file("cmeel.prefix")))
    except metadata.PackageNotFoundError:
        raise MissingDependencyError(
            f"the Panda needs {PACKAGE}, which the 'physics' extra brings: pip install 'sq_perception[physics]'"
        ) from None
