"""How far an object may reach into space that was not seen.

Each convex piece is swept along its axes, along the line of sight and towards the support. A sample of its skin goes
step by step until a view shows empty space or another surface, or until it has gone as far as the doubt calls for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.collision.observed import Observed
from sq_perception.collision.pieces import Piece
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.view import Space

_STEPS = 0.001 * np.array([0, 2, 4, 7, 10, 14, 19, 25, 32, 40, 50, 62, 78, 96, 120, 150])
_ON_SURFACE, _FACING, _BESIDE = 0.002, 0.35, 4  # the last is the step at which an occluder is looked for
_NEAR = 0.005  # a length that counts as none
_HELD_BY = 0.15  # a face is flat or convex, so when this share of it is stopped, the rest is held back
# Without a view: the room that is assumed, the gap to the points from which skin is bare, and the share that must be.
_ROOM_WITHOUT_VIEW, _BARE, _LEAST_BARE = 0.03, 0.008, 0.25
_FLOATS = 0.01  # a height above the support
_REACH = 0.0052  # across the line of sight, for a good fit with no room; `Sweep.reach` has the factors
_GOOD_FIT, _FARTHEST = 0.001, 0.05


@dataclass(frozen=True, eq=False)
class Sweep:
    """The side of a piece that faces in one direction."""

    piece: int
    direction: Array
    starts: Array
    free: Array
    """How far each start can go."""
    room: float
    """How far nearly all can."""
    occluded: float
    """The share that goes on behind something else."""
    away: float
    """The cosine with the line of sight."""
    gap: float
    """From the side to the nearest points."""
    falls: bool
    """Whether the object floats, and this side could rest on the support."""

    def reach(self, misfit: float, is_compound: bool) -> float:
        """The powers were fitted to the errors in simulated clutter and real frames.

        An object is most often larger than its fit where it has room, behind an occluder, away from the sensor, where
        its points run right up to the side, and when the solids suit it badly.
        """
        if self.falls:
            return math.inf
        doubt = math.exp(0.85 * self.occluded + 1.2 * self.away + 0.4 * is_compound) * (misfit / _GOOD_FIT) ** 0.85
        return min(_REACH * doubt * ((_NEAR + self.room) / (_NEAR + self.gap)) ** 0.4, _FARTHEST)

    def ends(self, reach: float) -> Array:
        return self.starts + np.minimum(self.free, reach)[:, None] * self.direction


def hidden_reach(
    solids: Sequence[Superquadric], pieces: Sequence[Piece], observed: Observed, misfit: float
) -> list[Array]:
    """For each piece, the farthest points that the object may have. `misfit` is the points' mean distance from it."""
    is_compound, misfit = len(solids) > 1 and observed.mouth is None, max(misfit, _GOOD_FIT / 2)
    ends: list[list[Array]] = [[np.empty((0, 3))] for _ in pieces]
    for sweep in sweeps(pieces, observed):
        ends[sweep.piece].append(sweep.ends(sweep.reach(misfit, is_compound)))
    return [np.vstack(each) for each in ends]


def sweeps(pieces: Sequence[Piece], observed: Observed) -> Iterator[Sweep]:
    tree, plane, sight = cKDTree(observed.points), observed.support_plane, observed.line_of_sight
    spacing = float(np.median(tree.query(thinned(observed.points, 100), [2])[0]))
    lowest = [math.inf if plane is None else float(heights(plane, piece.cage).min()) for piece in pieces]
    for index, piece in enumerate(pieces):
        directions = [*piece.axes.T, *-piece.axes.T, *([] if sight is None else [sight])]
        directions += [] if plane is None else [-plane[:3]]
        gaps = tree.query(piece.skin)[0]
        for number, direction in enumerate(directions):
            side = _facing(piece, direction, observed.mouth)
            if not observed.views:  # all that is known is where the points are
                bare = side & (gaps > max(_BARE, 6 * spacing))
                side = bare & (bare.sum() >= _LEAST_BARE * side.sum())
            if side.sum() < 2:
                continue
            floats = plane is not None and number == len(directions) - 1 and min(lowest) > _FLOATS
            starts = piece.skin[side]
            steps = _STEPS * max(1, 2 * max(lowest) / _STEPS[-1]) if floats else _STEPS
            free, behind = _march(starts, direction, steps, observed)
            room = float(np.sort(free)[int(_HELD_BY * len(free))])
            if free.any():
                yield Sweep(
                    index,
                    direction,
                    starts,
                    free,
                    room if observed.views else min(room, _ROOM_WITHOUT_VIEW),
                    float(behind[:, _BESIDE - 1].mean()),
                    0.5 if sight is None else float(direction @ sight),
                    float(np.median(gaps[side])),
                    floats and bool(observed.views) and _lands(free, behind, lowest[index]),
                )


def _lands(free: Array, behind: Mask, height: float) -> bool:
    """Whether most of an underside gets to the support, and not by way of something that it may be lying on."""
    return bool(np.mean((free >= 0.99 * height) & ~behind.any(axis=1)) > 0.5)


def _facing(piece: Piece, direction: Array, mouth: Array | None) -> Mask:
    """Nothing grows towards a vessel's opening."""
    side = piece.normals @ direction > _FACING
    if mouth is not None:
        inwards = mouth - piece.skin
        side &= inwards @ direction < _FACING * np.linalg.norm(inwards, axis=1)
    return side


def _march(starts: Array, direction: Array, steps: Array, observed: Observed) -> tuple[Array, Mask]:
    """How far each start gets, and at which of its steps it is behind something else."""
    places = (starts[:, None] + steps[1:, None] * direction).reshape(-1, 3)
    stopped, others = np.zeros(len(places), bool), np.zeros(len(places), bool)
    for view in observed.views:
        space, owners, _ = view.look_at(places, _ON_SURFACE)
        others = owners == 0
        stopped |= (space == Space.EMPTY) | (others & (space == Space.SURFACE))
        if not view.has_background:  # where nothing is known beside the object, its silhouette is its edge
            stopped |= others & (space == Space.UNOBSERVED)
    free = steps[np.column_stack([stopped.reshape(len(starts), -1), np.ones(len(starts), bool)]).argmax(axis=1)]
    if (plane := observed.support_plane) is not None and (descent := -direction @ plane[:3]) > 1e-3:
        # It may go on to the support from the last step before it, though the view shows that surface there.
        to_support = np.maximum(heights(plane, starts) / descent, 0)
        beyond = steps[np.minimum(np.searchsorted(steps, free) + 1, len(steps) - 1)]
        free = np.where(to_support < beyond + _ON_SURFACE, to_support, free)
    for wall in observed.walls:
        if (approach := -direction @ wall[:3]) > 1e-3:
            free = np.minimum(free, np.maximum(heights(wall, starts) / approach, 0))
    return free, others.reshape(len(starts), -1) & (free[:, None] >= steps[1:])
