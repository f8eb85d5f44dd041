"""Settings of the filter that takes the robot out of the picture, and of what is then left."""

from dataclasses import dataclass

from sq_perception.config.setting import Group, setting
from sq_perception.errors import ConfigError


@dataclass(frozen=True)
class RobotConfig(Group):
    enabled: bool = setting(True, "Take the robot out of the picture whenever there is a robot_description.")
    padding: float = setting(
        0.003, "Metres around each link besides the sensor's errors: for its mesh's own.", (0.0, 0.1)
    )
    ignored_links: tuple[str, ...] = setting((), "Links that stay in the picture, such as a fixture.")
    frame_prefix: str = setting("", "A link's TF frame is this and its name, as in robot_state_publisher.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(isinstance(name, str) for name in self.ignored_links):
            raise ConfigError(f"ignored_links must be a list of names, not {list(self.ignored_links)!r}")


@dataclass(frozen=True)
class ObstaclesConfig(Group):
    spacing: float = setting(0.01, "Metres between the points of obstacles; objects get twice this room.", (0.002, 0.2))
    max_rate: float = setting(10.0, "Most messages a second and camera on obstacles and robot_points.", (0.01, 1000.0))
