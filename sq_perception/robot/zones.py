"""How near to the robot each pixel's surface lies."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.robot import extension
from sq_perception.robot.field import DistanceField, columns_of

CLEAR, PADDING, ON = 0, 1, 2
_BLOCK, _STEPS, _STRIDE = 4, 24, 0.7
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
    corners, paddings = np.array([link.corners for link in links]), np.array([[link.padding] for link in links])
    low, high = corners.min(axis=1, keepdims=True), corners.max(axis=1, keepdims=True)
    is_cut = low[..., 2:] - paddings[..., None] < _NEAREST  # then its corners do not bound its image
    corners = np.where(is_cut, np.where(_SIGNS > 0, high, low), corners)
    grown = (corners[:, :, None] + paddings[..., None, None] * _SIGNS).reshape(len(links), -1, 3)
    spots = (grown[..., :2] / np.maximum(grown[..., 2:], _NEAREST)) @ intrinsics[:2, :2].T + intrinsics[:2, 2]
    boxes = np.stack([spots.min(axis=1), spots.max(axis=1) + 1], axis=2)[:, ::-1].clip(0, np.array(shape)[:, None])
    return boxes.reshape(-1, 4).astype(int) * (high[:, 0, 2:] + paddings > _NEAREST)


def mark(zones: Indices, depth: Array, to_rays: Array, link: Link, box: Sequence[int]) -> None:
    """Raise the zones within a box. A pixel without depth is on the link if its ray meets it.

    to_rays: 4x4, from (column * depth, row * depth, depth, 1) to the optical frame.
    """
    field, to_grid = link.field, link.to_grid @ to_rays
    depths = link.corners[:, 2].tolist()
    near, far = max(min(depths) - link.padding, _NEAREST), max(depths) + link.padding
    on, padding = link.noise / field.cell + 0.25, link.padding / field.cell + 0.25  # the grid rounds the surface off
    if extension.native is not None:
        limits, grid = (near, far, on, padding), (field.values, field.values.shape, columns_of(to_grid))
        extension.native.mark((depth, zones, depth.shape), *grid, limits, box)
        return

    top, bottom, left, right = box
    zones, depth = zones[top:bottom, left:right], depth[top:bottom, left:right]

    def rays(rows: Array | Indices, columns: Array | Indices) -> Array:
        return to_grid[:3, :3] @ np.array([columns + left, rows + top, np.ones(len(rows))])

    rows, columns = np.nonzero((depth > near) & (depth < far) & (zones < ON))
    distances = field.at(rays(rows, columns) * depth[rows, columns] + to_grid[:3, 3:])
    zones[rows, columns] = np.select(
        [distances < on, distances < padding], [ON, PADDING], zones[rows, columns].astype(int)
    )

    rows, columns = np.nonzero(depth == 0)
    blocks, block_of = np.unique(rows // _BLOCK * depth.shape[1] + columns // _BLOCK, return_inverse=True)
    directions = rays(*(_BLOCK * along + 1.5 for along in np.divmod(blocks, depth.shape[1])))
    reached, is_covered = np.full(len(blocks), near), np.zeros(len(blocks), bool)
    for _ in range(_STEPS):
        if not len(going := np.flatnonzero(~is_covered & (reached < far))):
            break
        distances = field.at(directions[:, going] * reached[going] + to_grid[:3, 3:])
        is_covered[going] = distances < on
        reached[going] += _STRIDE * distances / np.linalg.norm(directions[:, going], axis=0)
    zones[rows[is_covered[block_of]], columns[is_covered[block_of]]] = ON
