"""Cluttered scenes of scanned objects, and the options and tables that the benchmarks on them share."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks.scans import HOUSEHOLD, centred_scans, held_out_scans
from sq_perception import SqPerceptionError
from sq_perception.simulation import DepthCamera, Scan, layouts
from sq_perception.simulation.cell import WorkCell

# How the cell is filled, and the least and greatest elevation of the camera.
LAYOUTS = {
    "packed": (layouts.packed, 0.5, 1.3),
    "pile": (layouts.pile, 0.5, 1.3),
    "bin": (layouts.in_bin, 0.95, 1.3),
    "overhead": (layouts.packed, 1.5, 1.57),
}


def scenes(
    layout: str, scans: Sequence[Scan], options: argparse.Namespace, objects: int = 5
) -> Iterator[tuple[WorkCell, DepthCamera, np.random.Generator]]:
    """Each depends only on the seed and its own number."""
    fill, lowest, highest = LAYOUTS[layout]
    for index in tqdm(range(options.count), layout, leave=False, disable=None):
        rng = np.random.default_rng([options.seed, index])
        cell = fill([scans[number] for number in rng.choice(len(scans), objects, replace=len(scans) < objects)], rng)
        yield cell, DepthCamera.orbiting(*rng.uniform([0, lowest, 0.6], [2 * np.pi, highest, 0.85])), rng


def scene_parser(description: str, suites: Iterable[str], count: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--suites", nargs="*", choices=list(suites), default=list(suites), help="default: all")
    parser.add_argument("--count", type=int, default=count, help="scenes in a suite (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--meshes", type=Path, help="a folder of meshes in metres, z up, instead of the YCB scans")
    parser.add_argument("--held-out", action="store_true", help="objects that nothing was tuned on")
    return parser


def parse(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, list[Scan]]:
    """The options, and the objects."""
    options = parser.parse_args()
    if options.count < 1 or options.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    try:
        return options, held_out_scans() if options.held_out else centred_scans(options.meshes, HOUSEHOLD)
    except SqPerceptionError as error:
        parser.error(str(error))


def print_head(*columns: str) -> None:
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: object) -> None:
    """Floats get two decimals."""
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
