"""Which pixels show the robot.

A surface on a link is the robot's. One within its padding, or just behind its outline, where depth smears, is the
robot's unless it continues a surface that is not. So the padding costs a table or a held object almost nothing.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.robot.outline import restore, widen
from sq_perception.robot.zones import CLEAR, PADDING, Link, boxes_of, clear_gaps, mark
from sq_perception.view.sensor import STEEP, SensorModel
from sq_perception.view.view import Box

_SMEAR = 1 / 150  # radians over which depth blurs an edge
_MARGIN = 5  # times that, around the robot's box, for its outline and its masks


class RobotPixels(NamedTuple):
    box: Box
    """Of the image. The arrays cover only this."""
    zones: Indices
    """CLEAR where a pixel is not the robot's."""
    fronts: Array
    """The depth, with the robot's own in the pixels just behind its outline."""
    padded: Mask
    """The pixels within the padding, whether they are the robot's or not."""


def find_robot(
    depth: Array, intrinsics: Array, labels: NDArray[Any] | None, links: Sequence[Link], sensor: SensorModel
) -> RobotPixels | None:
    """None if it is out of sight."""
    boxes = boxes_of(links, intrinsics, depth.shape)
    if not (in_sight := (boxes[:, 1] > boxes[:, 0]) & (boxes[:, 3] > boxes[:, 2])).any():
        return None
    links, boxes = [links[k] for k in np.flatnonzero(in_sight).tolist()], boxes[in_sight]
    focal = float(abs(intrinsics[0, 0] * intrinsics[1, 1])) ** 0.5
    smear = min(max(round(_SMEAR * focal), 2), 16)

    # A copy with a border that has no depth, so that no step leaves it.
    top, left = (boxes[:, ::2].min(axis=0) - _MARGIN * smear).clip(0).tolist()
    bottom, right = np.minimum(boxes[:, 1::2].max(axis=0) + _MARGIN * smear, depth.shape).tolist()
    box, border = np.s_[top:bottom, left:right], 2 * smear + 4
    crop, inner = np.zeros((bottom - top + 2 * border, right - left + 2 * border), np.float32), np.s_[border:-border]
    crop[inner, inner] = depth[box]
    boxes -= np.repeat([top - border, left - border], 2)
    to_rays = np.eye(4)
    to_rays[:3, :3] = np.linalg.solve(intrinsics, [[1, 0, left - border], [0, 1, top - border], [0, 0, 1]])

    zones = np.zeros(crop.shape, np.uint8)
    mark(zones, crop, to_rays, links, boxes.tolist())
    if not (padded := zones > CLEAR).any():
        return None
    distance = usual_depth(links)
    tolerance, padding = sensor.tolerance(distance) / distance, max(link.padding for link in links)
    fronts = widen(zones, crop, smear + 1, tolerance)
    if hand := [k for k, link in enumerate(links) if link.is_hand]:
        clear_gaps(zones, crop, to_rays, [links[k] for k in hand], boxes[hand].tolist())
    restore(zones, crop, smear, tolerance, STEEP / focal, 2 * padding * focal)
    # Again, around corners. The longer run keeps the slope from following a crease that the first time ended in.
    restore(zones, crop, 2 * smear, tolerance, STEEP / focal, padding * focal)
    zones, fronts, padded = zones[inner, inner], fronts[inner, inner], padded[inner, inner]
    if labels is not None:
        _mark_bleed(zones, depth, labels, box, smear)
    return RobotPixels(box, zones, fronts, padded)


def usual_depth(links: Sequence[Link]) -> float:
    return max(float(sum(link.corners[0, 2] + link.corners[-1, 2] for link in links)) / 2 / len(links), 0.1)


def _mark_bleed(zones: Indices, depth: Array, labels: NDArray[Any], box: Box, cell: int) -> None:
    """A label that is largely on the robot keeps only what is thicker than a mask's error, such as a held object."""
    own, sample = labels[box][::cell, ::cell].copy(), zones[::cell, ::cell]
    robot, everywhere = sample > CLEAR, labels[box[0].start % cell :: cell, box[1].start % cell :: cell].copy()
    near = _grown(_grown(robot))
    found, numbers = np.unique(own[near], return_inverse=True)
    # A pixel that is on a link counts twice. A small label, such as a finger's, may be mostly bleed.
    votes, nearby = np.bincount(numbers, sample[near]), np.bincount(numbers)
    totals = np.array([np.count_nonzero(everywhere == name) for name in found])
    is_robots = (votes > totals) | ((2 * votes > totals) & (nearby > 0.85 * totals))
    if not len(names := found[is_robots & (found != 0)]):
        return
    rest = _among(own, names) & ~robot & (depth[box][::cell, ::cell] > 0)
    held = _grown(_grown(~_grown(~rest)))
    bled = _among(labels[box].copy(), names) & (zones == CLEAR)
    if held.any():
        bled &= ~held.repeat(cell, axis=0).repeat(cell, axis=1)[: len(zones), : zones.shape[1]]
    zones |= bled * np.uint8(PADDING)


def _among(labels: NDArray[Any], names: NDArray[Any]) -> Mask:
    """Faster than np.isin, for a few."""
    return reduce(np.logical_or, (labels == name for name in names))


def _grown(cells: Mask) -> Mask:
    """By one cell, diagonals too."""
    grown = cells.copy()
    for side in (grown, grown.T):
        side[1:] |= side[:-1]
        side[:-1] |= side[1:]
    return grown
