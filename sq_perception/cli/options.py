"""The options that several commands share, and the configuration that they make."""

import argparse
import contextlib
import json
import math
import re
from typing import Any

from sq_perception.config import Config, load_config
from sq_perception.config.fitting import MODELS
from sq_perception.errors import ConfigError

FORMATS = "PCD, PLY, OFF, STL, OBJ, XYZ, PTS, CSV, TXT or NPY, or a depth image as PNG, TIFF or NPY"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # Or -1e-3 is taken for an option.


def add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument(
        "--viewpoint",
        nargs=3,
        type=finite_number,
        metavar=("X", "Y", "Z"),
        help="where the sensor was, if the points are one depth view; an organised cloud's is its origin",
    )
    group.add_argument(
        "--columns",
        type=lambda text: [name.strip().lower() for name in text.split(",")],
        metavar="NAMES",
        help="what the columns of a text or NPY file hold, such as _,x,y,z,label, where _ skips one",
    )
    group = parser.add_argument_group("reading depth images")
    camera = group.add_mutually_exclusive_group()
    camera.add_argument("--intrinsics", nargs=4, type=finite_number, metavar=("FX", "FY", "CX", "CY"), help="in pixels")
    camera.add_argument(
        "--camera-info", metavar="FILE", help="a calibration from ROS, OpenCV, NumPy, Open3D, BOP or RealSense"
    )
    group.add_argument(
        "--mask", action="append", metavar="FILE", help="labels, once for each image; without it the segmenter runs"
    )
    group.add_argument(
        "--depth-scale", type=finite_number, metavar="METRES", help="of one unit; by default 0.001, and 1 for floats"
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings (the node's; options override --set, and that overrides --params)")
    group.add_argument("--model", choices=MODELS, metavar="MODEL", help=f"{', '.join(MODELS)}; the default is auto")
    group.add_argument(
        "--table",
        nargs=4,
        type=finite_number,
        metavar=("A", "B", "C", "D"),
        help="the plane the objects stand on, with Ax + By + Cz + D the height above it; "
        "by default it is sought in the background points",
    )
    group.add_argument(
        "--label-field",
        metavar="NAME",
        help="the field that tells objects apart; by default label, cluster_id or instance; none makes one object",
    )
    group.add_argument(
        "--segment", action="store_true", default=None, help="find the objects on a table in a raw cloud, in metres"
    )
    group.add_argument("--params", metavar="YAML", help="the node's parameter file")
    group.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a node parameter, such as fit.max_points=4096"
    )


def config_of(arguments: argparse.Namespace, options: dict[str, Any], defaults: dict[str, Any] | None = None) -> Config:
    """`options` are a command's own settings by name, None where not given. `defaults` hold without --params."""
    config = load_config(arguments.params) if arguments.params else Config().updated(defaults or {})
    config = config.updated(dict(_assignment(text, config) for text in arguments.set))
    shared = {"table.plane": arguments.table, "input.label_field": arguments.label_field}
    shared["input.depth_scale"] = getattr(arguments, "depth_scale", None)
    given = shared | {"segmenter.enabled": arguments.segment} | options
    return config.updated({name: value for name, value in given.items() if value is not None})


def finite_number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _assignment(text: str, config: Config) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    name = name.removesuffix(":")  # As in ROS's name:=value.
    if not equals:
        raise ConfigError(f"--set takes NAME=VALUE, not {text!r}")
    setting = config.settings().get(name)
    if setting is None or isinstance(setting.value, str):
        return name, value
    if isinstance(setting.value, tuple):
        return name, [_literal(word.strip(" '\"")) for word in value.strip("[] ").split(",") if word.strip()]
    return name, _literal(value.lower())


def _literal(word: str) -> Any:
    for convert in (int, float, json.loads):
        with contextlib.suppress(ValueError):
            return convert(word)
    return word
