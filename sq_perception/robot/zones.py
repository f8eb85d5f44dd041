"""How near to the robot each pixel's surface lies."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.robot import extension
from sq_perception.robot.field import DistanceField
from sq_perception.view.pinhole import unproject

Boxes = Sequence[Sequence[int]]

CLEAR, PADDING, ON = 0, 1, 2
_BLOCK, _STEPS = 4, 16
_SMOOTH = 0.02  # of the depth; in a block that varies less, one pixel stands for four
_SLOT = 0.006  # metres; a third of the gaps within a finger's linkage
_NUDGE = 0.001  # metres, for a gradient
_NEAREST = 0.04  # metres; a camera on the wrist is itself within a link
_SIGNS = np.array(list(product((-1, 1), repeat=3)))


class Link(NamedTuple):
    """As one camera sees it."""

    field: DistanceField
    to_grid: Array
    """4x4, from the optical frame."""
    corners: Array
    """(8, 3): of its box, in that frame."""
    noise: float
    """A surface this near is on the link."""
    padding: float
    """One this near may be."""
    is_hand: bool

    def zones_of(self, points: Array) -> Indices:
        distances = self.field.distance(self.to_grid, points)
        return (distances < self.padding).astype(np.uint8) + (distances < self.noise)


def boxes_of(links: Sequence[Link], intrinsics: Array, shape: tuple[int, ...]) -> Indices:
    """For each link, the top, bottom, left and right of the pixels that may be near it."""
    corners, paddings = np.array([link.corners for link in links]), np.array([link.padding for link in links])
    grown = (corners[:, :, None] + paddings[:, None, None, None] * _SIGNS).reshape(len(links), -1, 3)
    across, down, depths = (grown @ intrinsics.T).transpose(2, 0, 1).copy()
    is_ahead, is_cut = depths.max(axis=1) > _NEAREST, depths.min(axis=1) < _NEAREST
    limits = []
    for along, size in zip((down, across), shape, strict=True):
        spots = along / np.maximum(np.abs(depths), 1e-6)
        # The corners do not bound the image of a box that reaches behind the camera, unless all are beyond one edge.
        first = np.where(is_cut, size * (along > size * depths).all(axis=1), spots.min(axis=1))
        last = np.where(is_cut, size * (along > 0).any(axis=1), spots.max(axis=1) + 1)
        limits += [np.minimum(np.maximum(end, 0), size) for end in (first, np.where(is_ahead, last, 0))]
    return np.array(limits, int).T


def mark(zones: Indices, depth: Array, to_rays: Array, links: Sequence[Link], boxes: Boxes) -> None:
    """Raise the zones within each link's box. A pixel without depth is on a link if its ray meets it.

    to_rays: 4x4, from (column * depth, row * depth, depth, 1) to the optical frame.
    """
    if extension.native is not None:
        extension.native.mark((depth, zones, depth.shape), to_rays, list(map(_for_extension, links, boxes)))
        return
    for link, box in zip(links, boxes, strict=True):
        _mark(zones, depth, link.to_grid @ to_rays, link, box)


def clear_gaps(zones: Indices, depth: Array, to_rays: Array, hand: Sequence[Link], boxes: Boxes) -> None:
    """Clear the padding in the middle third of a gap in the hand, where a small object has all of its surface.

    There, a point that doubles its distance from one finger comes nearer than before to the other.
    """
    if extension.native is not None:
        extension.native.clear_gaps((depth, zones, depth.shape), to_rays, list(map(_for_extension, hand, boxes)))
        return

    def nearest(points: Array) -> Array:
        return np.min([link.field.distance(link.to_grid, points) for link in hand], axis=0)

    (top, _, left, _), (_, bottom, _, right), width = np.min(boxes, axis=0), np.max(boxes, axis=0), zones.shape[1]
    rows, columns = np.nonzero(zones[top:bottom:2, left:right:2] == PADDING)  # each stands for four
    pixels = (2 * rows + top) * width + 2 * columns + left
    points = unproject(to_rays[:3], pixels, depth.take(pixels), width)
    distances, padding = nearest(points), max(_limits(link)[3] * link.field.cell for link in hand)
    apart = (distances > max(padding / 3, _SLOT)) & (distances < padding)
    pixels, points, distances = pixels[apart], points[apart], distances[apart, None]
    slopes = nearest((points[:, None] + _NUDGE * np.eye(3)).reshape(-1, 3)).reshape(-1, 3) - distances
    away = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-12)
    pixels = pixels[nearest(points + distances * away) < distances[:, 0], None] + (0, 1, width, width + 1)
    zones.put(pixels[zones.take(pixels) == PADDING], CLEAR)


def _limits(link: Link) -> tuple[float, float, float, float]:
    """Its least and greatest depth, and the two zones' distances in cells. The grid rounds the surface off."""
    depths, cell = link.corners[:, 2].tolist(), link.field.cell
    near, far = max(min(depths) - link.padding, _NEAREST), max(depths) + link.padding
    return near, far, link.noise / cell + 0.25, link.padding / cell + 0.25


