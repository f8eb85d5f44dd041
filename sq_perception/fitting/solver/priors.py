"""What is assumed where the points say little. Costs are in nats, like the points' negative log-likelihood."""

import math
from itertools import permutations

import numpy as np

from sq_perception.fitting.solver.problem import Prior, prior_rows
from sq_perception.geometry.arrays import Array


def _mix(**weights: float) -> tuple[float, ...]:
    return tuple(weights.get(name, 0.0) for name in ("ax", "ay", "az", "e1", "e2", "kx", "ky", "bx", "by"))


_LOG_VOLUME = _mix(ax=1, ay=1, az=1)
_EXPONENTS = _mix(e1=1), _mix(e2=1)

# Without a viewpoint nothing holds a side that has no points, so the body is kept from outgrowing the cluster.
ANY_SHAPE = prior_rows(
    [
        Prior(_LOG_VOLUME, slope=1.0),
        *(Prior(exponent, centre=1.0, scale=0.3, barrier=0.05) for exponent in _EXPONENTS),
        *(Prior(_mix(**{size: 1}), centre=math.log(2), scale=0.3, barrier=3.0) for size in ("ax", "ay", "az")),
    ]
)


def _everyday_things(volume: float, square_or_round: float, *others: Prior) -> Array:
    """Things on tables are small, and square or round rather than pinched."""
    return prior_rows(
        [
            Prior(_LOG_VOLUME, slope=volume),
            *(Prior(exponent, centre=1.0, scale=0.3, barrier=3.0) for exponent in _EXPONENTS),
            *(
                Prior(exponent, centre, 0.15, attraction=square_or_round)
                for exponent in _EXPONENTS
                for centre in (0.1, 1.0)
            ),
            Prior(_mix(kx=1, ky=-1), scale=0.1, attraction=1.0),
            *others,
        ]
    )


_AS_WIDE, _AS_HIGH = _mix(ax=1, ay=-1), _mix(ax=0.5, ay=0.5, az=-1)
SEEN_FROM_ONE_SIDE = _everyday_things(
    2.0, 1.0, Prior(_AS_WIDE, scale=0.05, attraction=3.0), Prior(_AS_HIGH, scale=0.05, attraction=0.5)
)


def _in_a_whole_view(square_or_round: float, turned: float) -> Array:
    """Free space bounds the body, so its size needs less of a prior. An unseen side must not shrink to a tip or a slab.

    turned: how strongly a round cross-section is drawn to a circle.
    """
    return _everyday_things(
        0.75,
        square_or_round,
        Prior(_AS_WIDE, scale=0.05, attraction=1.0),
        Prior(_AS_WIDE, scale=0.07, attraction=turned, joint_mix=_mix(e2=0.25), joint_centre=0.25),
        Prior(_AS_HIGH, scale=0.07, attraction=2.0, joint_mix=_mix(e1=0.25), joint_centre=0.25),
        *(Prior(_mix(**{slope: 1}), scale=0.5, attraction=1.5) for slope in ("kx", "ky")),
        *(Prior(_mix(**{a: 1, b: -1}), attraction=1.5) for a, b in (("ax", "ay"), ("ay", "az"), ("az", "ax"))),
    )


IN_A_WHOLE_VIEW, OF_A_PART = _in_a_whole_view(2.0, 6.0), _in_a_whole_view(0.8, 2.0)

# An outline leaves one length free: a thing is about as high as it is wide and deep, and its ends are flat.
OF_A_CARD = prior_rows([Prior(_mix(e2=1), centre=1.0, scale=0.1, barrier=1.0)])
OF_AN_OUTLINE = prior_rows(
    [
        *(Prior(_mix(**{a: 1, b: -1}), scale=1.5, barrier=1.0) for a, b in permutations(("ax", "ay", "az"), 2)),
        Prior(_mix(kx=1), scale=0.4, barrier=1.0),
        Prior(_mix(kx=-1), scale=0.2, barrier=1.0),
        Prior(_mix(e1=1), centre=0.1, scale=0.3, attraction=1.0),
        *(Prior(exponent, centre=1.0, scale=0.1, barrier=1.0) for exponent in _EXPONENTS),
    ]
)
# A cylinder on its side is long. A wheel seen edge-on would pass for any bottle.
OF_A_ROLL = np.vstack([OF_AN_OUTLINE, prior_rows([Prior(_mix(ax=1, az=-1), scale=0.1, barrier=1.0)])])

_NO_LARGER = prior_rows([Prior(_mix(**{size: 1}), scale=0.3, barrier=1.5) for size in ("ax", "ay", "az")])
_CENTRE = 9  # a prior's column
_OF_REACH, _UNSEEN = 0.8, 0.02  # a half-length is readily this share of the points' reach, and these metres more


def modest(rows: Array, points: Array, radius: float) -> Array:
    """With a sense of size: what is mostly hidden is little larger than its (3, N) points, which are in radii."""
    offsets = points[:3, :256] - points[:3, :256].mean(axis=1, keepdims=True)
    bounds = _NO_LARGER.copy()
    squares = np.sort((offsets**2).sum(axis=0))
    bounds[:, _CENTRE] = math.log(math.sqrt(squares[round(0.95 * (len(squares) - 1))]) * _OF_REACH + _UNSEEN / radius)
    return np.concatenate([rows, bounds])
