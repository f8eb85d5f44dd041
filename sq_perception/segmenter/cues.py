"""The evidence that a region is an object, and that two regions are one body, as rows of numbers.

Most lengths enter by their logarithm. A change here needs new weights: see judges.py.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.segmenter.graph import summed
from sq_perception.segmenter.quadrics import Moments
from sq_perception.segmenter.regions import SAMPLES, Link, Regions
from sq_perception.view.view import Space

_FINE = 0.002  # metres that make no difference
_HIGH = 0.4
_WAY = np.linspace(0.1, 0.9, 7)[:, None]


@dataclass(frozen=True, eq=False)
class Cues:
    """The arrays have a row for each region."""

    regions: Regions
    points: Array
    """A sample, in the regions' unit."""
    normals: Array
    centres: Array
    axes: Array
    """The direction of each one's length."""
    spreads: Array
    """(count, 3, 3): the covariance of its points."""
    moments: Moments
    own: Array
    """The evidence that it is an object."""

    @classmethod
    def of(cls, regions: Regions) -> Cues:
        view, up, sizes = regions.cells.view, regions.up, np.maximum(regions.sizes, 1)
        points, normals = regions.points[regions.samples] / regions.unit, regions.normals[regions.samples]
        centres, facing = points.mean(axis=1), normals.mean(axis=1)
        offsets, rays = points - centres[:, None], view.viewpoint / regions.unit - centres
        spreads, ranges = offsets.transpose(0, 2, 1) @ offsets / SAMPLES, np.linalg.norm(rays, axis=1)
        variances, axes = np.linalg.eigh(spreads)
        heights, levels = regions.heights[regions.samples] / regions.unit, offsets @ up
        moments, border_holes_fold = Moments.of(points, normals), regions.means(regions.marks)

        first, second = regions.seams.pairs
        outline = summed(2 * first + (second > 0), regions.seams.sums, 2 * regions.count).reshape(regions.count, -1)
        perimeter = outline[:, Link.COUNT] + outline[:, len(Link)] + border_holes_fold[:, 1] * sizes + 1
        own = [
            np.log(sizes),
            np.log(ranges / view.focal),
            np.log(view.sensor.tolerance(ranges * regions.unit) / regions.unit),
            *_log(np.sqrt(variances.clip(0))).T,
            np.linalg.norm(facing, axis=1),
            facing @ up,
            (normals @ up).max(axis=1),
            _dot(facing, rays) / ranges,
            rays @ up / ranges,
            *np.abs(up @ axes)[:, ::2].T,
            np.einsum("rnd,rnd->r", offsets, normals) / SAMPLES / np.sqrt(variances.sum(axis=1) + _FINE**2),
            np.isinf(heights).mean(axis=1),
            _log(heights.min(axis=1).clip(0, _HIGH)),
            _log(heights.max(axis=1).clip(0, _HIGH)),
            _log(np.ptp(levels, axis=1)),
            moments.quadric_misfit(),
            moments.lathe_misfit(),
            *border_holes_fold.T,
            np.log(perimeter / np.sqrt(sizes)),
            *outline.T / perimeter,
        ]
        return cls(regions, points, normals, centres, axes[..., 2], spreads, moments, np.array(own, np.float32).T)

    def joint(self, large: Indices, small: Indices) -> Array:
        """The evidence that each pair is one body: its seam, how its two lie, and how well one surface fits both."""
        regions, up = self.regions, self.regions.up
        forth, back = regions.seams.between(large, small), regions.seams.between(small, large)
        way = self.centres[small] - self.centres[large]
        distance = np.linalg.norm(way, axis=1) + 1e-9
        heading = way / distance[:, None]

        # About the larger one's centre, where single precision is enough.
        a, b = ((self.points[each] - self.centres[large, None]).astype("f") for each in (large, small))
        m, n = self.normals[large].astype("f"), self.normals[small].astype("f")
        across = b.transpose(0, 2, 1)
        squares = (_dot(a, a)[..., None] + _dot(b, b)[:, None] - 2 * a @ across).reshape(len(a), -1)
        nearest, rows = np.divmod(squares.argmin(axis=1), SAMPLES), np.arange(len(a))
        ends = a[rows, nearest[0]] + self.centres[large], b[rows, nearest[1]] + self.centres[large]
        before = [m @ across - _dot(m, a)[..., None], n @ a.transpose(0, 2, 1) - _dot(n, b)[..., None]]
        squares = squares.reshape(-1, SAMPLES, SAMPLES)
        level = squares - ((a @ up.astype("f"))[..., None] - (b @ up.astype("f"))[:, None]) ** 2
        both = (self.spreads[large] + self.spreads[small]) / 2 + way[:, None] * way[..., None] / 4
        first, second = self.moments.at(large), self.moments.at(small)
        joint = [
            np.log1p(forth[:, Link.COUNT]),
            *(forth[:, Link.COUNT] / np.sqrt(regions.sizes[each]) for each in (large, small)),
            *forth[:, 1:].T / np.maximum(forth[:, Link.COUNT], 1),
            *back[:, Link.STEPS_BACK :].T / np.maximum(back[:, Link.COUNT], 1),
            _log(distance),
            _log(np.linalg.norm(ends[0] - ends[1], axis=1)),
            *(_log(np.sqrt(each.min(axis=1).clip(0)).mean(axis=1)) for each in (squares, level)),
            *_ring(np.hstack([a, b]).astype(float), up),
            *self._sights(*ends),
            *self._sights(self.centres[large], self.centres[small]),
            heading @ up,
            _log(np.sqrt((distance**2 - (way @ up) ** 2).clip(0))),
            _signed(way @ regions.cells.view.pose[:3, 2]),
            *(_signed(pick(b @ up, axis=1) - pick(a @ up, axis=1)) for pick in (np.min, np.max)),
            _dot(m.mean(axis=1), n.mean(axis=1)),
            *(_dot(each.mean(axis=1), heading) for each in (m, n)),
            *(np.abs(_dot(self.axes[each], heading)) for each in (large, small)),
            np.abs(_dot(self.axes[large], self.axes[small])),
            *(_log(_width(self.spreads[each], heading)) for each in (large, small)),
            *(_log(np.maximum(each, 0).mean(axis=(1, 2))) for each in before),
            *(_signed(each.mean(axis=(1, 2))) for each in before),
            *_log(np.sqrt(np.linalg.eigvalsh(both).clip(0))).T,
            (first + second).quadric_misfit(),
            (first + second.inside_out()).quadric_misfit(),
            (first + second).lathe_misfit(),
        ]
        return np.hstack([self.own[large], self.own[small], np.array(joint, np.float32).T])

    def _sights(self, starts: Array, ends: Array) -> list[Array]:
        """The shares of each way that are seen empty, on a surface, and hidden."""
        starts, ends = self.regions.unit * starts, self.regions.unit * ends
        view, places = self.regions.cells.view, starts[:, None] + _WAY * (ends - starts)[:, None]
        tolerances = view.sensor.tolerance(np.linalg.norm(starts - view.viewpoint, axis=1)).repeat(len(_WAY))
        space = view.look_at(places.reshape(-1, 3), tolerances).space.reshape(len(starts), -1)
        return [(space == kind.value).mean(axis=1) for kind in (Space.EMPTY, Space.SURFACE, Space.HIDDEN)]


