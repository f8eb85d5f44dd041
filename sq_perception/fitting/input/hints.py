"""What a caller knows beside the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.fitting.input.cluster import Units
from sq_perception.geometry.arrays import Array, as_finite, as_points
from sq_perception.geometry.planes import as_plane
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.view import View

if TYPE_CHECKING:
    from sq_perception.fitting.search.likeness import Kind


class Contradiction(Exception):
    """The points rule out a hint. The message says how."""


@dataclass(frozen=True, eq=False)
class Hints:
    viewpoint: Array | None = None
    support_plane: Array | None = None
    """With a unit normal."""
    occluders: Sequence[Array] = ()
    dropped: tuple[str, ...] = ()
    """Why hints that were given are no longer here."""
    view: View | None = None
    index: int = 0
    """The cluster's in the view."""
    obstacles: Sequence[Superquadric] = ()
    """Its neighbours' solids, which it stays out of."""
    kinds: Sequence[Kind] = ()
    """Shapes that several of its neighbours have."""
    walls: Sequence[Array] = ()
    """Planes that it stays above and need not touch: those of the walls, boards and ceilings around it."""
    guess: Superquadric | None = None
    """The body from which the points were made, for want of measured ones."""

    def without_viewpoint(self, reason: str) -> Hints:
        return replace(self, viewpoint=None, view=None, dropped=(*self.dropped, reason))

    def in_units(self, units: Units) -> Hints:
        """The viewpoint and the support plane for points that were moved and scaled into these units."""
        eye, plane = self.viewpoint, self.support_plane
        if plane is not None:
            plane = np.append(plane[:3], (plane[:3] @ units.centre + plane[3]) / units.radius)
        return Hints(None if eye is None else (eye - units.centre) / units.radius, plane, dropped=self.dropped)

    @classmethod
    def of(
        cls, viewpoint: ArrayLike | None, support_plane: ArrayLike | None, occluders: Sequence[ArrayLike] = ()
    ) -> Hints:
        eye = None if viewpoint is None else as_finite(viewpoint, (3,), "viewpoint")
        plane = None if support_plane is None else as_plane(support_plane, "support_plane")
        return cls(eye, plane, [as_points(other, "each occluder") for other in occluders])
