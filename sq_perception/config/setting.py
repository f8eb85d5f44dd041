"""Described, range-checked settings, from which ROS parameters and command-line options are derived."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from sq_perception.errors import ConfigError

T = TypeVar("T")


@dataclass(frozen=True)
class Rule:
    """What a setting means and which values it takes; `limits` are inclusive."""

    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] | None = None


def setting(
    default: T, description: str, limits: tuple[float, float] | None = None, choices: tuple[str, ...] | None = None
) -> T:
    """A field of a `Group`. Its type is that of its default."""
    return field(default=default, metadata={"rule": Rule(description, limits, choices)})


@dataclass(frozen=True)
class Group:
    """A few related settings, checked when the group is made."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = _typed(item.name, getattr(self, item.name), item.default)
            _check(item.name, value, item.metadata["rule"])
            object.__setattr__(self, item.name, value)


def check_names(group: Group, *keys: str) -> None:
    for key in keys:
        if not all(isinstance(name, str) and name for name in getattr(group, key)):
            raise ConfigError(f"{key} must be a list of names, not {list(getattr(group, key))!r}")


def _typed(name: str, value: Any, default: Any) -> Any:
    kind = type(default)
    accepted: Any = {float: Real, int: Integral, tuple: (tuple, list)}.get(kind, kind)
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        raise ConfigError(f"{name} must be of type {'list' if kind is tuple else kind.__name__}, not {value!r}")
    return kind(value)


def _check(name: str, value: Any, rule: Rule) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise ConfigError(f"{name} must be finite, not {value}")
    if rule.limits and not rule.limits[0] <= value <= rule.limits[1]:
        raise ConfigError(f"{name} must be from {rule.limits[0]} to {rule.limits[1]}, not {value}")
    if rule.choices and value not in rule.choices:
        raise ConfigError(f"{name} must be one of {', '.join(rule.choices)}, not {value!r}")
