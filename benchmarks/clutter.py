"""How true the solids and envelopes are that `World` makes of one frame of clutter.

scripts/env python -m benchmarks.clutter [--held-out] [--no-masks] [--real FOLDER]
"""

import argparse
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.measures import enclosure, fscore, standard_errors
from benchmarks.scenes import LAYOUTS, parse, print_head, print_row, scene_parser, scenes
from sq_perception import World, WorldObject
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.simulation import DepthCamera, Scan, stereo_frame
from sq_perception.simulation.cell import WorkCell
from sq_perception.simulation.scans import scans_in
from sq_perception.view.view import View

_MIN_PIXELS = 500
_SHELF = [
    Scan.box((0, 0, 0.31), (0.25, 0.35, 0.01)),
    Scan.box((-0.26, 0, 0.16), (0.01, 0.37, 0.16)),
    *(Scan.box((0, y, 0.16), (0.25, 0.01, 0.16)) for y in (-0.36, 0.36)),
]


class Case(NamedTuple):
    depth: Array
    mask: Indices
    intrinsics: Array
    camera_pose: Array | None
    objects: Sequence[Scan]
    """In the order of their labels."""
    judged: Sequence[int] | None = None
    """Their labels, if not all."""


def simulated(cell: WorkCell, camera: DepthCamera, rng: np.random.Generator) -> Case:
    depth, mask = stereo_frame(camera, cell.objects, rng, cell.walls)
    return Case(depth, mask, camera.intrinsics, camera.camera_to_world, cell.objects)


def on_a_shelf(cell: WorkCell, _: DepthCamera, rng: np.random.Generator) -> Case:
    camera = DepthCamera.orbiting(*rng.uniform([-0.3, 0.2, 0.8], [0.3, 0.45, 1.0]))
    depth, mask = stereo_frame(camera, cell.objects, rng, _SHELF)
    return Case(depth, mask, camera.intrinsics, camera.camera_to_world, cell.objects)


def with_glass(cell: WorkCell, camera: DepthCamera, rng: np.random.Generator) -> Case:
    """Two of the convex objects are clear: patches of them have no depth, and the rest shows what is behind."""
    case, clear = simulated(cell, camera, rng), [k for k, scan in enumerate(cell.objects, 1) if scan.is_convex][:2]
    behind = stereo_frame(camera, [scan for k, scan in enumerate(cell.objects, 1) if k not in clear], rng).depth
    behind[ndimage.gaussian_filter(rng.normal(size=behind.shape), 6) > 0] = 0
    return case._replace(depth=np.where(np.isin(case.mask, clear), behind, case.depth), judged=clear)


_SUITES = {name: (name, simulated) for name in LAYOUTS} | {
    "shelf": ("packed", on_a_shelf),
    "glass": ("packed", with_glass),
}


def recorded(folder: Path) -> Iterator[Case]:
    """docs/benchmarks.md has the format."""
    scans = {scan.name: scan for scan in scans_in(folder / "meshes")}
    for path in sorted(folder.glob("*.npz")):
        frame = np.load(path)
        objects = [scans[name].transformed(pose) for name, pose in zip(frame["names"], frame["poses"], strict=True)]
        yield Case(frame["depth"].astype(np.float32) / 1000, frame["mask"], frame["K"], None, objects)


def scores(scan: Scan, item: WorldObject | None) -> list[float]:
    """F-score, enclosed, slack, solids, and the share of its sizes within two deviations."""
    if item is None:
        return [0, 0, np.nan, np.nan, np.nan]
    covered = np.less(standard_errors(scan, item.result)[1:], 2).mean()
    return [fscore(scan, item.solids), *enclosure(scan, item.envelope()), len(item.solids), covered]


def by_label(objects: Sequence[WorldObject], case: Case) -> dict[int, WorldObject]:
    """For each true label, the object with the most points in its mask, among those that lie mostly there."""
    view = View(case.depth, case.intrinsics, np.eye(4) if case.camera_pose is None else case.camera_pose, case.mask)
    votes = [np.bincount(view.look_at(item.points, 0.0).owners) for item in objects]
    ranked = sorted(zip(votes, objects, strict=True), key=lambda pair: pair[0].max())
    return {int(counts.argmax()): item for counts, item in ranked if counts.argmax()}


def measure(name: str, cases: Iterable[Case], options: argparse.Namespace) -> None:
    rows, seconds, extra = [], [], 0
    for case in cases:
        start, given = time.perf_counter(), None if options.no_masks else case.mask
        objects = World().update(case.depth, case.intrinsics, given, 0.0, case.camera_pose)
        seconds.append(time.perf_counter() - start)
        found, pixels = by_label(objects, case), np.bincount(case.mask.ravel(), minlength=len(case.objects) + 1)
        judged = range(1, len(pixels)) if case.judged is None else case.judged
        rows += [scores(case.objects[k - 1], found.get(k)) for k in judged if pixels[k] >= _MIN_PIXELS]
        extra += len(objects) - len(found)
    mean, enclosed, slack, solids, covered = np.nanmean(rows, axis=0)
    counts = len(rows), float(np.isfinite([row[2] for row in rows]).mean()), extra / len(rows)
    worst, milliseconds = np.percentile([row[0] for row in rows], 10), round(1e3 * np.median(seconds))
    print_row(name, *counts, mean, worst, enclosed, f"{1e3 * slack:.1f}", f"{solids:.1f}", covered, milliseconds)


def main() -> None:
    parser = scene_parser(__doc__, _SUITES, count=30)
    parser.add_argument("--no-masks", action="store_true", help="leave it to the built-in segmenter")
    parser.add_argument("--real", type=Path, help="a folder of recorded frames and their meshes, to score as well")
    options, scans = parse(parser)
    if options.real and not (any(options.real.glob("*.npz")) and any(options.real.glob("meshes/*"))):
        parser.error(f"{str(options.real)!r} must hold .npz frames and a folder named meshes")
    shape, envelope = ("F-score", "10th percentile"), ("enclosed", "slack, mm")
    print_head("scenes", "objects", "found", "extra", *shape, *envelope, "solids", "size within 2 sd", "ms")
    if options.real:
        measure("real", recorded(options.real), options)
    for name in options.suites:
        layout, filmed = _SUITES[name]
        measure(name, (filmed(*scene) for scene in scenes(layout, scans, options)), options)


if __name__ == "__main__":
    main()
