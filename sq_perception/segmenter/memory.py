"""The bodies as they were seen when they were segmented. They keep the cells that still show them."""

from collections.abc import Sequence

import numpy as np

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.segmenter.cells import STEEP, Cells
from sq_perception.segmenter.verdicts import Verdict, warnings_of

_GROWTH = 3  # cells by which a body takes in what goes on from it
_MOVED, _GONE, _HIDDEN, _GROWN = 0.05, 0.3, 0.15, 1.35  # shares of its points
_FLICKER = 6  # cells that come and go at any body's edge
_PATIENCE = 150  # frames for which a body may be out of sight


class Memory:
    """Bodies count from 1. The number of one that is forgotten is given out again."""

    def __init__(self) -> None:
        self._points, self._owners = np.empty((0, 3)), np.empty(0, np.intp)
        self._verdicts = [Verdict(False, 0)]
        self._unseen = np.zeros(1, np.intp)
        """Frames since each was seen."""

    def recall(self, cells: Cells, loose: Indices) -> Indices:
        """For each cell its body, or 0; only the `loose` ones get one.

        A body is forgotten if much of it is seen to be gone, or if far more of it shows than it was judged by. One that
        moves with nothing near it is remembered in its new place.
        """
        labels, (kept, hidden, gone) = self._projected(cells, loose)
        points, sizes = kept + hidden + gone, np.bincount(labels[loose], minlength=len(kept))
        self._unseen = np.where(kept > 0, 0, self._unseen + 1)
        is_lost = (sizes > _GROWN * np.array([each.cells for each in self._verdicts]) + _FLICKER) | (
            self._unseen > _PATIENCE
        )
        is_gone = gone > _GONE * (kept + gone) + np.minimum(_FLICKER, _GONE * points)
        has_moved = (gone > _MOVED * points) & (hidden < _HIDDEN * points) & (kept > gone) & ~is_lost
        body, neighbour = _contacts(cells, labels, loose[has_moved[labels[loose]]])
        has_moved[body[self.are_objects()[neighbour] | (sizes[neighbour] > _FLICKER)]] = False
        is_lost |= is_gone & ~has_moved
        is_lost[body[(is_lost & self.are_objects())[neighbour]]] = True  # or it would keep cells of the other's

        labels[loose] *= ~is_lost[labels[loose]]
        stays, renewed = ~(is_lost | has_moved)[self._owners], loose[has_moved[labels[loose]]]
        self._points, self._owners = self._points[stays], self._owners[stays]
        self._unseen[is_lost] = _PATIENCE
        self.extend(cells.view.points_at(renewed), labels[renewed])
        return labels

    def add(self, verdicts: Sequence[Verdict]) -> Indices:
        """Numbers for new bodies, whose points `extend` must be given."""
        taken = np.bincount(self._owners, minlength=len(self._verdicts) + len(verdicts))
        numbers = np.flatnonzero(taken[1:] == 0)[: len(verdicts)] + 1
        self._verdicts += self._verdicts[:1] * (numbers.max(initial=0) + 1 - len(self._verdicts))
        for number, verdict in zip(numbers.tolist(), verdicts, strict=True):
            self._verdicts[number] = verdict
        self._unseen = np.pad(self._unseen, (0, len(self._verdicts) - len(self._unseen)))
        self._unseen[numbers] = 0
        return numbers

    def extend(self, points: Array, owners: Indices) -> None:
        self._points, self._owners = np.vstack([self._points, points]), np.append(self._owners, owners)

    def are_objects(self) -> Mask:
        return np.array([verdict.is_object for verdict in self._verdicts])

    def warnings(self) -> list[str]:
        """Of the bodies in view."""
        shown = [self._verdicts[number] for number in np.flatnonzero(self._unseen == 0).tolist()]
        return warnings_of(shown)

    def _projected(self, cells: Cells, loose: Indices) -> tuple[Indices, list[Indices]]:
        """The cells that show each body or go on from it; and how many of its points are shown, hidden and gone."""
        labels, is_loose = np.zeros(len(cells.depth), np.intp), np.zeros(len(cells.depth), bool)
        is_loose[loose] = True
        places, depths = cells.view.project(self._points)
        seen, slack = cells.depth[places], cells.tolerances[places] + depths / cells.view.focal  # -1 has no depth
        is_hidden = (seen < depths - slack) | (seen == 0)
        is_shown = ~is_hidden & (seen < depths + slack) & is_loose[places]
        labels[places[is_shown]] = self._owners[is_shown]
        for _ in range(_GROWTH):
            vacant = loose[labels[loose] == 0]
            labels[vacant] = _neighbours(cells, labels, vacant).max(axis=0, initial=0)
        kinds = is_shown, is_hidden, ~is_shown & ~is_hidden
        return labels, [np.bincount(self._owners[kind], minlength=len(self._verdicts)) for kind in kinds]


def _contacts(cells: Cells, labels: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """Where some cells touch another body: their labels, and its."""
    beside = _neighbours(cells, labels, chosen)
    sides, rows = np.nonzero((beside > 0) & (beside != labels[chosen]))
    return labels[chosen[rows]], beside[sides, rows]


def _neighbours(cells: Cells, labels: Indices, chosen: Indices) -> Indices:
    """(4, N): the labels beside some cells, or 0 across a jump."""
    beside, own = chosen + cells.sides[:, None], cells.depth[chosen]
    return np.asarray(labels[beside] * (np.abs(cells.depth[beside] - own) < STEEP / cells.view.focal * own))
