"""Decide which pieces are objects, and say which limit dropped the others."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.clouds.segmenter.bins import find_bin
from sq_perception.clouds.segmenter.creases import split_at_creases
from sq_perception.clouds.segmenter.parts import is_appendage, join_handles, join_parts, join_vessels
from sq_perception.clouds.segmenter.voxels import Voxels, components, lowest
from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Indices, Mask

_LARGE = 100
"""Voxels. A smaller piece is dropped in silence, unless nothing is left."""
_FEWEST_POINTS, _MIN_SOLID = 12, 0.3
_FINGERTIPS = 0.06
"""The share of an arm that may be down at the table."""
_BIN_WALL = 0.3
"""The shortest wall of a bin, as a share of `max_size`."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of each voxel's surroundings."""

    at_border: Mask
    """The picture or the region ends here, so the surface may go on."""
    over_bare_table: Mask
    """The table is seen right beneath it."""
    beyond_edge: Array
    """Of the table; negative above it."""
    is_held: Mask
    """It touches the robot."""


def select_objects(
    voxels: Voxels, evidence: Evidence, config: Config, split: bool, point_worth: float
) -> tuple[Indices, list[str]]:
    """For each voxel its object, counted from 1 and largest first, or 0; and the warnings."""
    settings, tolerance, height = config.segmenter, config.table.tolerance, voxels.centres[2]
    is_bin, floor = find_bin(voxels, _BIN_WALL * settings.max_size)
    free, grounded = ~is_bin, height < floor + tolerance + 4 * voxels.side
    if split:
        pieces = join_vessels(voxels, split_at_creases(voxels, free), free)
    else:
        pieces = components(len(voxels), voxels.links[:, free[voxels.links].all(axis=0)])
    intruding = _intruders(voxels, pieces, free, grounded, evidence)
    if split:
        fingers = voxels.nearest(is_appendage(voxels, pieces, floor)[pieces] & free, intruding, 4)[0]
        intruding |= np.isin(pieces, pieces[fingers])
        for _ in range(2):  # the pieces of a cap may first join each other
            pieces = join_parts(voxels, pieces, free & ~intruding, floor)
        pieces = join_handles(voxels, pieces, free & ~intruding)

    areas, points = np.bincount(pieces), np.bincount(pieces, voxels.counts)

    def share(values: Array | Mask) -> Array:
        return np.bincount(pieces, values) / areas

    top = -lowest(pieces, -height)
    size = np.maximum(top, _lengths(voxels, pieces))
    is_real = (
        (share(free) > 0)
        & (np.bincount(pieces, voxels.counts * voxels.solid) > _MIN_SOLID * points)
        & (share(evidence.beyond_edge) < voxels.side)
    )
    is_wall = (share(evidence.beyond_edge > -4 * voxels.side) > 0.7) & (share(evidence.at_border) > 0)
    is_real &= ~(is_wall & ((size > settings.max_size) | (share(grounded) == 0)))
    held_up = _held_up(voxels, pieces, free & ~intruding, grounded | evidence.is_held)
    faults = {
        f"it is larger than segmenter.max_size = {settings.max_size:g} m": size > settings.max_size,
        "it comes in from outside the picture or the workspace without reaching the table, as an arm does": (
            share(intruding) > 0
        ),
        "it hovers above the table": ~held_up & (share(evidence.over_bare_table) > 0.8),
        f"it has fewer points than segmenter.min_points = {settings.min_points}": (
            (points * point_worth < settings.min_points) | (points < min(_FEWEST_POINTS, settings.min_points))
        ),
        f"it is no higher than twice table.tolerance = {tolerance:g} m": top < floor + 2 * tolerance,
    }
    kept = is_real & ~np.any(list(faults.values()), axis=0)
    warnings, unexplained = [], is_real & (areas >= (_LARGE if kept.any() else 4))
    for reason, applies in faults.items():
        if (dropped := unexplained & applies).any():
            warnings.append(f"the segmenter dropped something of {size[dropped].max():.2f} m: {reason}")
        unexplained &= ~applies
    numbers = np.zeros(len(areas), np.intp)
    numbers[np.argsort(-points * kept, kind="stable")[: kept.sum()]] = np.arange(kept.sum()) + 1
    return numbers[pieces], warnings


def _lengths(voxels: Voxels, pieces: Indices) -> Array:
    """Along the table, on each piece's principal axis."""
    x, y = (axis - (np.bincount(pieces, axis) / np.bincount(pieces))[pieces] for axis in voxels.centres[:2])
    angle = np.arctan2(np.bincount(pieces, 2 * x * y), np.bincount(pieces, x * x - y * y)) / 2
    along = x * np.cos(angle)[pieces] + y * np.sin(angle)[pieces]
    return -lowest(pieces, -along) - lowest(pieces, along)


def _held_up(voxels: Voxels, pieces: Indices, free: Mask, grounded: Mask) -> Mask:
    """For each piece, whether it reaches the table, itself or through those that it touches."""
    heaps = components(pieces.max() + 1, voxels.contacts(pieces, free)[0])
    return (np.bincount(heaps[pieces], grounded) > 0)[heaps]


def _intruders(voxels: Voxels, pieces: Indices, free: Mask, grounded: Mask, evidence: Evidence) -> Mask:
    """The voxels of pieces that cross the border high up and hardly reach the table, and of what hangs from them."""
    footing = np.bincount(pieces, grounded) / np.bincount(pieces)
    crossing = evidence.at_border & free & (voxels.centres[2] > 8 * voxels.side)
    enters = (footing < _FINGERTIPS) & (np.bincount(pieces, crossing) > 0)
    aloft = enters | (footing == 0)
    if not enters.any():
        return enters[pieces]
    pairs = voxels.contacts(pieces, free)[0]
    limbs = components(len(aloft), pairs[:, aloft[pairs].all(axis=0)])
    exits = np.flatnonzero(crossing & enters[pieces])
    beneath = voxels.centres[:, exits].T - [0, 0, 3 * voxels.side]
    standing = cKDTree(voxels.centres[:, free & ~aloft[pieces]].T, balanced_tree=False, compact_nodes=False)
    propped = exits[standing.query(beneath)[0] < 4 * voxels.side]  # as in a stack that the border cuts
    return (np.isin(limbs, limbs[enters]) & ~np.isin(limbs, limbs[pieces[propped]]))[pieces]
