"""Choose the command, and turn its errors into a message and an exit code."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from sq_perception.cli import decompose, fit, show, track
from sq_perception.cli.options import Parser
from sq_perception.cli.terminal import FAILED, INTERRUPTED, MISSING_PACKAGE, PIPE_CLOSED, USAGE, report
from sq_perception.errors import ConfigError, MissingDependencyError, SqPerceptionError
from sq_perception.extras import require
from sq_perception.input_warning import InputWarning

_ROS_COMMANDS = {
    "node": ("sq_perception.ros.main", "run the ROS 2 node; takes --ros-args"),
    "pick": ("sq_perception.ros.pick.main", "have MoveIt pick an object up and put it down"),
    "demo": ("sq_perception.demo.main", "run the node on a simulated camera or a labelled file, and draw the result"),
}
_EPILOG = """\
'sq-perception COMMAND --help' describes a command.

exit codes:
  0  done; objects or frames that were skipped are named on standard error
  1  an input could not be read, nothing could be fitted, or an output could not be written
  2  a wrong option or setting
  3  an optional package is missing; the message says how to install it"""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _input_warnings_as_lines():
            code = _run(words)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits.
        return PIPE_CLOSED
    except (SqPerceptionError, OSError) as error:
        report("error", str(error))
        if isinstance(error, MissingDependencyError):
            return MISSING_PACKAGE
        return USAGE if isinstance(error, ConfigError) else FAILED
    except MemoryError:
        report("error", "out of memory; thin or crop the input, or allow the process more")
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


@contextmanager
def _input_warnings_as_lines() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            report("warning", str(message))
        else:
            usual(message, category, *details, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def _run(words: list[str]) -> int:
    if words and words[0] in _ROS_COMMANDS:  # These parse their own arguments.
        require("rclpy", "ros", f"without a sourced ROS 2 distribution, 'sq-perception {words[0]}'")
        return int(importlib.import_module(_ROS_COMMANDS[words[0]][0]).main(words[1:]) or 0)
    parser = _parser()
    if not words:
        parser.print_help(sys.stderr)
        return USAGE
    arguments = parser.parse_args(words)
    return int(arguments.run(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="sq-perception", description="Fit superquadrics to depth images and point clouds.", epilog=_EPILOG
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (fit, decompose, track, show):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.SUMMARY, description=module.DESCRIPTION, epilog=module.EXAMPLES)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    for name, (_, summary) in _ROS_COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _version() -> str:
    try:
        return metadata.version("sq_perception")
    except metadata.PackageNotFoundError:
        return "(not installed)"
