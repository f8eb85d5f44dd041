"""Which pixels show the robot.

A surface on a link is the robot's. One within its padding, or just behind its outline, where depth smears, is the
robot's unless it continues a surface that is not. So the padding costs a table or a held object almost nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.robot.zones import CLEAR, ON, PADDING, Link, boxes_of, mark
from sq_perception.view.pinhole import unproject
from sq_perception.view.sensor import SensorModel
from sq_perception.view.view import Box

_SMEAR = 1 / 150  # radians over which depth blurs an edge
_BLEED = 3  # times that, by which a mask may overlap its surroundings
_STEEP = 6.0  # pixel widths by which depth may change between neighbours on one surface
_NUDGE = 0.001  # metres, for a gradient


class RobotPixels(NamedTuple):
    box: Box
    """Of the image. The arrays cover only this."""
    zones: Indices
    """CLEAR where a pixel is not the robot's."""
    fronts: Array
    """For the robot's pixels: the depth from which on the padded robot hides all, or 0 if none was measured."""
    touching: Mask
    """The pixels that lie within the padding and are not the robot's."""


def nearest(links: Sequence[Link], points: Array) -> Array:
    return np.min([link.field.distance(link.pose, points) for link in links], axis=0)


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
    top, left = (boxes[:, ::2].min(axis=0) - (_BLEED + 2) * smear).clip(0).tolist()
    bottom, right = np.minimum(boxes[:, 1::2].max(axis=0) + (_BLEED + 2) * smear, depth.shape).tolist()
    box, border = np.s_[top:bottom, left:right], smear + 2
    crop, inner = np.zeros((bottom - top + 2 * border, right - left + 2 * border), np.float32), np.s_[border:-border]
    crop[inner, inner] = depth[box]
    boxes -= np.repeat([top - border, left - border], 2)
    to_rays = np.linalg.inv(intrinsics) @ np.array([[1, 0, left - border], [0, 1, top - border], [0, 0, 1]])

    zones = np.zeros(crop.shape, np.uint8)
    for link, own in zip(links, boxes.tolist(), strict=True):
        mark(zones, crop, to_rays, link, own)
    if not zones.any():
        return None
    padded, gaps = zones > CLEAR, _between_fingers(zones, crop, to_rays, links, boxes)
    rim, occluders = _behind_outline(padded, crop, smear, sensor)
    zones.put(rim, PADDING)
    zones.put(gaps, CLEAR)
    padding = max(link.padding for link in links)
    zones.put(_continued(zones, crop, smear, focal, padding, sensor), CLEAR)
    touching = (padded & (zones == CLEAR))[inner, inner]
    crop.put(rim, occluders)
    zones, crop = zones[inner, inner], crop[inner, inner]
    if labels is not None:
        np.copyto(zones, PADDING, where=_bled(labels, box, zones > CLEAR, touching, smear))
    return RobotPixels(box, zones, np.maximum(crop - np.float32(padding), crop * np.float32(0.5)), touching)


def _between_fingers(zones: Indices, depth: Array, to_rays: Array, links: Sequence[Link], boxes: Indices) -> Indices:
    """The padding's pixels in the middle third of a gap in the hand, where a small object has all of its surface.

    There, a point that doubles its distance from one finger comes nearer than before to the other.
    """
    hand = [link for link in links if link.is_hand]
    if not hand:
        return np.empty(0, np.intp)
    boxes = boxes[[link.is_hand for link in links]]
    first, last = boxes[:, 0].min(), boxes[:, 1].max()
    pixels = np.flatnonzero(zones[first:last] == PADDING) + first * zones.shape[1]
    points = unproject(np.column_stack([to_rays, np.zeros(3)]), pixels, depth.take(pixels), zones.shape[1])
    distances, padding = nearest(hand, points), max(link.padding for link in hand)
    if not (apart := (distances > padding / 3) & (distances < padding)).any():
        return pixels[:0]
    pixels, points, distances = pixels[apart], points[apart], distances[apart, None]
    slopes = nearest(hand, (points[:, None] + _NUDGE * np.eye(3)).reshape(-1, 3)).reshape(-1, 3) - distances
    away = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-12)
    return pixels[nearest(hand, points + distances * away) < distances[:, 0]]


