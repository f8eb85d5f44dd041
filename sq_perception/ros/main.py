"""`sq-perception node`."""

import argparse
import gc
import itertools
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sq_perception.config.parameter_file import applies_to, read_sections
from sq_perception.environment import ensure_messages
from sq_perception.errors import ConfigError
from sq_perception.ros.stopping import stop_on_signals


def main(argv: Sequence[str]) -> int:
    options = _parser().parse_args(argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv)
    sections = _sections_by_file(argv)
    ensure_messages()
    stopped = stop_on_signals()

    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.parameter import Parameter
    from rclpy.signals import SignalHandlerOptions

    from sq_perception.ros.dds import own_profile
    from sq_perception.ros.node import SuperquadricNode

    try:
        overrides = [Parameter(name, value=value) for name, value in options.override.items()]
    except TypeError as error:
        raise ConfigError(f"--override: {error}") from error
    try:
        with own_profile(shared_memory=options.large_clouds):
            rclpy.init(args=["sq-perception", *argv], signal_handler_options=SignalHandlerOptions.NO)
            node = SuperquadricNode(parameter_overrides=overrides)
    except RuntimeError as error:  # how rclpy reports bad arguments, names and QoS overrides
        raise ConfigError(f"ROS refused the arguments: {error}") from error
    name = node.get_fully_qualified_name()
    for path, patterns in sections.items():
        if not any(applies_to(pattern, name) for pattern in patterns):
            node.get_logger().warning(
                f"the parameter file {path!r} has no effect: this node is {name}, and its sections are {patterns}; "
                "a section named /** applies to any node"
            )
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # a full collection over SciPy's and ROS's modules would take longer than a frame
    while not stopped():
        try:
            executor.spin_once()
        except Exception as error:  # such as Humble's answer to a lifecycle request that does not fit the state
            node.log.crash("a callback failed", error)
    gc.unfreeze()  # a frozen node never frees its shared memory, which then outlives the process
    node.on_shutdown(None)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sq-perception node",
        usage="%(prog)s [OPTION...] [--ros-args [-r clusters:=TOPIC] [-p NAME:=VALUE] [--params-file FILE] ...]",
        description="Run the ROS 2 node: images or clouds in; superquadrics, markers and TF out. See docs/node.md.",
    )
    parser.add_argument(
        "--override",
        type=_json_object,
        default={},
        metavar="JSON",
        help="""parameters that beat every section of every file, such as '{"target_frame": "base"}'""",
    )
    parser.add_argument(
        "--large-clouds", action="store_true", help="the publisher has the Fast DDS profile: receive by shared memory"
    )
    return parser


def _json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(values := json.loads(text), dict):
            return values
    raise argparse.ArgumentTypeError(f"{text!r} is not a JSON object")


def _sections_by_file(argv: Sequence[str]) -> dict[str, list[str]]:
    """Reading them also warns of a legacy encoding, which ROS refuses without naming it."""
    sections = {}
    for flag, path in itertools.pairwise(argv):
        if flag == "--params-file":
            with suppress(ConfigError):  # what is valid is for ROS to say
                sections[path] = list(read_sections(path))
    return sections
