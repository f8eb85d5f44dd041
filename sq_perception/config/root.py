"""All groups together, under the dotted names that they have as ROS parameters."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from sq_perception.config.clouds import FramesConfig, InputConfig, SegmenterConfig, TableConfig
from sq_perception.config.collision import CollisionConfig
from sq_perception.config.fitting import FitConfig
from sq_perception.config.grasping import GraspConfig
from sq_perception.config.node import MarkersConfig, NodeConfig, PartsConfig
from sq_perception.config.robot import ObstaclesConfig, RobotConfig
from sq_perception.config.sensor import SensorConfig
from sq_perception.config.setting import Rule
from sq_perception.config.suction import SuctionConfig
from sq_perception.config.tracking import TrackingConfig
from sq_perception.errors import ConfigError

_WITHOUT_PREFIX = ("node", "frames")


class Setting(NamedTuple):
    group: str
    key: str
    value: Any
    rule: Rule


@dataclass(frozen=True)
class Config:
    """A setting is named `group.key`, or only `key` in the groups `node` and `frames`."""

    node: NodeConfig = field(default_factory=NodeConfig)
    frames: FramesConfig = field(default_factory=FramesConfig)
    input: InputConfig = field(default_factory=InputConfig)
    robot: RobotConfig = field(default_factory=RobotConfig, kw_only=True)
    obstacles: ObstaclesConfig = field(default_factory=ObstaclesConfig, kw_only=True)
    sensor: SensorConfig = field(default_factory=SensorConfig, kw_only=True)
    table: TableConfig = field(default_factory=TableConfig)
    segmenter: SegmenterConfig = field(default_factory=SegmenterConfig)
    fit: FitConfig = field(default_factory=FitConfig)
    tracking: TrackingConfig = field(default_factory=TrackingConfig)
    parts: PartsConfig = field(default_factory=PartsConfig)
    markers: MarkersConfig = field(default_factory=MarkersConfig)
    collision: CollisionConfig = field(default_factory=CollisionConfig)
    grasping: GraspConfig = field(default_factory=GraspConfig)
    suction: SuctionConfig = field(default_factory=SuctionConfig)

    def settings(self) -> dict[str, Setting]:
        """Every setting by its name."""
        groups = {item.name: getattr(self, item.name) for item in fields(self)}
        return {
            _prefix(name) + item.name: Setting(name, item.name, getattr(group, item.name), item.metadata["rule"])
            for name, group in groups.items()
            for item in fields(group)
        }

    def updated(self, values: Mapping[str, Any]) -> Config:
        """A copy with these settings changed, such as {"fit.model": "box"}."""
        settings = self.settings()
        changes: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            if name not in settings:
                raise ConfigError(self.describe_unknown(name))
            changes.setdefault(settings[name].group, {})[settings[name].key] = value
        groups = {}
        for group, change in changes.items():
            try:
                groups[group] = replace(getattr(self, group), **change)
            except ConfigError as error:
                raise ConfigError(f"{_prefix(group)}{error}") from None
        return replace(self, **groups)

    def describe_unknown(self, name: str) -> str:
        """Say that there is no such setting, and which was probably meant."""
        settings = self.settings()
        near = [known for known, setting in settings.items() if setting.key == name.rpartition(".")[2]]
        near = near or difflib.get_close_matches(name, settings, n=1)
        return f"there is no setting {name!r}" + (f"; did you mean {' or '.join(near)}?" if near else "")


def _prefix(group: str) -> str:
    return "" if group in _WITHOUT_PREFIX else f"{group}."
