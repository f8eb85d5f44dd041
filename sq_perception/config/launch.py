"""What the arguments of node.launch.py mean for the node. It needs no `launch`, so the manual's lines can be tested."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sq_perception.config.parameter_file import load_config
from sq_perception.errors import ConfigError

VIEW_FRAME = "sq_perception_view"
"""The node's upright frame beneath the objects, for RViz."""


def node_arguments(text: Callable[[str], str], parameter_file: Path) -> list[str]:
    """text: an argument's value, or "".

    They are no ROS parameters, which would go under /** and lose to a section of the file that names the node.
    """
    if not parameter_file.is_file():  # launch would only warn, and run with the defaults
        raise FileNotFoundError(f"params_file {parameter_file} does not exist")
    switches = {"segmenter.enabled": "segment", "use_sim_time": "use_sim_time", "collision.support": "support"}
    overrides: dict[str, Any] = {key: text(name).lower() == "true" for key, name in switches.items() if text(name)}
    if text("target_frame"):
        overrides["target_frame"] = text("target_frame")
    if text("collision"):
        overrides |= {"collision.enabled": True, "collision.shape": text("collision")}
    if text("input") and not _listens_to_clusters(parameter_file):
        overrides["input.topics"] = ["clusters"]
    images = {f"input.{name}_topics": [text(name)] for name in ("depth", "camera_info", "mask") if text(name)}
    if images and text("input"):
        raise ValueError("input is for clouds, and cannot go with depth, camera_info or mask")
    if images or text("input"):
        overrides |= images | {"input.mode": "images" if images else "clouds"}
    if text("background"):
        overrides["input.background"] = _labels(text("background"))
    return [
        "--override",
        json.dumps(overrides),
        *(["--large-clouds"] if text("large_clouds").lower() == "true" else []),
    ]


def gripper_files(gripper: str, folder: Path) -> list[str]:
    """The parameter file of a gripper that the folder has, or the user's own; none without a name."""
    shipped = {path.stem.removeprefix("gripper_"): path for path in sorted(folder.glob("gripper_*.yaml"))}
    path = shipped.get(gripper, Path(gripper).expanduser())
    if gripper and not path.is_file():
        raise FileNotFoundError(f"gripper must be {', '.join(shipped)} or a parameter file, not {gripper!r}")
    return [str(path)] if gripper else []


def _listens_to_clusters(parameter_file: Path) -> bool:
    """Whether remapping that topic has any effect."""
    with suppress(ConfigError):  # the node reports it
        return "clusters" in load_config(parameter_file).input.topics
    return False


def _labels(text: str) -> list[int]:
    try:
        return [int(word) for word in text.strip("[]").split(",")]
    except ValueError:
        raise ValueError(f"background must be whole numbers with commas between them, not {text!r}") from None
