"""How far an object may reach into space that was not seen.

Each convex piece is swept along its axes, along the line of sight and towards the support. A sample of its skin goes
step by step until a view shows empty space or another surface, or until it has gone as far as the doubt calls for.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.collision.observed import Observed
from sq_perception.collision.pieces import Piece
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.view.view import Space

_STEPS = 0.001 * np.array([0, 2, 4, 7, 10, 14, 19, 25, 32, 40, 50, 62, 78, 96, 120, 150])
_ON_SURFACE, _FACING, _BESIDE = 0.002, 0.35, 4  # the last is the step at which an occluder is looked for
_NEAR, _USUAL = 0.005, 0.02  # a length that counts as none, and one that neither raises nor lowers the doubt
_MOST_POINTS = 600
# Without a view: the room that is assumed, the gap to the points from which skin is bare, and the share that must be.
_ROOM_WITHOUT_VIEW, _BARE, _LEAST_BARE = 0.03, 0.008, 0.25
_FLOATS = 0.01  # a height above the support
_GOOD_FIT = 0.001


class Doubts(NamedTuple):
    """Reasons for an object to go on beyond each side of its pieces. Lengths enter by their logarithms."""

    room: Array | float
    """How far the side can go."""
    occluded: Array | float
    """The share of it that goes on behind something else, or out of the image."""
    away: Array | float
    """Its cosine with the line of sight."""
    up: Array | float
    """Its cosine with the support's normal."""
    length: Array | float
    """Of the piece, in its direction."""
    gap: Array | float
    """From the side to the nearest points."""
    misfit: Array | float
    is_compound: Array | float


# reach = _REACH * exp(_WEIGHTS . doubts). The weights are the mean of two fits, to YCB objects and to other scans, that
# enclose the most objects for their slack.
_REACH, _FARTHEST = 0.0043, 0.05
_WEIGHTS = Doubts(room=0.42, occluded=0.9, away=0.7, up=-0.22, length=0.18, gap=-0.38, misfit=0.75, is_compound=0.38)


class Sweeps(NamedTuple):
    """A row for each sample of the skin and each direction that it faces, in the order of the pieces."""

    pieces: Indices
    starts: Array
    directions: Array
    free: Array
    """How far it can go."""
    falls: Mask
    """Whether the object floats, and this side could rest on the support."""
    doubts: Doubts
    """Of its side."""

    @classmethod
    def of(cls, pieces: Sequence[Piece], observed: Observed, misfit: float, is_compound: bool) -> Sweeps:
        plane, sight = observed.support_plane, observed.line_of_sight
        shared = [*([] if sight is None else [sight]), *([] if plane is None else [-plane[:3]])]
        ways = np.array([[*piece.axes.T, *-piece.axes.T, *shared] for piece in pieces])
        owners = np.repeat(np.arange(len(pieces)), [len(piece.skin) for piece in pieces])
        skin = np.vstack([piece.skin for piece in pieces])
        facing = np.vstack([_facing(piece, each, observed.mouth) for piece, each in zip(pieces, ways, strict=True)])
        tree = cKDTree(
            thinned(observed.points, _MOST_POINTS) if observed.views else observed.points, balanced_tree=False
        )
        gaps = tree.query(skin)[0]

        rows, columns = facing.nonzero()
        sides = owners[rows] * ways.shape[1] + columns
        if not observed.views:  # all that is known is where the points are
            spacing = float(np.median(tree.query(thinned(observed.points, 100), [2])[0]))
            bare = gaps[rows] > max(_BARE, 6 * spacing)
            bare &= _side_means(sides, bare) >= _LEAST_BARE
            rows, columns, sides = rows[bare], columns[bare], sides[bare]
        starts, directions = skin.take(rows, axis=0), ways.reshape(-1, 3).take(sides, axis=0)

        lowest = np.array([0.0 if plane is None else heights(plane, piece.cage).min() for piece in pieces])
        floats = (columns == ways.shape[1] - 1) & (lowest.min() > _FLOATS)
        stretches = np.where(floats, max(1, 2 * lowest.max() / _STEPS[-1]), 1)
        free, behind = _march(starts, directions, stretches[:, None] * _STEPS, observed)
        # Most of an underside must get to the support, and not by way of something that it may be lying on.
        lands = (free >= 0.99 * lowest[owners[rows]]) & ~behind.any(axis=1)
        falls = floats & (_side_means(sides, lands) > 0.5) & bool(observed.views)

        lengths = np.concatenate(
            [np.ptp(each @ piece.cage.T, axis=1) for piece, each in zip(pieces, ways, strict=True)]
        )
        doubts = Doubts(
            _side_means(sides, _logarithm(free if observed.views else np.minimum(free, _ROOM_WITHOUT_VIEW))),
            _side_means(sides, behind[:, _BESIDE - 1]),
            0.5 if sight is None else directions @ sight,
            0.0 if plane is None else directions @ plane[:3],
            _logarithm(lengths)[sides],
            _side_means(sides, _logarithm(gaps)[rows]),
            np.log(max(misfit / _GOOD_FIT, 0.5)),
            float(is_compound),
        )
        return cls(owners[rows], starts, directions, free, falls, doubts)

    def ends(self, count: int) -> list[Array]:
        """For each of the pieces, the farthest points that the object may have."""
        reach = _REACH * np.exp(sum(weight * doubt for weight, doubt in zip(_WEIGHTS, self.doubts, strict=True)))
        reach = np.where(self.falls, self.free, np.minimum(self.free, reach.clip(max=_FARTHEST)))
        ends = (self.starts + reach[:, None] * self.directions)[reach > 0]
        return np.split(ends, np.searchsorted(self.pieces[reach > 0], np.arange(1, count)))


