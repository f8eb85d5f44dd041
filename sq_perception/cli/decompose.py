"""`sq-perception decompose`."""

import argparse

import numpy as np

import sq_perception
from sq_perception.cli.file_frame import frame_of
from sq_perception.cli.options import FORMATS, add_file_options, add_settings, config_of
from sq_perception.cli.outputs import Findings, add_outputs, check_outputs, deliver
from sq_perception.cli.terminal import DONE, progress
from sq_perception.files import Record

SUMMARY = "split each object in a file into a few superquadrics"
DESCRIPTION = """\
Describe each label in the file by as few parts as it needs. A file without
labels is one object. Lengths are in the file's unit."""
EXAMPLES = """\
examples:
  sq-perception decompose hammer.stl --picture hammer.png
  sq-perception decompose figure.pcd --model ellipsoid --max-parts 12 --mesh figure.obj"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FORMATS)
    parser.add_argument("--max-parts", type=int, metavar="N", help="the most parts of one object")
    add_outputs(parser)
    add_file_options(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    config = config_of(arguments, {"parts.model": arguments.model, "parts.max_parts": arguments.max_parts})
    check_outputs(arguments, [arguments.file])
    read, findings = frame_of(arguments.file, arguments, config), Findings()
    read.set_stage(findings)
    with progress(len(read.frame.tracks), "objects") as bar:
        for cluster in (track.cluster for track in read.frame.tracks):
            points = read.frame.clusters[cluster]
            parts = sq_perception.decompose(
                points,
                config.parts.model,
                max_parts=config.parts.max_parts,
                viewpoint=read.frame.viewpoint,
                support_plane=read.frame.table,
                config=config.fit,
            )
            owner = np.argmax([part.memberships for part in parts], axis=0)
            for index, part in enumerate(parts):
                count = round(read.counts[cluster] * float(np.mean(owner == index)))
                record = Record.of(part, count, file=arguments.file, label=read.labels[cluster], part=index + 1)
                findings.add(record, points[owner == index])
            bar.update()
    deliver(arguments, findings)
    return DONE
