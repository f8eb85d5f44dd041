"""What may be in the space that no view shows."""

from collections.abc import Sequence

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.sampling import golden_shares, thinned
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.lattice import Lattice, grown, upright_axes
from sq_perception.view.view import Space, View

_ODDS = np.array([0, 0.06, 0.18, 0.5, 1.0])  # from four cells away or more, to a cell with a surface in it
_BENEATH, _UNOBSERVED = 0.4, 0.4
_COLUMN, _DROP = 0.16, 0.3  # pad widths between the samples of an unseen wall, along it and down it
_MOST_COLUMNS = 2500


def unseen_walls(views: Sequence[View], points: Array, plane: Array, gripper: Gripper) -> Array:
    """Of a bin's wall, often only the top is seen. So what has no label is taken to go straight down to the plane,
    unless a view shows a gap beneath it."""
    pad, up = 2 * gripper.half_pad, plane[:3]
    drop = max(_DROP * pad, gripper.reach / 50)
    tops = points.compress(~np.any([view.look_at(points, 0.0).owners for view in views], axis=0), axis=0)
    tops = tops.compress(_spaces(views, tops - drop * up)[1], axis=0)
    if not len(tops):
        return tops
    cells = Lattice(tops, upright_axes(up), 0.0, _COLUMN * pad, 10**9).cells(tops)
    tops = thinned(tops[np.unique(cells, return_index=True)[1]], _MOST_COLUMNS)
    heights = tops @ up + plane[3]
    stagger = golden_shares(len(tops))[:, None]  # so that a corner finds no gap between two rows
    drops = (np.arange(min(heights.max(), gripper.reach) / drop) + stagger) * drop
    columns = tops[:, None] - drops[..., None] * up
    empty, unseen = (each.reshape(columns.shape[:2]) for each in _spaces(views, columns.reshape(-1, 3)))
    above = drops < heights[:, None] - drop / 2
    return columns[unseen & above & ~(empty & above).any(axis=1, keepdims=True)]


def _spaces(views: Sequence[View], points: Array) -> tuple[Mask, Mask]:
    """Which points some view shows to be empty, and which none shows at all."""
    tolerances = [view.sensor.tolerance(float(np.linalg.norm(points[:1] - view.viewpoint))) for view in views]
    spaces = np.array([view.look_at(points, each).space for view, each in zip(views, tolerances, strict=True)])
    empty = (spaces == Space.EMPTY).any(axis=0)
    return empty, ~empty & ~(spaces == Space.SURFACE).any(axis=0)


def hidden_space(views: Sequence[View], lattice: Lattice, occupied: Mask, plane: Array | None) -> tuple[Array, Array]:
    """The cells that no view shows, and the odds that each holds something: more near a surface, or beneath one."""
    nearness, near = occupied.astype(np.uint8), occupied
    for _ in _ODDS[2:]:
        nearness += (near := grown(near))
    odds = _ODDS.take(nearness)
    if plane is not None:
        odds = np.maximum(odds, _BENEATH * np.logical_or.accumulate(occupied[..., ::-1], axis=2)[..., ::-1])
    cells = np.flatnonzero(odds > 0)
    centres, odds = lattice.centres(cells), odds.take(cells)
    if plane is not None:
        above = centres @ plane[:3] + plane[3] > 0
        centres, odds = centres.compress(above, axis=0), odds[above]
    sights = [view.look_at(centres, 0.0) for view in views]
    spaces, owners = np.array([each.space for each in sights]), np.array([each.owners for each in sights])
    odds = odds * np.where(((spaces == Space.HIDDEN) | (owners > 0)).any(axis=0), 1, _UNOBSERVED)  # or a hole in a mask
    unseen = ~(spaces == Space.EMPTY).any(axis=0)
    return centres.compress(unseen, axis=0), odds[unseen]
