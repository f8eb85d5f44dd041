"""For a cloud that is no single view, such as a fused one: remove its large planes, and split the rest at gaps."""

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Indices, pieces
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.scene.ransac import best_plane, planes_through
from sq_perception.segmenter.graph import components, summed
from sq_perception.segmenter.verdicts import Verdict, size_faults, verdicts_by

_SAMPLE, _PLANES, _LEAST_SHARE = 2000, 4, 0.04
_REACH = 1.8  # sides of a voxel between the centres of neighbours
_NOTICEABLE = 0.004  # of the points


def bodies_among(points: Array, table: Array | None, config: Config) -> tuple[Indices, list[Verdict]]:
    """For each point its body, or 0 on a plane; and the verdict on each body, from 0."""
    planes, labels = _large_planes(points, table, config), np.zeros(len(points), np.intp)
    above = np.abs(heights(planes, points)).min(axis=0, initial=np.inf)
    loose = np.flatnonzero(above > config.table.tolerance)
    if not len(loose):
        return labels, [Verdict(False, 0)]
    labels[loose] = split_at_gaps(points[loose], config.segmenter.gap) + 1
    sizes = np.bincount(labels)
    members = pieces(np.argsort(labels, kind="stable"), sizes)
    lengths, tops = np.array(
        [(_length(points[own]), above[own].max()) if len(own) > 2 else (0, 0) for own in members]
    ).T
    is_body = (lengths > 0) & (np.arange(len(sizes)) > 0)
    return labels, verdicts_by(
        size_faults(lengths, tops / 2, config), is_body, sizes, lengths, _NOTICEABLE * len(points)
    )


def split_at_gaps(points: Array, gap: float) -> Indices:
    """Each point's cluster, counted from 0. In a thinned cloud the gap grows with the points' spacing."""
    side = max(gap / 2, 1.2 * spacing_of(points))
    keys = ((points - points.min(axis=0)) / side).clip(0, 2**20).astype(np.int64) @ [1, 2**21, 2**42]
    _, voxels, counts = np.unique(keys, return_inverse=True, return_counts=True)
    tree = cKDTree(summed(voxels, points, len(counts)) / counts[:, None], balanced_tree=False, compact_nodes=False)
    return np.asarray(components(len(counts), tree.query_pairs(_REACH * side, output_type="ndarray").T)[voxels])


def spacing_of(points: Array) -> float:
    """The typical distance between neighbours, or 0 where the points are too many to have been thinned."""
    if not 8 < len(points) < 30_000:
        return 0.0
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    return float(np.median(tree.query(thinned(points, 200), [4])[0]))


def _large_planes(points: Array, table: Array | None, config: Config) -> Array:
    """(P, 4): `table`, or else the one with most points; and those longer than `max_size`."""
    planes, tolerance = [] if table is None else [table], config.table.tolerance
    rest = sample = thinned(points, _SAMPLE)
    for _ in range(_PLANES):
        if len(rest) < 10 or not len(candidates := planes_through(rest)):
            break
        plane = best_plane(candidates, rest, tolerance)
        misses = np.abs(heights(plane, rest))
        on_it, rest = rest[misses < tolerance], rest[misses > 1.5 * tolerance]
        if len(on_it) < max(_LEAST_SHARE * len(sample), 10):
            break
        if not planes or _length(on_it, 5) > config.segmenter.max_size:
            planes.append(plane)
    return np.reshape(planes, (-1, 4))


def _length(points: Array, trimmed: float = 0) -> float:
    """Along their principal axis, without so many percent at each end."""
    along = points @ np.linalg.eigh(np.cov(points.T))[1][:, 2]
    return float(np.ptp(np.percentile(along, [trimmed, 100 - trimmed])))