def _logarithm(lengths: Array) -> Array:
    return np.log((lengths + _NEAR) / _USUAL)


def _side_means(sides: Indices, values: Array | Mask) -> Array:
    """For each row, the mean over its side."""
    return np.bincount(sides, values)[sides] / np.bincount(sides)[sides]


def _facing(piece: Piece, directions: Array, mouth: Array | None) -> Mask:
    """By sample and direction. Nothing grows towards a vessel's opening."""
    facing = piece.normals @ directions.T > _FACING
    if mouth is not None:
        inwards = mouth - piece.skin
        facing &= inwards @ directions.T < _FACING * np.linalg.norm(inwards, axis=1, keepdims=True)
    return facing


def _march(starts: Array, directions: Array, steps: Array, observed: Observed) -> tuple[Array, Mask]:
    """How far each start gets, and at which of its steps it is behind something else."""
    rows, shape = np.arange(len(starts)), (len(starts), len(_STEPS) - 1)
    lines = np.stack([np.ones(shape), steps[:, 1:]], axis=2)
    places = (lines @ np.stack([starts, directions], axis=1)).reshape(-1, 3)
    stopped, others = np.zeros(len(places), bool), np.zeros(len(places), bool)
    for view in observed.views:
        space, owners, _ = view.look_at(places, _ON_SURFACE)
        others = owners == 0
        stopped |= (space == Space.EMPTY.value) | (others & (space == Space.SURFACE.value))
        if not view.has_background:  # where nothing is known beside the object, its silhouette is its edge
            stopped |= others & (space == Space.UNOBSERVED.value)
    taken = np.column_stack([stopped.reshape(shape), np.ones(len(starts), bool)]).argmax(axis=1)
    free = steps[rows, taken]
    if observed.support_plane is not None:
        # It may go on to the support from the last step before it, though the view shows that surface there.
        to_support = _way_to(observed.support_plane, starts, directions)
        free = np.where(to_support < steps[rows, np.minimum(taken + 1, shape[1])] + _ON_SURFACE, to_support, free)
    for wall in observed.walls:
        free = np.minimum(free, _way_to(wall, starts, directions))
    return free, others.reshape(shape) & (free[:, None] >= steps[:, 1:])


def _way_to(plane: Array, starts: Array, directions: Array) -> Array:
    """Infinite for those that do not approach it."""
    approach = -directions @ plane[:3]
    return np.where(approach > 1e-3, np.maximum(heights(plane, starts), 0) / np.maximum(approach, 1e-3), np.inf)
