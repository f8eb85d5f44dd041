"""`sq-perception show`."""

import argparse

from sq_perception.cli.outputs import Findings, add_outputs, check_outputs, deliver
from sq_perception.cli.terminal import DONE
from sq_perception.errors import InputError
from sq_perception.files import load_results

SUMMARY = "print, draw or export saved results"
DESCRIPTION = """\
Open what --save wrote. The points are not saved, so pictures show the surfaces
alone. Of a tracked bag, one frame is shown."""
EXAMPLES = """\
examples:
  sq-perception show results.json --mesh results.stl
  sq-perception show tracks.json --frame 120 --picture frame.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a file written by --save")
    parser.add_argument("--frame", type=int, metavar="N", help="of a tracked bag, counted from 0; by default the last")
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, [arguments.results])
    records = load_results(arguments.results)
    last = records[-1].frame if records else None
    frame = last if arguments.frame is None else arguments.frame
    findings = Findings()
    for record in records:
        if record.frame == frame:
            findings.add(record)
    if arguments.frame is not None and not findings.records:
        extent = "it has no frames" if last is None else f"the last that has is {last}"
        raise InputError(f"{arguments.results}: frame {frame} has no objects; {extent}")
    deliver(arguments, findings)
    return DONE
