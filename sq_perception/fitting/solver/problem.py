"""The arrays that the kernel works on, laid out as native/kernel.hpp expects them.

Lengths are in units of the cluster's radius (see cluster.py). A candidate is one row of doubles, so that many starts
cross into the kernel in one call.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array

# Columns of a candidate. The first nine are its form; the bend is a Cartesian vector.
SIZE, SHAPE, TAPER, BEND, FORM = slice(0, 3), slice(3, 5), slice(5, 7), slice(7, 9), slice(0, 9)
POSITION, ROTATION = slice(9, 12), slice(12, 21)
OPEN = 21  # 1 for a vessel: only the half below z = 0 is there, and it is seen from both sides
VARIANCE, OUTLIER_SHARE, COST, ITERATIONS, CONVERGED = range(22, 27)
# A step has 15 parameters: a move and a turn in the object's frame, then the form. For each, a candidate holds its
# own index if it is free, an earlier index if it moves with that parameter, and -1 if it is fixed.
PARAMETERS = 15
UNKNOWNS = slice(27, 27 + PARAMETERS)
COLUMNS = UNKNOWNS.stop


class Settings(NamedTuple):
    """How the kernel weighs the points and when it stops."""

    iterations: int = 0
    tolerance: float = 0.0
    """A change of the cost that counts as none."""
    evidence: float = 1.0
    """How many independent points the cluster counts as, against the priors."""
    width: float = 2.0
    """The inliers' density is exp(-residual^2 / (width * variance))."""
    min_variance: float = 1e-10
    min_outlier_share: float = 0.1
    max_outlier_share: float = 0.6
    outlier_density: float = 0.6
    slide_weight: float = 0.005
    """The share of a point's squared offset along the surface that counts towards its residual."""
    back_weight: float = 0.2
    """The likelihood of a match with surface that faces away from the sensor."""
    min_exponent: float = 0.01
    min_size: float = 3e-3
    max_size: float = 12.0
    upright_depth: float = 0.0
    """What it costs to have no axis along `Problem.up`, beyond an angle of about `upright_scale`."""
    upright_scale: float = 0.05
    probes: int = 128
    """Points of the surface that are held against the free space; 64 or 128."""
    free_space_scale: float = 0.055
    free_space_barrier: float = 1.0
    """A probe that lies r deep in free space costs barrier * log(1 + (r / scale)^2)."""


class Prior(NamedTuple):
    """A cost on r = mix . (log sizes, exponents, taper, bend) - centre, with z = r / scale:

    slope * r + barrier * max(z, 0)^2 + attraction * z^2 / (1 + z^2)

    With a joint centre other than 0, the attraction's r is the hypotenuse of this residual and the joint one.
    """

    mix: tuple[float, ...]
    centre: float = 0.0
    scale: float = 1.0
    slope: float = 0.0
    barrier: float = 0.0
    attraction: float = 0.0
    joint_mix: tuple[float, ...] = (0.0,) * 9
    joint_centre: float = 0.0


# Columns of a plane. A body that reaches r beyond normal . x = offset costs barrier * log(1 + (r / scale)^2), and one
# that stays r short of it costs attraction * r^2 / (reach^2 + r^2).
NORMAL, OFFSET, SCALE, BARRIER, REACH, ATTRACTION, PLANE_COLUMNS = slice(0, 3), 3, 4, 5, 6, 7, 8


# Columns of a field: a 3x4 from a point to (column * w, row * w, w); the first layer's w and the layers to a unit of w;
# the counts of columns, rows and layers; where its values start; the length of a value of 1; and the value up to
# which nothing counts.
PROJECTION, FIRST_LAYER, LAYERS_PER_W, COUNTS = slice(0, 12), 12, 13, slice(14, 17)
START, UNIT, SLACK, FIELD_COLUMNS = range(17, 21)


class FreeSpace(NamedTuple):
    """For each view a grid over its frustum, of how deep each place lies in space that was seen to be empty."""

    fields: Array = np.empty((0, FIELD_COLUMNS))
    values: Array = np.empty(0, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a candidate's cost depends on."""

    points: Array
    """float32 rows x, y, z, and where the viewpoint is known three more: unit vectors towards the sensor."""
    settings: Settings
    priors: Array = field(default_factory=lambda: np.empty((0, 24)))
    planes: Array = field(default_factory=lambda: np.empty((0, PLANE_COLUMNS)))
    up: tuple[float, ...] = (0.0, 0.0, 1.0)
    stiffness: tuple[float, ...] = (0.0,) * PARAMETERS
    """Of a spring on each parameter, which holds it near its start."""
    free_space: FreeSpace = field(default_factory=FreeSpace)

    def thinned(self, count: int, **settings: Any) -> Problem:
        """The same on the first `count` points, with some settings changed."""
        points = np.ascontiguousarray(self.points[:, :count])
        return changed(self, points=points, settings=self.settings._replace(**settings))


def prior_rows(priors: list[Prior]) -> Array:
    return np.array([np.hstack(prior) for prior in priors], dtype=float).reshape(-1, 24)


def rotation_of(candidate: Array) -> Array:
    return candidate[ROTATION].reshape(3, 3)
