"""How often the top grasp from one simulated depth view holds the true object.

scripts/env python -m benchmarks.grasps FOLDER_OF_MESHES
"""

import argparse
import importlib
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from benchmarks.scans import TABLE, Scan, load_scans, random_view
from benchmarks.true_grasp import COLLIDES, HELD, SLIPS, fits_gripper, try_grasp
from sq_perception import Superquadric, decompose, fit
from sq_perception.config import FitConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.grasping import GraspConfig, plan_grasps

NO_GRASP = "no grasp"
_FITTERS: dict[str, Callable[..., Any]] = {
    "default": fit,
    "paper": partial(fit, config=FitConfig(method="paper")),
    "parts": decompose,
}
_NEIGHBOUR_GAP = (0.01, 0.04)


def arrange(target: Scan, others: list[Scan], neighbours: int, rng: np.random.Generator) -> list[Scan]:
    """The target over the origin, and others evenly around it, each 1 to 4 cm beyond a line that touches the target."""
    scans = [target.moved(yaw=rng.uniform(0, 2 * np.pi))]
    for bearing in rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(neighbours) / max(neighbours, 1):
        other = others[rng.integers(len(others))].moved(yaw=rng.uniform(0, 2 * np.pi))
        towards = np.array([np.cos(bearing), np.sin(bearing), 0])
        distance = (scans[0].vertices @ towards).max() - (other.vertices @ towards).min() + rng.uniform(*_NEIGHBOUR_GAP)
        scans.append(other.moved(*distance * towards[:2]))
    return scans


def fitted_parts(fitter: Callable[..., Any], points: Array, eye: Array, table_hint: bool) -> list[Superquadric]:
    """No parts when the fitter refuses the points, or gives an impossible shape."""
    try:
        found = fitter(points, model="auto", viewpoint=eye, support_plane=TABLE if table_hint else None)
        shapes = [getattr(part, "superquadric", part) for part in (found if isinstance(found, list) else [found])]
        return [Superquadric(shape.size, shape.shape, shape.pose, shape.taper, shape.bend) for shape in shapes]
    except ValueError:
        return []


def measure(name: str, scans: list[Scan], gripper: GraspConfig, args: argparse.Namespace) -> None:
    fitter = _FITTERS.get(name) or importlib.import_module(name).fit
    outcomes: dict[str, Counter[str]] = {scan.name: Counter() for scan in scans if fits_gripper(scan, gripper)}
    seconds = []
    cases = [(index, view) for index, scan in enumerate(scans) if scan.name in outcomes for view in range(args.views)]
    for index, view in tqdm(cases, name, leave=False, disable=None):
        rng = np.random.default_rng([args.seed, index, view])
        scene = arrange(scans[index], scans, args.neighbours, rng)
        clusters, eye = random_view(scene, rng)
        target, *obstacles = (fitted_parts(fitter, cluster, eye, not args.no_table_hint) for cluster in clusters)
        start = time.perf_counter()
        grasps = plan_grasps(target, obstacles, TABLE, points=clusters[0], config=gripper) if target else []
        seconds.append(time.perf_counter() - start)
        outcome = try_grasp(grasps[0].pose, scene, gripper, args.pad_give) if grasps else NO_GRASP
        outcomes[scans[index].name][outcome] += 1

    columns, total = (HELD, SLIPS, COLLIDES, NO_GRASP), sum(outcomes.values(), Counter())
    print(f"\n{name:32}" + "".join(f"{column:>10}" for column in columns))
    for row, counts in [*outcomes.items(), ("all", total)]:
        print(f"{ascii(row)[1:-1]:32}" + "".join(f"{counts[column]:10}" for column in columns))
    print(f"held in {total[HELD] / len(cases):.1%} of {len(cases)} views; planning {1e3 * np.median(seconds):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="meshes in metres, z up")
    parser.add_argument(
        "--fitter", action="append", help="default, paper, parts, or a module with fit(); repeat to compare"
    )
    parser.add_argument("--views", type=int, default=20, help="of each object")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--neighbours", type=int, default=0, choices=range(3), help="other objects beside the target")
    parser.add_argument("--opening", type=float, default=GraspConfig.opening)
    parser.add_argument("--friction", type=float, default=GraspConfig.friction)
    parser.add_argument("--pad-give", type=float, default=0.001, help="how far the pads yield, in metres")
    parser.add_argument("--no-table-hint", action="store_true", help="fit without the table; grasps still avoid it")
    args = parser.parse_args()
    try:
        gripper = GraspConfig(opening=args.opening, friction=args.friction, max_grasps=1)
        scans = load_scans(args.folder)
    except InputError as error:
        parser.error(str(error))
    too_wide = [scan.name for scan in scans if not fits_gripper(scan, gripper)]
    if len(too_wide) == len(scans) or args.views < 1:
        parser.error("nothing to measure: no views, or no mesh fits the gripper")
    print(f"too wide for an opening of {gripper.opening}: {too_wide}")
    for name in args.fitter or ["default", "paper"]:
        measure(name, scans, gripper, args)


if __name__ == "__main__":
    main()
