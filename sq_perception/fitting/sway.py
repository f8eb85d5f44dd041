"""A depth image ripples from frame to frame, and a pose with it. A small step counts only once it persists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.fitting.solver.problem import POSITION, ROTATION
from sq_perception.geometry.arrays import Array, Mask

_MEAN_WEIGHT, _SCATTER_WEIGHT = 0.25, 0.12  # of the newest step
_LEAST_SCATTER, _FIRST_SCATTER, _MOST_SCATTER = 0.0004, 0.0018, 0.0025  # of the range
# In scatters: one step that is no ripple; and the mean step that starts a motion, and that keeps one going.
_SUDDEN, _STARTING, _GOING = 4.0, 1.4, 0.45


class Sway(NamedTuple):
    """Of the steps that the points have lately asked for."""

    mean: Array = np.zeros(6)
    """The move, and the turn as a rotation vector."""
    scatter: float = _FIRST_SCATTER
    """About the mean, as a share of the range. So a steadier sensor shows a smaller motion."""
    is_motion: bool = False


def steadied(last: Array, found: Array, sways: Sequence[Sway], radii: Array, ranges: Array) -> tuple[Mask, list[Sway]]:
    """Which of the candidates that were found should stay at `last`, and the new sways.

    ranges: in radii, as the candidates are; 0 lets every step through.
    """
    turns = found[:, ROTATION].reshape(-1, 3, 3) @ last[:, ROTATION].reshape(-1, 3, 3).swapaxes(1, 2)
    sines = (turns[:, [2, 0, 1], [1, 2, 0]] - turns[:, [1, 2, 0], [2, 0, 1]]) / 2
    steps, units = np.hstack([found[:, POSITION] - last[:, POSITION], sines]), np.ones((len(radii), 6))
    units[:, :3] = radii[:, None]
    means, scatters, in_motion = map(np.array, zip(*sways, strict=True))
    surprises = steps - means / units
    means = means / units + _MEAN_WEIGHT * surprises
    stays = np.linalg.norm(steps, axis=1) < _SUDDEN * scatters * ranges
    stays &= np.linalg.norm(means, axis=1) < np.where(in_motion, _GOING, _STARTING) * scatters * ranges
    stays &= np.einsum("kii->k", turns) > 2  # or a small sine is that of half a turn
    latest = np.minimum(np.linalg.norm(surprises, axis=1) / (ranges + 1e-9), 2 * _MOST_SCATTER)
    scatters = np.sqrt(scatters**2 + _SCATTER_WEIGHT * (latest**2 - scatters**2)).clip(_LEAST_SCATTER, _MOST_SCATTER)
    return stays, list(map(Sway, means * units, scatters.tolist(), (~stays).tolist()))
