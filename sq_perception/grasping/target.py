"""The surface that the pads close on: that of the solids, corrected by what was seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.queries import kernel
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.skin import Skin
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.grasping.gripper import Gripper
from sq_perception.grasping.lattice import Lattice, upright_axes
from sq_perception.grasping.samples import sampled
from sq_perception.grasping.seen import in_cube, seen_through
from sq_perception.view.view import View

MISFIT = 0.18
"""In pad widths: by how much a solid may be off before a view overrules it."""

_PRISM_RISK, _PRISM_ROWS = 0.5, 16
_GONE_RISK = 10.0  # of a remembered object, if the newest view sees through all its points
_SPACING = 0.15  # pad widths
_POINTS, _CHECKED_POINTS = 1500, 600
_LEAST_KEPT = 0.2  # of the skin; with less, the view is from before the object came


@dataclass(frozen=True, eq=False)
class Target:
    parts: Sequence[Superquadric]
    skin: Skin
    points: Array
    """A sample of those seen on it."""
    centre: Array
    """Of mass."""
    radius: float
    gripper: Gripper
    risk: float = 0.0
    """The odds that this skin misleads, beyond those of a fit."""

    @classmethod
    def of(cls, parts: Sequence[Superquadric], points: Array, views: Sequence[View], gripper: Gripper) -> Target:
        pad = 2 * gripper.half_pad
        skins = [sampled(part, _SPACING * pad) for part in parts]
        skin = Skin(*(np.concatenate(field) for field in zip(*skins, strict=True)))
        centre = np.average(
            [each.points.mean(axis=0) for each in skins], axis=0, weights=[part.volume for part in parts]
        )
        offsets = skin.points - centre
        radius = float(np.einsum("nd,nd->n", offsets, offsets).max()) ** 0.5
        points = thinned(points, _POINTS)
        points = points.compress(in_cube(points, centre, radius + gripper.reach), axis=0)
        target = cls(parts, skin, points, centre, radius, gripper)
        return target._corrected(views) if views else target

    @cached_property
    def volume(self) -> float:
        return sum(part.volume for part in self.parts)

    @cached_property
    def body(self) -> Array:
        return np.vstack([self.skin.points, self.points])

    @cached_property
    def point_tree(self) -> cKDTree:
        return cKDTree(thinned(self.points, _CHECKED_POINTS), compact_nodes=False, balanced_tree=False)

    def as_prism(self, plane: Array, views: Sequence[View]) -> Target | None:
        """The seen points' outline from above, with upright sides: a second guess, for when the solids mislead."""
        if len(self.points) < 30:
            return None
        spacing, axes = _SPACING * 2 * self.gripper.half_pad, upright_axes(plane[:3])
        heights = self.points @ plane[:3] + plane[3]
        feet = self.points - np.outer(heights, plane[:3])
        lattice = Lattice(feet, axes, 4 * spacing, spacing, 300_000)
        columns = lattice.cells(feet) // lattice.shape[2]
        footprint = ndimage.binary_closing(lattice.marked(feet).any(axis=2), np.ones((3, 3)), iterations=2)
        outline = (footprint & ~ndimage.binary_erosion(footprint)).ravel()[columns]
        slopes = [ndimage.gaussian_filter(footprint * 1.0, 1.8, order).ravel()[columns] for order in ((1, 0), (0, 1))]
        outward = -np.column_stack(slopes) @ axes[:2]
        lengths = np.linalg.norm(outward, axis=1)
        sides = np.flatnonzero(outline & (lengths > 0.03))
        drops = np.linspace(0, self.gripper.finger_depth, _PRISM_ROWS)
        rows, steps = np.nonzero(heights[sides, None] > drops)
        rows = sides[rows]
        points = self.points[rows] - np.outer(drops[steps], plane[:3])
        kept = ~seen_through(views, points, MISFIT * 2 * self.gripper.half_pad)
        if not kept.any():
            return None
        return replace(
            self, skin=Skin(points[kept], (outward[rows] / lengths[rows, None])[kept]), risk=self.risk + _PRISM_RISK
        )

    def _corrected(self, views: Sequence[View]) -> Target:
        """Without what the views see through, and with the points that the solids miss."""
        tolerance, points = MISFIT * 2 * self.gripper.half_pad, thinned(self.points, _CHECKED_POINTS)
        kept = ~seen_through(views, self.skin.points, tolerance)
        kept |= kept.mean() < _LEAST_KEPT
        (distances, _, normals), _ = kernel.closest(self.parts, points)
        missed = distances > tolerance
        fields = zip(self.skin, (points, normals), strict=True)
        skin = Skin(*(np.vstack([old.compress(kept, axis=0), new[missed]]) for old, new in fields))
        gone = float(seen_through(views[-1:], points, tolerance).mean()) if len(points) else 0.0
        return replace(self, skin=skin, risk=_GONE_RISK * gone)