def _outline(marked: Mask) -> tuple[Indices, Indices]:
    """The marked pixels that have a neighbour which is not, and the step to it; once for each such neighbour."""
    flat, pixels, steps = marked.ravel(), [], []
    for step in (1, marked.shape[1]):
        before = np.flatnonzero(flat[:-step] != flat[step:])
        is_marked = flat.take(before)
        pixels.append(np.where(is_marked, before, before + step))
        steps.append(np.where(is_marked, step, -step))
    return np.concatenate(pixels), np.concatenate(steps)


def _behind_outline(padded: Mask, depth: Array, smear: int, sensor: SensorModel) -> tuple[Indices, Array]:
    """The pixels beside the robot that lie behind it, with its depth."""
    pixels, steps = _outline(padded)
    beside, own = pixels + steps * np.arange(1, smear + 2)[:, None], depth.take(pixels)
    behind = (depth.take(beside) > own + sensor.tolerance(own)) & ~padded.take(beside)
    return beside[behind], np.broadcast_to(own, beside.shape)[behind]


def _continued(zones: Indices, depth: Array, run: int, focal: float, padding: float, sensor: SensorModel) -> Indices:
    """Along rows and columns: the doubtful pixels on the straight line of the `run` clear ones before them."""
    pixels, steps = _outline(zones > CLEAR)
    last, before = depth.take(pixels + steps), depth.take(pixels + steps * (run + 1))
    slopes = (last - before) / run
    sound = (np.abs(slopes) < last * (_STEEP / focal)) & (zones.take(pixels + steps * (run + 1)) == CLEAR)
    pixels, steps, last, slopes = pixels[sound], steps[sound], last[sound], slopes[sound]
    tolerances, found = sensor.tolerance(last), []
    ahead, lengths = np.arange(2 * run)[:, None], run + 2 * padding * focal / last
    for start in range(0, max(depth.shape), len(ahead)):
        reached = pixels - steps * (start + ahead)
        errors = depth.take(reached, mode="clip") - last - slopes * (start + ahead + 1).astype(np.float32)
        goes_on = (np.abs(errors) < tolerances) & (zones.take(reached, mode="clip") != ON)
        for row in range(1, len(ahead)):
            goes_on[row] &= goes_on[row - 1]
        found.append(reached[goes_on])
        if not len(kept := np.flatnonzero(goes_on[-1] & (start + len(ahead) < lengths))):
            break
        rows = pixels, steps, last, slopes, tolerances, lengths
        pixels, steps, last, slopes, tolerances, lengths = (each.take(kept) for each in rows)
    return np.concatenate(found)


def _bled(labels: NDArray[Any], box: Box, robot: Mask, touching: Mask, cell: int) -> Mask:
    """Where a label that is mostly on the robot overlaps the surroundings. If it also reaches beyond that, it may
    cover the hand together with what that holds, and keeps what touches the hand."""
    own, coarse = labels[box], robot[::cell, ::cell]
    near = np.pad(coarse, _BLEED)
    for _ in range(2):
        near = np.logical_or.reduce([near[k : len(near) - 2 * _BLEED + k] for k in range(2 * _BLEED + 1)]).T
    sample = labels[box[0].start % cell :: cell, box[1].start % cell :: cell].copy()
    bled = np.zeros(robot.shape, bool)
    on_robot, around = own[::cell, ::cell][coarse], own[::cell, ::cell][near]
    for label, count in zip(*np.unique(on_robot, return_counts=True), strict=True):
        total = np.count_nonzero(sample == label)
        if 2 * count > total and label != 0:
            is_whole = np.count_nonzero(around == label) == total
            bled |= own == label if is_whole else (own == label) & ~touching
    return bled & ~robot & near.repeat(cell, axis=0).repeat(cell, axis=1)[: len(robot), : robot.shape[1]]
