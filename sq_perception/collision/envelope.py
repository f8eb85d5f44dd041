"""An object's envelope: convex pieces that hold its solids, its points and some of the space that they hide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from sq_perception.collision.convex import Convex
from sq_perception.collision.hidden_space import hidden_reach
from sq_perception.collision.mesh import polytope_around
from sq_perception.collision.observed import Observed
from sq_perception.collision.pieces import Piece, pieces_of
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Mesh, Superquadric

_ERRORS = 1.7  # depth errors in the padding
_COARSEST = 0.01  # the least tolerance of a mesh, as a share of its largest half-length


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

    @cached_property
    def mesh(self) -> Mesh:
        core = self.core @ self.axes
        tolerance = max(self.tolerance, _COARSEST * float(np.ptp(core, axis=0).max()) / 2)
        vertices, faces = polytope_around(core, self.padding, tolerance)
        return Mesh(vertices @ self.axes.T, faces)

    @cached_property
    def convex(self) -> Convex:
        return Convex(self.mesh.vertices)


@dataclass(frozen=True, eq=False)
class Envelope:
    polytopes: tuple[Polytope, ...]

    @classmethod
    def of(cls, solids: Sequence[Superquadric], observed: Observed, margin: float, tolerance: float) -> Envelope:
        """In metres. No point of it is nearer than `margin` to a solid or a point; `tolerance` sets its fineness."""
        distances = np.array([solid.signed_distance(observed.points) for solid in solids])
        pieces = pieces_of(solids, observed.points, distances, is_vessel=observed.mouth is not None)
        padding = margin + _ERRORS * observed.depth_error
        grown = hidden_reach(solids, pieces, observed, misfit=float(np.abs(distances.min(axis=0)).mean()))
        return cls(tuple(_polytope(*pair, padding, tolerance) for pair in zip(pieces, grown, strict=True)))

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
    core = core[ConvexHull(core, qhull_options="QJ").vertices]
    return Polytope(core, piece.axes, piece.part, padding + piece.slack, tolerance)
