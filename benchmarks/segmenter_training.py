"""Learn the segmenter's weights from simulated scenes, and write them into the package.

OMP_NUM_THREADS=1 scripts/env python -m benchmarks.segmenter_training FOLDER

FOLDER has meshes in metres with z up. docs/segmenter.md says which gave the present weights.
"""

import argparse
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.special import expit
from tqdm import tqdm

from benchmarks.segmenter_scenes import Frame, frames
from sq_perception import Config
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.segmenter.bodies import find_bodies
from sq_perception.segmenter.cells import Cells
from sq_perception.segmenter.cues import Cues
from sq_perception.segmenter.furniture import clearances_from, find_furniture
from sq_perception.segmenter.judges import Judge, save_judges
from sq_perception.segmenter.patches import Relief, find_patches
from sq_perception.segmenter.regions import Link, Regions
from sq_perception.simulation.scans import scans_in
from sq_perception.view.sensor import SensorModel, measured_noise
from sq_perception.view.view import View

Examples = list[tuple[Array, Array, Array]]
"""Cues, the chance that the answer is yes, and how much it matters."""

_HIDDEN = {"joint": (96, 32), "own": (48, 24)}
_EPOCHS, _BATCH, _RATE, _DECAY = 25, 256, 3e-3, 0.15
_JITTER = 0.12  # deviations of noise on every cue, so that none is trusted finely
_INTERIM = 120, 600  # frames


def patches_of(frame: Frame, rng: np.random.Generator) -> tuple[Regions, Indices]:
    """And the true label of each of their cells. Up may be unknown, and some furniture may go unrecognised."""
    frame = frame._replace(depth=_without_slopes(frame, rng)) if rng.random() < 0.25 else frame
    pose = frame.camera.camera_to_world if rng.random() < 0.7 else np.eye(4)
    sensor = SensorModel(measured_noise(frame.depth, frame.camera.focal) or SensorModel.noise)
    view = View(frame.depth, frame.camera.intrinsics, pose, np.zeros_like(frame.labels), sensor=sensor)
    cells, furniture = Cells.of(view), find_furniture(view, None, Config())
    furniture = furniture._replace(items=[each for each in furniture.items if rng.random() < 0.9])
    reach = 0.7 + np.median(frame.depth[frame.labels > 0]) if frame.labels.any() else 0
    relief = Relief.of(cells, np.flatnonzero((clearances_from(furniture, cells) > 1) & (cells.depth < reach)))
    regions = Regions.of(relief, find_patches(relief, np.ones(len(relief.chosen), bool)), furniture)
    return regions, frame.labels.take(view.project(regions.points)[0])


def _without_slopes(frame: Frame, rng: np.random.Generator) -> Array:
    """Many cameras see nothing near an edge, or on a surface that is turned well away."""
    reach = max(round(frame.camera.focal * rng.uniform(0.002, 0.008)), 1)
    nearest = ndimage.minimum_filter(np.where(frame.depth > 0, frame.depth, np.inf), 2 * reach + 1)
    rise = ndimage.maximum_filter(frame.depth, 2 * reach + 1) - nearest
    return frame.depth * (rise < frame.depth * (0.01 + rng.uniform(4, 8) * reach / frame.camera.focal))


def examples_of(regions: Regions, truth: Indices, judge: Judge | None, rng: np.random.Generator) -> list[Examples]:
    """Of both kinds, as they come up while the judge joins the patches, or else the truth in a random order."""
    joint: Examples = []

    def shares(regions: Regions) -> Array:
        kinds = int(truth.max()) + 1
        counts = np.bincount(regions.labels * kinds + truth, minlength=regions.count * kinds).reshape(-1, kinds)
        return counts**3 / np.maximum((counts**3).sum(axis=1, keepdims=True), 1)

    def odds(cues: Cues, large: Indices, small: Indices) -> Array:
        rows, owners = cues.joint(large, small), shares(cues.regions)
        # Furniture is one body only where it runs on or turns outwards, lest all flat things seem to be one.
        seam, sizes = cues.regions.seams.between(large, small), cues.regions.sizes[small]
        runs_on = seam[:, Link.TOUCHES] > np.maximum(0.4 * seam[:, Link.COUNT], 2 * seam[:, Link.TURNS_IN])
        is_furniture = owners[large, 0] * owners[small, 0]
        same = (owners[large] * owners[small]).sum(axis=1) - is_furniture * ~runs_on
        weights = np.sqrt(sizes.clip(0, 400)) / 20 * (1 - 0.85 * is_furniture)
        kept = rng.random(len(rows)) < weights
        joint.append((rows[kept].astype(np.float16), same[kept], np.ones(kept.sum())))
        return judge(rows) if judge else np.where(same > 0.5, rng.uniform(0, 6, len(rows)), -1)

    bodies = find_bodies(regions, 0, 0.075, odds)
    sizes = bodies.regions.sizes
    return [
        joint,
        [(bodies.own[sizes > 5], 1 - shares(bodies.regions)[sizes > 5, 0], np.sqrt(sizes[sizes > 5].clip(0, 200)))],
    ]


