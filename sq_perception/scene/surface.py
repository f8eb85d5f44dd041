"""A bounded, flat piece of the furniture: a table, a board, a stand's top or a wall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.view.view import View

SIDES = 16
_ANGLES = np.arange(SIDES) * (2 * np.pi / SIDES)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_TO_CORNERS = np.linalg.inv(np.stack([_COMPASS, np.roll(_COMPASS, -1, axis=0)], axis=1))
_TURNS = np.radians(np.arange(0, 180, 1.5))
_TRIED_AXES = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_SQUARE = (np.arange(1, 301)[:, None] * [0.7548777, 0.5698403]) % 1

PARALLEL = 0.985
"""The cosine between the normals of surfaces that count as parallel."""
_BEYOND = 2.0  # tolerances behind a surface from which a point shows that it is not there
_OPEN = 0.1  # the share of a surface, or of an edge, that may be seen through
_GRAZING = 0.25  # the sine under which a camera may measure no depth on a surface
_STEPS = np.arange(1, 41) * 0.01  # metres by which a surface may go on unseen
_HIDDEN = 0.5  # the share of an edge that must be hidden for that
_ACROSS = (np.arange(12) + 0.5) / 12
_JOINT = 0.05  # metres within which two surfaces meet


@dataclass(frozen=True, eq=False)
class Surface:
    """A convex polygon. In its own frame it lies in z = 0, and x and y follow its sides."""

    pose: Array
    """4x4. z points out of the side that was seen, or up for a board that was seen from its edge."""
    extents: Array
    """How far it reaches in each of `SIDES` directions, counted from x towards y."""
    tolerance: float
    """How far a measured point of it may lie from its plane."""
    thickness: float = 0.0
    """Behind the plane, as far as that was seen."""

    @classmethod
    def around(cls, plane: Array, points: Array, tolerance: float, thickness: float = 0.0) -> Surface:
        """The least one in this plane that holds the feet of the points."""
        centre, axes = points.mean(axis=0), _axes_across(plane[:3])
        flat = axes @ (points - centre).T
        widths = np.ptp(_TRIED_AXES @ flat[:, :: 1 + len(points) // 200], axis=1).reshape(2, -1)
        cosine, sine = _TRIED_AXES[widths.prod(axis=0).argmin()]
        along, across = [[cosine, sine], [-sine, cosine]] @ axes
        pose, normal = np.eye(4), plane[:3]
        pose[:3] = np.array([along, across, normal, centre - heights(plane, centre) * normal]).T
        return cls(pose, np.full(SIDES, -np.inf), tolerance, thickness).including(points)

    @property
    def normal(self) -> Array:
        return self.pose[:3, 2]

    @property
    def centre(self) -> Array:
        return self.pose[:3, 3]

    @cached_property
    def plane(self) -> Array:
        return np.append(self.normal, -self.normal @ self.centre)

    @cached_property
    def edges(self) -> Array:
        """(SIDES, 4): planes across it, with all of it beneath them."""
        outwards = _COMPASS @ self.pose[:3, :2].T
        return np.column_stack([outwards, -outwards @ self.centre - self.extents])

    @cached_property
    def corners(self) -> Array:
        """(SIDES, 3), anticlockwise about the normal. Some may coincide."""
        pairs = np.column_stack([self.extents, np.roll(self.extents, -1)])
        return self._placed(np.einsum("kij,kj->ki", _TO_CORNERS, pairs))

    @property
    def size(self) -> Array:
        """Along x and y."""
        return np.asarray(self.extents[:: SIDES // 4].reshape(2, 2).sum(axis=0))

    def including(self, points: Array) -> Surface:
        reaches = (_COMPASS @ self.pose[:3, :2].T @ (points - self.centre).T).max(axis=1)
        return replace(self, extents=np.maximum(self.extents, reaches))

    def beyond_edge(self, points: Array) -> Array:
        """How far each point's foot lies outside it; negative inside."""
        return np.asarray(heights(self.edges, points).max(axis=0))

    def holds(self, points: Array, slack: float = 1.0) -> Mask:
        """Which measured points lie on it, within so many tolerances."""
        return np.maximum(np.abs(heights(self.plane, points)), self.beyond_edge(points)) < slack * self.tolerance

    def lies_in(self, plane: Array) -> bool:
        return bool(
            self.normal @ plane[:3] > PARALLEL and abs(heights(plane, self.centre)[0]) < _BEYOND * self.tolerance
        )

    def samples(self) -> Array:
        """A few hundred points, evenly spread."""
        points = self._placed(_SQUARE * self.size - self.extents[[SIDES // 2, 3 * SIDES // 4]])
        return points[self.beyond_edge(points) <= 0]

    def grid(self, middle: Array, radius: float, spacing: float) -> Array:
        """Its points in a square about the foot of `middle`."""
        foot = (middle - self.centre) @ self.pose[:3, :2]
        low = np.maximum(foot - radius, -self.extents[[SIDES // 2, 3 * SIDES // 4]])
        high = np.minimum(foot + radius, self.extents[[0, SIDES // 4]])
        flat = np.dstack(np.meshgrid(*map(np.arange, low, high, (spacing, spacing)))).reshape(-1, 2)
        return self._placed(flat.compress((self.extents[:, None] + 1e-9 >= _COMPASS @ flat.T).all(axis=0), axis=0))

    def chord(self, x: float) -> tuple[float, float]:
        """Its least and greatest y there."""
        room, slopes = self.extents - x * _COMPASS[:, 0], _COMPASS[:, 1]
        lower, upper = slopes < -0.1, slopes > 0.1
        return float((room[lower] / slopes[lower]).max()), float((room[upper] / slopes[upper]).min())

    def is_seen_through(self, view: View) -> bool:
        through = self.sighted(view, self.samples())[0]
        return bool(np.count_nonzero(through) > _OPEN * len(through))

    def sighted(self, view: View, points: Array) -> tuple[Mask, Mask]:
        """Of places in its plane: those that the view sees through, and those at which it could not see a surface."""
        middle = self.plane + np.array([0, 0, 0, self.thickness / 2])
        pixels, depth = view.project(points - self.thickness / 2 * self.normal)
        seen, eye = view.depth.take(pixels), abs(float(heights(middle, view.viewpoint)[0]))
        inside, depth = pixels >= 0, np.maximum(depth, 1e-9)
        behind = eye * (seen / depth - 1)  # how far beyond the plane the measured point lies
        # An error of depth lies along the ray, so little of it is across a plane that is seen at a slant.
        slack = _BEYOND * view.sensor.tolerance(depth) * np.clip(eye / depth, _GRAZING, 1)
        measured = inside & (seen > 0)
        unseen = np.where(measured, seen < depth - view.sensor.tolerance(depth), inside & (eye < _GRAZING * depth))
        return measured & (behind > slack + self.thickness / 2), unseen

    def continued(self, view: View, others: Sequence[Surface], most: Array) -> Surface:
        """Each side that is hidden goes on, until it would be seen or meets another; by `most` along x and y."""
        starts = np.array([self._front(side) for side in range(0, SIDES, SIDES // 4)])
        directions, steps = self.edges[:: SIDES // 4, :3], _STEPS[: max(np.searchsorted(_STEPS, most.max()), 1)]
        places = starts[:, None] + steps[:, None, None] * directions[:, None, None]
        through, unseen = np.reshape(self.sighted(view, places.reshape(-1, 3)), (2, *places.shape[:3])).mean(axis=3)
        reaches = (steps * (np.logical_and.accumulate(through <= _OPEN, axis=1) & (unseen >= _HIDDEN))).max(axis=1)
        grown = self
        for side in np.flatnonzero(reaches).tolist():
            room = [other._distance_along(starts[side], directions[side]) for other in others if other is not self]
            grown = grown.including(starts[side] + min(reaches[side], most[side % 2], *room) * directions[side])
        return grown

    def _front(self, side: int) -> Array:
        """Points evenly spread over the half of the outline that faces as this side does."""
        half = self.corners[np.arange(side - SIDES // 4, side + SIDES // 4) % SIDES]
        sideways = half @ self.edges[(side + SIDES // 4) % SIDES, :3]
        ticks = sideways[0] + _ACROSS * (sideways[-1] - sideways[0])
        return np.array([np.interp(ticks, sideways, axis) for axis in half.T]).T

    def _distance_along(self, starts: Array, direction: Array) -> float:
        """After which points that go in this direction meet it."""
        if abs(slope := direction @ self.normal) < 0.5:
            return np.inf
        distances = -heights(self.plane, starts) / slope
        meets = (distances > -_JOINT) & (self.beyond_edge(starts + distances[:, None] * direction) < _JOINT)
        return max(float(distances[meets].min()), 0.0) if meets.mean() > 0.25 else np.inf

    def _placed(self, flat: Array) -> Array:
        return flat @ self.pose[:3, :2].T + self.centre


def _axes_across(normal: Array) -> Array:
    """Two rows that make a right-handed frame with it."""
    x, y, z = normal.tolist()
    a, b, c = (-y, x, 0.0) if abs(z) < 0.7 else (0.0, -z, y)
    return np.array([[a, b, c], [y * c - z * b, z * a - x * c, x * b - y * a]]) / math.hypot(a, b, c)


class Surfaces(NamedTuple):
    items: Sequence[Surface] = ()
    up: Array | None = None
