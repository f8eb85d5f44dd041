"""Precision and recall of the built-in segmenter on labelled depth frames, and its time.

scripts/env python -m benchmarks.segmenter FOLDER...

A frame is an organised PCD with mOSD's labels (the object is label // 10, from 20 on), or an NPZ with `depth` in
millimetres, the intrinsics `K`, and a `mask` with 0 for the background.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from sq_perception.clouds import Cloud, segment_tabletop
from sq_perception.clouds.cloud import has_depth
from sq_perception.config import Config
from sq_perception.files import read_cloud
from sq_perception.geometry.arrays import Array, Indices

_MIN_PIXELS, _MATCH = 500, 0.5


def load(path: Path) -> tuple[Cloud, Indices]:
    """The cloud, and each point's object or 0."""
    if path.suffix == ".pcd":
        contents = read_cloud(path)
        labels = contents.fields["label"].astype(np.intp)
        return Cloud(contents.points.astype(np.float32), shape=contents.shape), np.where(labels >= 20, labels // 10, 0)
    frame = np.load(path)
    truth = frame.get("mask", 0 * frame["depth"]).ravel().astype(np.intp)
    rows, columns = np.indices(frame["depth"].shape).reshape(2, -1)
    rays = np.column_stack([columns, rows, np.ones(len(rows))]) @ np.linalg.inv(frame["K"]).T
    points = rays * frame["depth"].reshape(-1, 1) / 1000
    return Cloud(points.astype(np.float32), shape=frame["depth"].shape), truth


def voxel_thinned(points: Array, side: float) -> Array:
    """The centroid of each voxel, as PCL's VoxelGrid gives it."""
    keys = (points // side).astype(np.int64) @ [2**40, 2**20, 1]
    voxel = np.unique(keys, return_inverse=True)[1]
    return np.column_stack([np.bincount(voxel, axis) for axis in points.T]) / np.bincount(voxel)[:, None]


def tally(clusters: list[Array], given: Array, points: Array, truth: Indices) -> list[float]:
    """Matches, clusters and objects; then the points that matched pairs share, and those of clusters and of objects.

    Each of the frame's points goes with the nearest point that the segmenter was given.
    """
    found = np.zeros(len(given), np.intp)
    tree = cKDTree(given)
    for number, cluster in enumerate(clusters, 1):
        found[tree.query(cluster)[1]] = number
    found = found if len(given) == len(points) else found[tree.query(points)[1]]
    shared = np.zeros((len(clusters) + 1, truth.max() + 1))
    np.add.at(shared, (found, truth), 1)
    sizes, true_sizes = shared.sum(axis=1)[1:], shared.sum(axis=0)[1:]
    judged = true_sizes >= _MIN_PIXELS
    shared, true_sizes = shared[1:, 1:][:, judged], true_sizes[judged]
    pairs = linear_sum_assignment(-shared)
    iou = shared / (sizes[:, None] + true_sizes - shared)
    return [
        (iou[pairs] > _MATCH).sum(),
        len(sizes),
        len(true_sizes),
        shared[pairs].sum(),
        sizes.sum(),
        true_sizes.sum(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--voxel", type=float, default=0.0, help="thin each cloud to voxels of this many metres")
    args = parser.parse_args()
    print("| frames | objects | precision | recall | of points: precision | recall | CPU ms: median | most |")
    print("|---" * 8 + "|")
    for folder in args.folders:
        tallies, seconds = [], []
        for path in sorted([*folder.glob("*.pcd"), *folder.glob("*.npz")]):
            cloud, truth = load(path)
            if not truth.any():
                continue
            valid = has_depth(cloud.points)
            given = points = cloud.points[valid]
            if args.voxel:
                cloud = Cloud(given := voxel_thinned(points, args.voxel))
            segment_tabletop(cloud, Config())  # warms the caches
            started = time.thread_time()
            clusters = segment_tabletop(cloud, Config()).clusters
            seconds.append(time.thread_time() - started)
            tallies.append(tally(clusters, given, points, truth[valid]))
        if not tallies:
            parser.error(f"{folder} holds no .pcd or .npz file")
        matches, found, objects, shared, taken, true = np.sum(tallies, axis=0)
        shares = matches / max(found, 1), matches / objects, shared / max(taken, 1), shared / true
        cells = [f"{share:.2f}" for share in shares] + [f"{1e3 * pick(seconds):.0f}" for pick in (np.median, max)]
        print(f"| {folder.name} | {objects:.0f} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