def _ring(points: Array, up: Array) -> list[Array]:
    """The radius of the upright cone through each set of points, and how far from it those of each half lie."""
    levels = points @ up
    flat = points - levels[..., None] * up
    rows, squares = np.dstack([points, levels**2, np.ones_like(levels)]), _dot(flat, flat)[..., None]
    columns = rows.transpose(0, 2, 1)
    fitted = np.linalg.solve(columns @ rows + 1e-9 * np.eye(5), columns @ squares)
    axes = (fitted[:, :3, 0] - np.outer(fitted[:, :3, 0] @ up, up)) / 2
    radii = np.linalg.norm(flat - axes[:, None], axis=2).mean(axis=1) + _FINE
    misses = np.abs(rows @ fitted - squares).reshape(-1, 2, SAMPLES).mean(axis=2).T / (2 * radii)
    return [_log(radii.clip(0, _HIGH)), *_log(misses)]


def _width(spreads: Array, directions: Array) -> Array:
    along = np.einsum("ri,rij,rj->r", directions, spreads, directions)
    return np.asarray(np.sqrt((np.einsum("rii->r", spreads) - along).clip(0)))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...d,...d->...", first, second))


def _log(lengths: Array) -> Array:
    return np.log(lengths + _FINE)


def _signed(lengths: Array) -> Array:
    return np.arcsinh(lengths / (2 * _FINE))
