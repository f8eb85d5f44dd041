"""Many gripper poses held against many points, by the C++ extension where it was built and otherwise in NumPy."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.grasping import reference
from sq_perception.grasping.gripper import ORIGIN, Frames, Gripper

try:
    from sq_perception.grasping import _native  # type: ignore[attr-defined]
except ImportError:  # the fitter's warning covers it
    _native = None


class Gaps(NamedTuple):
    """For each pose. A gap is by how much the boxes could grow on every side before they take in a point."""

    hand: Array
    """Of the open fingers and the palm, all along the approach."""
    jaws: Array
    """Of the fingers and the space between them, to the points that have a weight."""
    weight: Array
    """The sum of the weights in the hand's way."""


class Touches(NamedTuple):
    """For each pose and pad, the one on the -y side first, in the grasp's frame. All 0 where a pad meets nothing."""

    reaches: Array
    """(N, 2): how far out from the middle the pad stops."""
    lows: Array
    highs: Array
    """(N, 2, 2): the bounds in x and z of the patch that it touches."""
    normals: Array
    """(N, 2, 3): that patch's mean."""


class Sweep:
    """Points with a weight or a normal each. The sums are in single precision about `centre`."""

    def __init__(self, gripper: Gripper, centre: Array, points: Array, values: Array | Mask | float = 1.0) -> None:
        self._gripper, self._centre = gripper, centre
        self._points = np.subtract(points, centre, order="C")
        self._values = np.empty(points.shape)
        self._values.T[:] = np.transpose(values)
        self._blocks = None if _native is None else _native.blocks(self._points, self._values)

    def gaps(self, frames: Frames, limit: float, blur: float = 1e-9, gripper: Gripper | None = None) -> Gaps:
        """No gap is over `limit`. A weight counts by a ramp of width `blur` across the hand's surface."""
        gripper = gripper or self._gripper
        if self._blocks is None:
            found = reference.gaps(self._points, self._values[:, 0], gripper, self._local(frames), limit, blur)
        else:
            found = np.empty((len(frames), 3))
            _native.gaps(self._blocks, gripper, self._local(frames), limit, blur, found)
        return Gaps(*found.T)

    def reaches(self, frames: Frames, margin: float, most: float, step: float, side: int) -> Array:
        """(N, 2 * side + 1): how far along z, up to `most`, the gripper gets before it is within `margin` of a point.

        That is with it set off along y by each multiple of `step` from -side to side, to within half a step.
        """
        if self._blocks is None:
            return reference.reaches(self._points, self._gripper, self._local(frames), margin, most, step, side)
        found = np.empty((len(frames), 2 * side + 1), np.float32)
        _native.reaches(self._blocks, self._gripper, self._local(frames), margin, most, step, side, found)
        return found

    def touches(self, frames: Frames, give: float) -> Touches:
        """A pad also touches what faces it within `give` behind the first point that it meets."""
        if self._blocks is None:
            found = reference.touches(self._points, self._values, self._gripper, self._local(frames), give)
        else:
            found = np.empty((len(frames), 2, 8))
            _native.touches(self._blocks, self._gripper, self._local(frames), give, found)
        return Touches(found[..., 0], found[..., 1:3], found[..., 3:5], found[..., 5:])

    def _local(self, frames: Frames) -> Frames:
        local = np.array(frames, order="C")
        local[:, ORIGIN] -= self._centre
        return local
