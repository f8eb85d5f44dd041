"""Settings of the parallel gripper and the grasp planner."""

from dataclasses import dataclass

from sq_perception.config.setting import Group, setting

_LENGTH = (1e-6, 1e6)


@dataclass(frozen=True)
class GraspConfig(Group):
    """Lengths are in the objects' unit; the defaults are metres."""

    opening: float = setting(0.085, "Gap between the pads of the open gripper.", _LENGTH)
    finger_depth: float = setting(0.045, "Length of a finger, from its tip to the palm.", _LENGTH)
    finger_width: float = setting(0.02, "Width of a finger's pad.", _LENGTH)
    finger_thickness: float = setting(0.01, "Thickness of a finger along the closing axis.", _LENGTH)
    palm_width: float = setting(0.06, "Size of the palm across the fingers; it spans both open fingers.", _LENGTH)
    palm_depth: float = setting(0.06, "Size of the palm along the approach.", _LENGTH)
    approach_distance: float = setting(0.1, "Length of the straight approach that must be free.", (0.0, 1e6))
    clearance: float = setting(0.002, "Least gap between the open gripper and any object or the table.", (0.0, 1e6))
    friction: float = setting(0.5, "Coefficient of friction between pad and object.", (0.01, 5.0))
    max_grasps: int = setting(10, "Most grasps returned for one object.", (1, 1000))
