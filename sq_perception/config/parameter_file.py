"""The node's YAML parameter file, read without ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sq_perception.config.root import Config
from sq_perception.errors import ConfigError

NODE_NAME = "superquadric_node"
_SECTION = "ros__parameters"
_EXPONENT_FORM = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")


def belongs_to_ros(name: str) -> bool:
    """Whether rclpy, not this package, declares the parameter."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a ROS 2 parameter file, or one that holds only the settings. In a robot's file, other nodes are skipped."""
    import yaml  # the library itself needs only NumPy and SciPy

    class Loader(yaml.SafeLoader):
        """Reads 1e-3 as a number, as ROS does."""

    Loader.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT_FORM, list("-+.0123456789"))
    try:
        document = yaml.load(Path(path).read_bytes(), Loader)
        if not isinstance(document, dict):
            raise ConfigError("it holds no parameters")
        values = _own_values(dict(_flattened(document)))
        return Config().updated({name: value for name, value in values.items() if not belongs_to_ros(name)})
    except (OSError, yaml.YAMLError, RecursionError, ConfigError) as error:
        raise ConfigError(f"parameter file {os.fspath(path)!r}: {getattr(error, 'strerror', None) or error}") from error


def _flattened(mapping: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _own_values(values: dict[str, Any]) -> dict[str, Any]:
    sections: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        node, _, name = path.rpartition(f".{_SECTION}.")
        sections.setdefault(node.replace(".", "/"), {})[name] = value
    wildcards = [node for node in sections if node.endswith("*")]
    named = [node for node in sections if node not in wildcards]
    if len(named) > 1 or wildcards:
        named = [node for node in named if node.rpartition("/")[2] == NODE_NAME]
    if len(named) > 1 or (sections and not named and not wildcards):
        raise ConfigError(f"it must have one section for {NODE_NAME} or /**, but has {', '.join(map(repr, sections))}")
    return {name: value for node in wildcards + named for name, value in sections[node].items()}
