"""A body from its outline and its support: the likeliest of a few plain kinds that stand or lie there."""

import math
from typing import NamedTuple

import numpy as np

from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.input.silhouette import Pinhole
from sq_perception.fitting.solver import kernel, priors
from sq_perception.fitting.solver.problem import (
    ATTRACTION,
    BARRIER,
    COLUMNS,
    COST,
    OUTLIER_SHARE,
    PARAMETERS,
    POSITION,
    REACH,
    ROTATION,
    SCALE,
    SHAPE,
    SIZE,
    UNKNOWNS,
    VARIANCE,
    Problem,
    Settings,
)
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.sensor import EDGE_ERROR


class Outline(NamedTuple):
    viewpoint: Array
    rays: Array
    """(N, 3): unit vectors to the rim of a mask."""
    is_cut: Mask
    """For each, whether something may hide more of the object beyond it."""
    points: Array
    """(M, 3): what was measured within the mask, on the object or behind it."""
    odds: float
    """Nats by which the mask's holes and its fullness speak for a solid, and against something flat."""


class _Kind(NamedTuple):
    price: float
    """In nats."""
    size: tuple[float, float, float]
    shape: tuple[float, float]
    unknowns: tuple[int, ...]
    """As in a candidate: three turns, three sizes, two exponents and two tapers."""
    headings: int = 1
    prior: Array = priors.OF_AN_OUTLINE
    lies: bool = False


_SOLIDS = (
    _Kind(0.0, (1, 1, 1), (1, 1), (-1, -1, -1, 6, 6, 6, -1, -1, -1, -1)),  # a ball
    _Kind(2.0, (0.7, 0.7, 0.7), (0.1, 1), (-1, -1, -1, 6, 6, 8, 9, -1, 11, 11)),  # a bottle, a cup or a bowl
    _Kind(4.0, (1, 0.6, 0.7), (0.1, 0.1), (-1, -1, 5, 6, 7, 8, -1, 10, -1, -1), 4),  # a box
    _Kind(4.0, (0.6, 0.6, 1), (0.2, 1), (3, -1, -1, 6, 6, 8, 9, -1, -1, -1), 4, priors.OF_A_ROLL, lies=True),
)
_CARD = _Kind(9.0, (1.2, 0.8, 0.02), (0.1, 0.3), (-1, -1, 5, 6, 7, -1, -1, 10, -1, -1), 4, priors.OF_A_CARD)
_KNOWN, _ANY_FLAT = -2.0, 7.0  # the prices of the shape that it had, and of something flat of just this outline
_RIM, _BARRIER, _CUT, _ATTRACTION = 0.3, 0.5, 0.05, 1.0  # edge errors, then the costs of a plane along the outline
_CONTACT = (0.2, 50.0, 0.2, 50.0)
_BEHIND = 0.3  # radii beyond the middle, from which on a point was seen through the object
_POINTS, _EVIDENCE = 128, 8.0
_SETTINGS = Settings(25, 0.01, min_variance=0.003, min_outlier_share=0.5, max_outlier_share=0.9, outlier_density=1.0)


def body_within(outline: Outline, support_plane: Array, before: Superquadric | None = None) -> Superquadric | None:
    """None if the outline does not meet the support, or if no plain kind suits it."""
    up, eye = support_plane[:3], float(heights(support_plane, outline.viewpoint)[0])
    ahead = outline.rays.mean(axis=0)
    ahead /= np.linalg.norm(ahead)
    sine = math.sqrt(np.mean(1 - (outline.rays @ ahead) ** 2))
    if eye <= 0 or (approach := sine - ahead @ up) <= 0:
        return None
    distance = eye / approach  # of a ball that fills the outline and rests on the support
    units = Units(outline.viewpoint + distance * ahead, distance * sine)
    aside = np.linalg.svd([ahead, up])[2][2]
    pinhole = Pinhole(np.array([aside, np.cross(ahead, aside), ahead]), 1 / sine)
    planes, points = _planes(outline, pinhole, up), _points(outline, pinhole, units)

    def fitted(kind: _Kind, price: float) -> Array:
        starts = np.array([_start(kind, turn, up, aside) for turn in range(kind.headings)])
        starts[:, POSITION] = ahead / max(-ahead @ up, 0.1) if kind is _CARD else -0.3 * up
        return _best(starts, price, points, planes, kind.prior)

    found = [fitted(kind, kind.price) for kind in _SOLIDS] + [fitted(_CARD, min(outline.odds / 2, _CARD.price))]
    if before is not None:
        known = units.candidate(before)
        known[UNKNOWNS] = 0, 1, 2, *[-1] * (PARAMETERS - 3)
        found.append(_best(known[None], _KNOWN, points, planes, priors.OF_AN_OUTLINE))
    best = min(found, key=lambda candidate: candidate[COST])
    return units.superquadric(best) if best[COST] < _ANY_FLAT + outline.odds else None


def _planes(outline: Outline, pinhole: Pinhole, up: Array) -> Array:
    """Those along the outline, then the support."""
    planes, touching = pinhole.around(outline.rays)
    width = _RIM * EDGE_ERROR * pinhole.distance
    planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = width, _BARRIER, 2 * width, _ATTRACTION
    planes[outline.is_cut[touching], BARRIER] = _CUT
    return np.vstack([planes, [*-up, 1, *_CONTACT]])


def _points(outline: Outline, pinhole: Pinhole, units: Units) -> Array:
    """With one outlier, since the kernel needs a point."""
    points, ahead = (outline.points - units.centre) / units.radius, pinhole.axes[2]
    points = np.vstack([thinned(points[points @ ahead < _BEHIND], _POINTS), 100 * ahead])
    return pinhole.with_directions(points.T.astype(np.float32))


def _start(kind: _Kind, turn: int, up: Array, aside: Array) -> Array:
    heading = (turn + 0.5) * math.pi / kind.headings
    along = math.cos(heading) * aside + math.sin(heading) * np.cross(up, aside)
    axes = (up, np.cross(along, up), along) if kind.lies else (along, np.cross(up, along), up)
    row = np.zeros(COLUMNS)
    row[SIZE], row[SHAPE], row[ROTATION] = kind.size, kind.shape, np.column_stack(axes).ravel()
    row[UNKNOWNS] = 0, 1, 2, *kind.unknowns, -1, -1
    return row


def _best(candidates: Array, price: float, points: Array, planes: Array, prior: Array) -> Array:
    """With its price in its cost. The planes are soft at first, so that they draw a start from afar."""
    candidates[:, VARIANCE], candidates[:, OUTLIER_SHARE] = 0.01, _SETTINGS.min_outlier_share
    settings = _SETTINGS._replace(evidence=_EVIDENCE * max(points.shape[1] / _POINTS, 0.2))
    for slack in (0.4, 0.1, 0.0):
        soft = planes.copy()
        soft[:, [SCALE, REACH]] += slack, 2 * slack
        kernel.descend(Problem(points, settings, prior, soft), candidates)
    candidates[:, COST] += price
    return np.asarray(candidates[candidates[:, COST].argmin()])
