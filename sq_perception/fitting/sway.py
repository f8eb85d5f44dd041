"""A depth image ripples from frame to frame, and a pose with it. A small step counts only once it persists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.fitting.solver.problem import POSITION, ROTATION
from sq_perception.geometry.arrays import Array, Mask

_MEAN_WEIGHT, _SCATTER_WEIGHT = 0.25, 0.1  # of the newest step, once there have been enough
_LEAST_SCATTER, _FIRST_SCATTER, _MOST_SCATTER = 0.0004, 0.0012, 0.0025  # of the range
# In scatters: one step that is no ripple; and the mean step that starts a motion, and that keeps one going.
_SUDDEN, _STARTING, _GOING = 5.0, 2.0, 0.6
_NO_STEP: Array = np.zeros(6)


class Sway(NamedTuple):
    """The steps that the points have lately asked for. Each is a move, and a turn as a rotation vector."""

    mean: Array = _NO_STEP
    withheld: Array = _NO_STEP
    """The last, if it was not taken."""
    change: Array = _NO_STEP
    """From the pose that was found before the last, to the last."""
    scatter: float = _FIRST_SCATTER
    """Of those poses about an even motion, as a share of the range. So a steadier sensor shows a smaller motion."""
    frames: int = 0
    is_motion: bool = False
    is_calm: bool = False
    """Whether no motion is building up either."""

    def released(self) -> "Sway":
        return self._replace(withheld=_NO_STEP, is_motion=True, is_calm=False)


def steadied(last: Array, found: Array, sways: Sequence[Sway], radii: Array, ranges: Array) -> tuple[Mask, list[Sway]]:
    """Which of the candidates that were found should stay at `last`, and the new sways.

    ranges: in radii, as the candidates are; 0 lets every step through.
    """
    turns = found[:, ROTATION].reshape(-1, 3, 3) @ last[:, ROTATION].reshape(-1, 3, 3).swapaxes(1, 2)
    sines = (turns[:, [2, 0, 1], [1, 2, 0]] - turns[:, [1, 2, 0], [2, 0, 1]]) / 2
    units = np.where(np.arange(6) < 3, radii[:, None], 1)
    steps = np.hstack([found[:, POSITION] - last[:, POSITION], sines]) * units

    def length(rows: Array) -> Array:
        return np.asarray(np.linalg.norm(rows / units, axis=1) / (ranges + 1e-30))

    means, withheld, changes, scatters, counts, in_motion, _ = map(np.array, zip(*sways, strict=True))
    means = means + _MEAN_WEIGHT * (steps - means)
    stays = (length(steps) < _SUDDEN * scatters) & (length(means) < np.where(in_motion, _GOING, _STARTING) * scatters)
    stays &= (ranges > 0) & (np.einsum("kii->k", turns) > 2)  # or a small sine is that of half a turn
    calm = stays & (length(means) < _STARTING / 2 * scatters)

    # A second difference has six times the variance, and is blind to an even motion.
    latest = np.minimum(length(steps - withheld - changes) / np.sqrt(6), 2 * _MOST_SCATTER)
    weights = np.maximum(1 / (counts + 2), _SCATTER_WEIGHT) * (ranges > 0)
    scatters = np.sqrt(scatters**2 + weights * (latest**2 - scatters**2)).clip(_LEAST_SCATTER, _MOST_SCATTER)
    figures = (each.tolist() for each in (scatters, counts + 1, ~stays, calm))
    return stays, list(map(Sway, means, steps * stays[:, None], steps - withheld, *figures))