def _for_extension(link: Link, box: Sequence[int]) -> tuple[object, ...]:
    return link.field.values, link.field.values.shape, link.to_grid, link.field.cell, _limits(link), box


def _mark(zones: Indices, depth: Array, to_grid: Array, link: Link, box: Sequence[int]) -> None:
    field, (near, far, on, padding) = link.field, _limits(link)
    top, bottom, left, right = box
    bottom, right = bottom + (top - bottom) % _BLOCK, right + (left - right) % _BLOCK
    zones, depth = zones[top:bottom, left:right], depth[top:bottom, left:right]

    def rays(rows: Array | Indices, columns: Array | Indices) -> Array:
        return to_grid[:3, :3] @ np.array([columns + left, rows + top, np.ones(len(rows))])

    tiles = depth.reshape(len(depth) // _BLOCK, _BLOCK, depth.shape[1] // _BLOCK, _BLOCK)
    is_smooth = tiles.max(axis=(1, 3)) < tiles.min(axis=(1, 3)) * np.float32(1 + _SMOOTH)
    rows, columns = np.nonzero((depth > near * (1 - _SMOOTH)) & (depth < far * (1 + _SMOOTH)) & (zones < ON))
    judges = tuple(along - along % 2 * is_smooth[rows // _BLOCK, columns // _BLOCK] for along in (rows, columns))
    distances = field.at(rays(*judges) * depth[judges] + to_grid[:3, 3:])
    distances[(depth[judges] <= near) | (depth[judges] >= far)] = np.inf
    zones[rows, columns] = np.select(
        [distances < on, distances < padding], [ON, PADDING], zones[rows, columns].astype(int)
    )

    rows, columns = np.nonzero(depth == 0)
    blocks, block_of = np.unique(rows // _BLOCK * depth.shape[1] + columns // _BLOCK, return_inverse=True)
    directions = rays(*(_BLOCK * along + 1.5 for along in np.divmod(blocks, depth.shape[1])))
    with np.errstate(all="ignore"):  # where each ray enters and leaves the grid
        ends = (np.outer((0, 1), np.subtract(field.values.shape, 1))[..., None] - to_grid[:3, 3:]) / directions
    reached, last = np.fmax(ends.min(axis=0).max(axis=0), near), np.fmin(ends.max(axis=0).min(axis=0), far)
    is_covered = np.zeros(len(blocks), bool)
    for _ in range(_STEPS):
        if not len(going := np.flatnonzero(~is_covered & (reached < last))):
            break
        distances = field.at(directions[:, going] * reached[going] + to_grid[:3, 3:])
        is_covered[going] = distances < on
        reached[going] += distances / np.linalg.norm(directions[:, going], axis=0)
    zones[rows[is_covered[block_of]], columns[is_covered[block_of]]] = ON
