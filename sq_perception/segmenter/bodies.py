"""Join patches into bodies, the surest pairs first."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.segmenter.cues import Cues
from sq_perception.segmenter.judges import judge
from sq_perception.segmenter.regions import Regions

Odds = Callable[[Cues, Indices, Indices], Array]
"""The log-odds that each of some pairs of regions is one body."""

_SURE, _LIKELY = 4.0, 0.5  # log-odds. Two objects as one do more harm than one as two.
# A scrap has this share of its neighbour's cells. It does more harm as an object than as part of the wrong one.
_SCRAP_SHARE, _SCRAP_ODDS = 0.12, 1.5
_LEAST_CELLS, _NEAREST = 8, 6  # of a region that is tried with others without a seam, and how many of those


def judged_once() -> Odds:
    """By the judge, for one search. Most pairs are the same from round to round: a cell and the size tell a region."""
    known: dict[tuple[int, int], float] = {}

    def odds(cues: Cues, large: Indices, small: Indices) -> Array:
        names = cues.regions.samples[:, 0] << 32 | cues.regions.sizes
        keys = list(zip(names[large].tolist(), names[small].tolist(), strict=True))
        if new := [row for row, key in enumerate(keys) if key not in known]:
            scores = judge("joint")(cues.joint(large[new], small[new]))
            known.update(zip((keys[row] for row in new), scores.tolist(), strict=True))
        return np.array([known[key] for key in keys])

    return odds


def find_bodies(regions: Regions, known: int, reach: float, odds: Odds) -> Cues:
    """The first `known` regions after 0 keep their numbers, and are not joined to one another.

    Each round joins the sure pairs. Once those are few, it also joins the likely ones of which each is the other's
    best, and tries regions within `reach` that have no seam, such as the two ends of what lies under something.
    """
    is_late = False
    while True:
        cues = Cues.of(regions)
        large, small = pairs = _candidates(cues, known, reach if is_late else None)
        scores = odds(cues, large, small) if len(large) else np.empty(0)
        scores = scores + is_late * _SCRAP_ODDS * (regions.sizes[small] < _SCRAP_SHARE * regions.sizes[large])
        order = np.argsort(-scores)[: np.count_nonzero(scores > (_LIKELY if is_late else _SURE))]
        if is_late and not len(order):
            return cues
        into = _joined(regions.count, known, pairs[:, order], scores[order] > _SURE)
        regions, is_late = regions.joined(into), is_late or len(order) < regions.count / 8


def _candidates(cues: Cues, known: int, reach: float | None) -> Indices:
    """(2, P), the larger first."""
    sizes, pairs = cues.regions.sizes, cues.regions.seams.pairs
    if reach is not None and len(large := np.flatnonzero(sizes >= _LEAST_CELLS)):
        radii = np.sqrt(2 * np.einsum("rii->r", cues.spreads[large]))
        gaps = cdist(cues.centres[large], cues.centres[large]) - radii - radii[:, None]
        ranks = gaps.argsort(axis=1).argsort(axis=1)
        pairs = np.hstack([pairs, large[np.argwhere((gaps < reach) & (ranks <= _NEAREST)).T]])
    low, high = np.divmod(np.unique(pairs.min(axis=0) * len(sizes) + pairs.max(axis=0)), len(sizes))
    pairs = np.where(sizes[low] < sizes[high], [high, low], [low, high])
    return pairs[:, (low > 0) & (high > known) & (low < high)]


def _joined(count: int, known: int, pairs: Indices, are_sure: Mask) -> Indices:
    """Each region's new number. The pairs come best first."""
    into, is_heard, is_taken = list(range(count)), [False] * count, [False] * count

    def root(region: int) -> int:
        while into[region] != region:
            region = into[region]
        return region

    for (large, small), is_sure in zip(pairs.T.tolist(), are_sure.tolist(), strict=True):
        low, high = sorted((root(large), root(small)))
        if high > known and not (is_taken[small] if is_sure else is_heard[large] or is_heard[small]):
            into[high], is_taken[small] = low, True
        is_heard[large] = is_heard[small] = True
    return np.unique([root(region) for region in range(count)], return_inverse=True)[1]
