"""What a view says of the objects that are known: whose clusters they are in, and whether they are still there."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Indices
from sq_perception.scene.survey import Survey
from sq_perception.view.view import Space

_LEAST_VOTES, _ENOUGH = 3, 0.15


class Presence(NamedTuple):
    """By the samples of an object's surface that face the sensor."""

    votes: Indices
    """As in `Survey`."""
    is_in_place: bool
    is_missing: bool
    speaks_against: bool
    """Or cannot tell: what shows could be the support plane, or there are clusters alone and none hides it."""
    clusters: list[int]
    """Those that show it where it was expected, the best first."""


def presences(counts: Survey, has_background: bool) -> list[Presence]:
    spaces, votes, on_support = counts
    seen, empty, total = votes.sum(axis=1), spaces[:, Space.EMPTY], spaces.sum(axis=1)
    # Where half of it is seen, the rest may well be the fault of its shape, as with a bowl's curved wall.
    in_place = seen >= np.maximum(_LEAST_VOTES, np.minimum(2 * empty, total / 2))
    missing = empty > np.maximum(seen, _ENOUGH * total)
    vague = on_support > np.maximum(0.8 * seen, _ENOUGH * total)
    against = missing | vague if has_background else spaces[:, Space.HIDDEN] < 0.8 * total
    labelled = in_place & (3 * votes[:, 0] <= 2 * seen)  # else a neighbour's mask only bleeds onto it
    rows, columns = np.nonzero(labelled[:, None] & (votes[:, 1:] >= np.maximum(_LEAST_VOTES, _ENOUGH * seen)[:, None]))
    shown: list[list[int]] = [[] for _ in range(len(votes))]
    for _, row, column in sorted(
        zip((-votes[rows, columns + 1]).tolist(), rows.tolist(), columns.tolist(), strict=True)
    ):
        shown[row].append(column)
    figures = (each.tolist() for each in (in_place, missing, against))
    return list(map(Presence._make, zip(votes, *figures, shown, strict=True)))
