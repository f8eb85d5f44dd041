"""Settings of a suction cup. The limits on the approach and the names for MoveIt are those of `grasping`."""

from dataclasses import dataclass, replace

from sq_perception.config.grasping import GraspConfig
from sq_perception.config.setting import Group, setting

_LENGTH = (1e-4, 10.0)


@dataclass(frozen=True)
class SuctionConfig(Group):
    """A cup on a tube, which comes out of a wider body. In metres, newtons and kilograms."""

    cup_diameter: float = setting(0.02, "Of the cup's lip.", _LENGTH)
    tube_diameter: float = setting(0.016, "Of the tube behind the cup.", _LENGTH)
    tube_length: float = setting(0.15, "From the lip to the body.", _LENGTH)
    body_diameter: float = setting(0.06, "Of the body that holds the tube.", _LENGTH)
    body_length: float = setting(0.06, "Of that body, along the approach.", _LENGTH)
    max_sag: float = setting(0.06, "How far from a plane the lip still seals, as a share of its diameter.", (1e-3, 1.0))
    vacuum: float = setting(60000.0, "Pressure difference in the cup, in pascals.", (1.0, 101325.0))
    density: float = setting(400.0, "Assumed of every object, in kg per cubic metre.", (0.0, 30000.0))
    for_moveit: bool = setting(False, "MoveIt's grasps and the pick client use the cup in place of the fingers.")

    def as_hand(self, grasping: GraspConfig) -> GraspConfig:
        """The tool in a parallel gripper's terms: the tube is two closed fingers, and the body a palm."""
        width = max(self.cup_diameter, self.tube_diameter)
        return replace(
            grasping,
            opening=1e-6,
            finger_width=width,
            finger_thickness=width / 2,
            finger_depth=self.tube_length,
            palm_width=self.body_diameter,
            palm_span=self.body_diameter,
            palm_depth=self.body_length,
        )
