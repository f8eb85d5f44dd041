"""Settings of the parallel gripper and the grasp planner."""

from dataclasses import dataclass
from math import isfinite
from numbers import Real

from sq_perception.config.setting import Group, check_names, setting
from sq_perception.errors import ConfigError

_LENGTH = (1e-6, 1e6)
_VECTORS = "tool_xyz", "tool_rpy", "approach_direction"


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
    palm_span: float = setting(0.0, "Size of the palm along the closing axis, if beyond the open fingers.", (0.0, 1e6))
    max_push: float = setting(
        0.025, "How far closing may slide an object that was seen; 0 centres every grasp.", (0.0, 1e6)
    )
    tool_frame: str = setting("", "Link whose pose a moveit_msgs/Grasp gives: the end effector's parent link.")
    tool_xyz: tuple[float, ...] = setting((0.0, 0.0, 0.0), "The point midway between the fingertips, in that link.")
    tool_rpy: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Roll, pitch and yaw in that link of the frame whose z approaches and whose y closes."
    )
    finger_joints: tuple[str, ...] = setting((), "Joints named in a grasp's postures.")
    open_positions: tuple[float, ...] = setting((), "Their positions with the gripper open.")
    closed_positions: tuple[float, ...] = setting((), "Their positions with the pads together.")
    squeeze: float = setting(0.01, "By how much the grasp posture is narrower than the object.", (0.0, 1e6))
    effort: float = setting(0.0, "Effort of each joint in the grasp posture; 0 leaves it out.", (0.0, 1e6))
    retreat_distance: float = setting(0.1, "Length of the lift after a grasp.", (0.0, 1e6))
    approach_direction: tuple[float, ...] = setting(
        (0.0, 0.0, -1.0), "Axis of the cone within which the hand approaches, in the objects' frame."
    )
    max_approach_angle: float = setting(3.1416, "Half-angle of that cone, in radians; pi is no limit.", (0.0, 3.1416))
    half_open_positions: tuple[float, ...] = setting((), "The joints' positions at half the opening, if not midway.")
    touch_links: tuple[str, ...] = setting((), "Links that may touch the object that is picked: the fingers.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names(self, "finger_joints", "touch_links")
        for name in (*_VECTORS, "open_positions", "closed_positions", "half_open_positions"):
            values = getattr(self, name)
            if not all(isinstance(value, Real) and type(value) is not bool and isfinite(value) for value in values):
                raise ConfigError(f"{name} must be a list of finite numbers, not {list(values)!r}")
            if name in _VECTORS and len(values) != 3:
                raise ConfigError(f"{name} must have three numbers, not {len(values)}")
            object.__setattr__(self, name, tuple(map(float, values)))
        if not any(self.approach_direction):
            raise ConfigError("approach_direction must not be zero")