def learnt(examples: Examples, hidden: Sequence[int], rng: np.random.Generator, networks: int = 1) -> Judge:
    return Judge(
        [np.array(each) for each in zip(*(_network(examples, hidden, rng) for _ in range(networks)), strict=True)]
    )


def _network(examples: Examples, hidden: Sequence[int], rng: np.random.Generator) -> list[Array]:
    """By AdamW on the cross-entropy. The first layer then takes over the cues' scaling."""
    rows, answers, weights = (np.concatenate(each) for each in zip(*examples, strict=True))
    mean, scale = rows[::7].astype("f").mean(axis=0), rows[::7].astype("f").std(axis=0) + 1e-3
    widths = [rows.shape[1], *hidden, 1]
    layers = [np.float32(rng.normal(0, a**-0.5, (a + 1, b))) for a, b in pairwise(widths)]
    speeds, squares, weights = [0 * each for each in layers], [0 * each for each in layers], weights / weights.mean()
    steps = _EPOCHS * len(rows) // _BATCH + 2000
    for step in range(1, steps + 1):
        batch, rate = rng.integers(len(rows), size=_BATCH), _RATE * (1 - step / steps)
        noise = rng.standard_normal((_BATCH, widths[0]), np.float32)
        values = [(rows[batch] - mean) / scale + _JITTER * noise]
        for layer in layers:
            values.append(values[-1] @ layer[:-1] + layer[-1])
            np.maximum(values[-1], -np.inf if layer is layers[-1] else 0, out=values[-1])
        error = np.float32((expit(values.pop()[:, 0]) - answers[batch]) * weights[batch] / _BATCH)[:, None]
        for layer, speed, square, given in reversed(list(zip(layers, speeds, squares, values, strict=True))):
            gradient = np.vstack([given.T @ error, error.sum(axis=0)])
            error = error @ layer[:-1].T * (given > 0)
            speed += 0.1 * (gradient - speed)
            square += max(1 / step, 0.002) * (gradient**2 + 1e-14 - square)
            layer -= rate * (speed / np.sqrt(square) + _DECAY * layer)
            layer[np.abs(layer) < 1e-12] = speed[np.abs(speed) < 1e-20] = 0  # subnormal numbers are slow
    layers[0][:-1] /= scale[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def train(shots: Iterable[Frame], rng: np.random.Generator) -> dict[str, Judge]:
    """Now and then a judge is learnt that joins the next frames, so that the last one learns from its mistakes."""
    joint: Examples = []
    own: Examples = []
    judge = None
    for number, frame in enumerate(shots):
        regions, truth = patches_of(frame, rng)
        if regions.count > 1:
            pairs, bodies = examples_of(regions, truth, judge, rng)
            joint, own = joint + pairs, own + bodies * (judge is not None)
        if number in _INTERIM:
            judge = learnt(joint, _HIDDEN["joint"], rng)
    return {"joint": learnt(joint, _HIDDEN["joint"], rng, 3), "own": learnt(own, _HIDDEN["own"], rng, 3)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=600, help="arrangements of objects (default: %(default)s)")
    options = parser.parse_args()
    if options.count < 100:
        parser.error("--count must be at least 100")
    scans, numbers = [scan.centred() for scan in scans_in(options.folder)], tqdm(range(options.count), disable=None)
    shots = (frame for number in numbers for frame in frames(scans, np.random.default_rng([0, number])))
    save_judges(train(shots, np.random.default_rng(0)))


if __name__ == "__main__":
    main()
