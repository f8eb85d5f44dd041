"""Steps across the robot's outline, along rows and columns. The images need a wide border that has no depth.

A tolerance is a share of the depth.
"""

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.robot import extension
from sq_perception.robot.zones import CLEAR, PADDING


def widen(zones: Indices, depth: Array, width: int, tolerance: float) -> Array:
    """Mark the pixels beside the robot that lie behind it. Returns the depth, with the robot's in those."""
    fronts = depth.copy()
    if extension.native is not None:
        extension.native.widen((depth, zones, depth.shape), width, tolerance, fronts)
        return fronts
    pixels, steps = _outline(zones)
    beside, own = pixels + steps * np.arange(1, width + 1)[:, None], depth.take(pixels)
    behind = (depth.take(beside) > own * (1 + tolerance)) & (zones.take(beside) == CLEAR)
    marked, first = np.unique(beside.T[behind.T], return_index=True)
    zones.put(marked, PADDING)
    fronts.put(marked, np.broadcast_to(own, beside.shape).T[behind.T][first])
    return fronts


def restore(zones: Indices, depth: Array, run: int, tolerance: float, steep: float, reach: float) -> None:
    """Clear the padding's pixels that continue the line of the `run` clear ones before them.

    A surface may curve away from the camera, as a convex one does. It ends at a step, or where it turns towards the
    camera, as it does where it meets a finger.
    steep: the greatest slope, as a share of the depth for each pixel.
    reach: in pixels, at a depth of 1.
    """
    if extension.native is not None:
        extension.native.restore((depth, zones, depth.shape), run, tolerance, steep, reach)
        return
    pixels, steps = _outline(zones)
    last, behind = depth.take(pixels + steps), pixels + steps * (run + 1)
    slopes = (last - depth.take(behind)) / run
    sound = (np.abs(slopes) < steep * last) & (zones.take(behind) == CLEAR)
    pixels, steps, last, slopes = pixels[sound], steps[sound], last[sound], slopes[sound]
    lengths = run + reach / last
    ahead = np.arange(int(min(lengths.max(initial=0) + 1, max(depth.shape))))[:, None]
    reached = pixels - steps * ahead
    falls = depth.take(reached, mode="clip") - last - slopes * (ahead + 1)
    rises = np.maximum.accumulate(falls.clip(0)) - falls
    errors = np.maximum(np.diff(falls, axis=0, prepend=0), rises)
    goes_on = (errors < tolerance * last) & (zones.take(reached, mode="clip") == PADDING) & (ahead < lengths)
    is_level = np.logical_and.accumulate(goes_on) & (rises < tolerance * last / 3)  # the start of a turn is not kept
    zones.put(reached[np.logical_or.accumulate(is_level[::-1])[::-1]], CLEAR)


def _outline(zones: Indices) -> tuple[Indices, Indices]:
    """The marked pixels that have a clear neighbour, and the step to it; once for each such neighbour."""
    marked, pixels, steps = zones.ravel() > CLEAR, [], []
    for step in (1, zones.shape[1]):
        before = np.flatnonzero(marked[:-step] != marked[step:])
        pixels.append(np.where(marked[before], before, before + step))
        steps.append(np.where(marked[before], step, -step))
    return np.concatenate(pixels), np.concatenate(steps)
