"""The node's YAML parameter file, read without ROS."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sq_perception.config.root import Config
from sq_perception.errors import ConfigError
from sq_perception.input_warning import warn

NODE_NAME = "superquadric_node"
_SECTION = "ros__parameters"
_EXPONENT_FORM = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
MOST_VALUES = 200_000
_UNREADABLE = "\ufffd"

Sections = dict[str, dict[str, Any]]
"""Values by name, for each pattern of node names, in the file's order."""


def belongs_to_ros(name: str) -> bool:
    """Whether rclpy, not this package, declares the parameter."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a ROS 2 parameter file, or one that holds only the settings. In a robot's file, other nodes are skipped."""
    sections = read_sections(path)
    try:
        values = _own_values(sections)
        if unreadable := [name for name, value in values.items() if _UNREADABLE in f"{name}{value}"]:
            raise ConfigError(f"{unreadable[0]} is in a legacy encoding; save the file as UTF-8")
        return Config().updated({name: value for name, value in values.items() if not belongs_to_ros(name)})
    except ConfigError as error:
        raise ConfigError(f"parameter file {os.fspath(path)!r}: {error}") from error


def read_sections(path: str | os.PathLike[str]) -> Sections:
    import yaml  # the library itself needs only NumPy and SciPy

    class Loader(yaml.SafeLoader):
        """Reads 1e-3 as a number, as ROS does."""

    Loader.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT_FORM, list("-+.0123456789"))
    sections: Sections = {}
    try:
        loader = Loader(_text(Path(path)))
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise ConfigError("it holds no parameters")
        if expanded_size(root, {}) > MOST_VALUES:
            raise ConfigError(f"with its aliases spelt out it has more than {MOST_VALUES} values")
        for full_name, value in _flattened(loader, root):
            node, _, name = full_name.rpartition(f".{_SECTION}.")
            sections.setdefault(node.replace(".", "/"), {})[name] = value
    except (OSError, yaml.YAMLError, RecursionError, ValueError) as error:
        raise ConfigError(f"parameter file {os.fspath(path)!r}: {getattr(error, 'strerror', None) or error}") from error
    return sections


def applies_to(section: str, node: str) -> bool:
    """As ROS matches a section with a node's full name: * is one word of it, and ** any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(wildcards.get(word, f"/{re.escape(word)}") for word in section.split("/") if word)
    return re.fullmatch(pattern, node) is not None


def _text(path: Path) -> str:
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ConfigError("its encoding is not UTF-8; save it as that")
    if _UNREADABLE in text:
        line = text.count("\n", 0, text.index(_UNREADABLE)) + 1
        warn(f"parameter file {str(path)!r}: line {line} is not UTF-8, so ROS will refuse it; save it as UTF-8")
    return text


def expanded_size(node: Any, known: dict[int, int]) -> int:
    """Each alias counts as all that it stands for, but is visited once."""
    if id(node) not in known:
        items = [] if node.id == "scalar" else node.value
        children = [child for pair in items for child in pair] if node.id == "mapping" else items
        known[id(node)] = 1 + sum(expanded_size(child, known) for child in children)
    return known[id(node)]


def _flattened(loader: Any, mapping: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """From the nodes, since a dict would lose the first of two sections with one name, which ROS joins."""
    loader.flatten_mapping(mapping)
    for key, value in mapping.value:
        name = f"{prefix}{loader.construct_object(key, deep=True)}"
        if value.id == "mapping":
            yield from _flattened(loader, value, f"{name}.")
        else:
            yield name, loader.construct_object(value, deep=True)


def _own_values(sections: Sections) -> dict[str, Any]:
    """A later section beats an earlier one, however specific either is, as in rclpy."""
    wildcards = [node for node in sections if node.endswith("*")]
    named = [node for node in sections if node not in wildcards]
    if len(named) > 1 or wildcards:
        named = [node for node in named if node.rpartition("/")[2] == NODE_NAME]
    if len(named) > 1 or (sections and not named and not wildcards):
        raise ConfigError(f"it must have one section for {NODE_NAME} or /**, but has {', '.join(map(repr, sections))}")
    return {name: value for node in sections if node in wildcards + named for name, value in sections[node].items()}
