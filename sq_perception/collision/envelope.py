"""An object's envelope: convex pieces that hold its solids, its points and some of the space that they hide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.collision.convex import Convex
from sq_perception.collision.hidden_space import Sweeps
from sq_perception.collision.mesh import polytope_around
from sq_perception.collision.observed import Observed
from sq_perception.collision.pieces import Piece, pieces_of
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.queries.kernel import closest
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Mesh, Superquadric

_ERRORS = 1.7  # depth errors in the padding
_SAMPLES, _STANDS_OUT = 300, 0.004  # of the points, and how far beyond the solids one is swept like their skin


@dataclass(frozen=True, eq=False)
class Polytope:
    """A convex mesh around some points."""

    core: Array
    axes: Array
    """As columns; the mesh is a box along them with its corners cut off."""
    part: int
    """The index of the solid that it belongs to."""
    padding: float
    tolerance: float

    @property
    def mesh(self) -> Mesh:
        return self._made[0]

    @property
    def convex(self) -> Convex:
        return self._made[1]

    @cached_property
    def _made(self) -> tuple[Mesh, Convex]:
        return polytope_around(self.core, self.axes, self.padding, self.tolerance)


@dataclass(frozen=True, eq=False)
class Envelope:
    polytopes: tuple[Polytope, ...]

    @classmethod
    def of(cls, solids: Sequence[Superquadric], observed: Observed, margin: float, tolerance: float) -> Envelope:
        """In metres. No point of it is nearer than `margin` to a solid or a point; `tolerance` sets its fineness."""
        sample, is_vessel = thinned(observed.points, _SAMPLES), observed.mouth is not None
        distances = closest(solids, sample)[0].distances
        pieces = pieces_of(solids, observed.points, sample[distances > _STANDS_OUT], is_vessel)
        padding = margin + _ERRORS * observed.depth_error
        sweeps = Sweeps.of(pieces, observed, float(np.abs(distances).mean()), len(solids) > 1 and not is_vessel)
        grown = zip(pieces, sweeps.ends(len(pieces)), strict=True)
        return cls(tuple(_polytope(*pair, padding, tolerance) for pair in grown))

    @property
    def meshes(self) -> list[Mesh]:
        return [polytope.mesh for polytope in self.polytopes]

    @property
    def pieces(self) -> list[Convex]:
        return [polytope.convex for polytope in self.polytopes]

    def outside(self, points: Array) -> Array:
        """Those of the points that it does not hold."""
        for polytope in self.polytopes:
            points = points[polytope.convex.gaps(points) > 0] if len(points) else points
        return points

    def including(self, points: Array) -> Envelope:
        """Grown to hold these points too."""
        if not len(points := self.outside(points)):
            return self
        nearest = np.argmin([cKDTree(polytope.core).query(points)[0] for polytope in self.polytopes], axis=0)
        polytopes = list(self.polytopes)
        for index in np.unique(nearest):
            polytopes[index] = replace(
                polytopes[index], core=np.vstack([polytopes[index].core, points[nearest == index]])
            )
        return Envelope(tuple(polytopes))

    def padded(self, padding: float) -> Envelope:
        return Envelope(tuple(replace(each, padding=each.padding + padding) for each in self.polytopes))

    def reach_beyond(self, other: Envelope) -> float:
        """How far it sticks out of another, the corners of its meshes aside; negative if it lies within."""
        return max(
            float(np.min([theirs.convex.gaps(mine.core) for theirs in other.polytopes], axis=0).max()) + mine.padding
            for mine in self.polytopes
        )


def _polytope(piece: Piece, hidden: Array, padding: float, tolerance: float) -> Polytope:
    core = np.vstack([piece.cage, piece.points, hidden])
    return Polytope(core, piece.axes, piece.part, padding + piece.slack, tolerance)
