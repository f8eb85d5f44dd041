"""Settings that only the running node uses."""

from dataclasses import dataclass

from sq_perception.config.fitting import MODELS
from sq_perception.config.setting import Group, setting
from sq_perception.errors import ConfigError


@dataclass(frozen=True)
class NodeConfig(Group):
    autostart: bool = setting(True, "Configure and activate at start-up; false leaves that to a lifecycle manager.")
    publish_tf: bool = setting(True, "Publish a TF frame for each object.")


@dataclass(frozen=True)
class MarkersConfig(Group):
    resolution: int = setting(24, "Vertices around a marker's surface; a multiple of 8.", (8, 128))
    opacity: float = setting(1.0, "From 0, invisible, to 1, solid. Below 1, RViz draws thin walls patchy.", (0.0, 1.0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution % 8:
            raise ConfigError(f"resolution must be a multiple of 8, not {self.resolution}")


@dataclass(frozen=True)
class PartsConfig(Group):
    enabled: bool = setting(True, "Give parts to the objects that one superquadric does not describe.")
    model: str = setting("auto", "Family of shapes for the parts.", choices=MODELS)
    max_parts: int = setting(6, "The most parts of one object.", (1, 32))
    refresh: float = setting(5.0, "Seconds after which an object with parts is split anew; 0 is never.", (0.0, 86400.0))
