"""What the gripper must avoid around one object, by how well it is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.grasping.fixtures import unseen_surfaces
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.hidden import hidden_space, unseen_walls
from sq_perception.grasping.lattice import Lattice, grown, upright_axes
from sq_perception.grasping.samples import surface_points
from sq_perception.grasping.seen import in_cube, seen_points, seen_through
from sq_perception.grasping.sweeps import Sweep
from sq_perception.grasping.target import MISFIT, Target
from sq_perception.scene.surface import Surface
from sq_perception.view.view import Space, View

# In pad widths: the spacing of samples on solids and in a view, which is doubled beyond the fingers' reach; cells.
_SOLIDS, _PIXELS, _HIDDEN_CELL, _OWN_CELL = 0.25, 0.16, 0.4, 0.2
_STRAYS = 0.005  # share of a cluster that may lie anywhere
_OFF_PLANE = 0.5  # pad widths


class Surroundings(NamedTuple):
    sure: Sweep
    """No grasp comes within the clearance of these. Those with a weight may not be between the fingers either."""
    guessed: Sweep
    """The neighbours' unseen sides."""
    doubtful: Sweep
    """Places that may hold something, weighted by the odds."""
    blur: float
    """The size of such a place."""
    sketch: Array
    """Fewer points that stand for the sure and the guessed ones."""
    burden: float = 0.0
    """In square pad widths, how much of the target has something above it."""


def among_solids(
    target: Target, obstacles: Sequence[Superquadric], background: Array, plane: Array | None, gripper: Gripper
) -> Surroundings:
    """Without a view. The target's cluster may have strays, so its points only count as doubtful."""
    pad, centre, own = 2 * gripper.half_pad, target.centre, target.points
    if plane is not None:
        background = background[background @ plane[:3] + plane[3] > _OFF_PLANE * pad]
    if len(background):
        background = background[_is_foreign(background, target, pad)]
    others = np.vstack([_skins(target, obstacles, gripper), background])
    others = others[in_cube(others, centre, target.radius + gripper.reach)]
    points = np.vstack([target.skin.points, others])
    is_foreign = np.arange(len(points)) >= len(target.skin.points)
    doubtful = Sweep(gripper, centre, own, 1 / (_STRAYS * max(len(own), 1)))
    return Surroundings(
        Sweep(gripper, centre, points, is_foreign), Sweep(gripper, centre, own[:0]), doubtful, 0.1 * pad, others
    )


def in_views(
    target: Target,
    obstacles: Sequence[Superquadric],
    views: Sequence[View],
    plane: Array | None,
    gripper: Gripper,
    surfaces: Sequence[Surface] = (),
) -> Surroundings:
    """Solids only stand for what the views do not show. What a later view sees through has left."""
    pad, centre, near = 2 * gripper.half_pad, target.centre, target.radius + gripper.half_span
    close, coarse = [], []
    for index, view in enumerate(views):
        fine = seen_points(view, centre, near, _PIXELS * pad, plane)
        wide = seen_points(view, centre, target.radius + gripper.reach, 2 * _PIXELS * pad, plane)
        close.append(_not_seen_through(views[index + 1 :], fine, pad))
        coarse.append(_not_seen_through(views[index + 1 :], wide, pad))
    sketch = np.vstack(coarse)
    seen, far = np.vstack(close), sketch.compress(~in_cube(sketch, centre, near), axis=0)
    seen, is_foreign = np.vstack([seen, far]), np.r_[_is_foreign(seen, target, pad), np.ones(len(far), bool)]

    foreign = seen.compress(is_foreign, axis=0)
    walls = unseen_surfaces(surfaces, views, centre, target.radius + gripper.reach, _HIDDEN_CELL * pad, plane)
    if len(walls := walls if plane is None else np.vstack([walls, unseen_walls(views, foreign, plane, gripper)])):
        walls = walls[_is_foreign(walls, target, pad)]
        seen, sketch = np.vstack([seen, walls]), np.vstack([sketch, walls])
        is_foreign = np.r_[is_foreign, np.zeros(len(walls), bool)]

    guessed = _skins(target, obstacles, gripper)
    for view in views:
        guessed = guessed.compress(view.look_at(guessed, view.tolerance_at(centre)).space != Space.SURFACE, axis=0)
    guessed = _not_seen_through(views, guessed, pad)

    axes = target.parts[0].pose[:3, :3].T if plane is None else upright_axes(plane[:3])
    lattice = Lattice(target.body, axes, 1.5 * gripper.half_span, _HIDDEN_CELL * pad, 40_000)
    own, others = lattice.marked(target.body), lattice.marked(foreign)
    places, odds = hidden_space(views, lattice, own | others | lattice.marked(guessed), plane)
    return Surroundings(
        Sweep(gripper, centre, seen, is_foreign),
        Sweep(gripper, centre, guessed),
        Sweep(gripper, centre, places, odds * (lattice.cell / pad) ** 3),
        lattice.cell,
        np.vstack([sketch, guessed]),
        0.0 if plane is None else _covered_columns(own, others) * (lattice.cell / pad) ** 2,
    )


def _skins(target: Target, solids: Sequence[Superquadric], gripper: Gripper) -> Array:
    rows = np.array([[*solid.pose[:3, 3].tolist(), *solid.size.tolist()] for solid in solids]).reshape(-1, 6)
    gaps = np.linalg.norm(rows[:, :3] - target.centre, axis=1) - np.linalg.norm(rows[:, 3:], axis=1) - target.radius
    spacings = 2 * gripper.half_pad * _SOLIDS * np.where(gaps < gripper.half_span, 1, 2)
    wanted = zip(solids, spacings.tolist(), gaps < gripper.reach, strict=True)
    points = np.vstack([np.empty((0, 3)), *(surface_points(solid, spacing) for solid, spacing, near in wanted if near)])
    return points.compress(in_cube(points, target.centre, target.radius + gripper.reach), axis=0)


def _not_seen_through(views: Sequence[View], points: Array, pad: float) -> Array:
    return points.compress(~seen_through(views, points, MISFIT * pad), axis=0)


def _is_foreign(points: Array, target: Target, pad: float) -> Mask:
    """By place and not by label, which a mask's rim and a remembered object lack."""
    lattice = Lattice(target.body, target.parts[0].pose[:3, :3].T, 2 * _OWN_CELL * pad, _OWN_CELL * pad, 300_000)
    return ~grown(lattice.marked(target.body)).ravel()[lattice.cells(points)]


def _covered_columns(own: Mask, others: Mask) -> int:
    """Those in which the target, lifted, would meet something; not at its edge, where a neighbour may only touch it."""
    way = np.logical_or.accumulate(own, axis=2)[..., :-1]
    inner = way[1:-1, 1:-1] & way[2:, 1:-1] & way[:-2, 1:-1] & way[1:-1, 2:] & way[1:-1, :-2]
    return int((inner & others[1:-1, 1:-1, 1:]).any(axis=2).sum())
