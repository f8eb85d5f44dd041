"""Decide which bodies are objects, and say which limit dropped the others."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.sampling import thinned
from sq_perception.scene.surface import Surfaces
from sq_perception.segmenter.cells import Cells
from sq_perception.segmenter.cues import Cues
from sq_perception.segmenter.furniture import heights_over
from sq_perception.segmenter.graph import components
from sq_perception.segmenter.judges import judge
from sq_perception.segmenter.regions import Link
from sq_perception.segmenter.workspace import Workspace

_NOTICEABLE = 0.004  # of the picture
_FOOT, _HIGH = 0.035, 0.06  # metres over the furniture
_FINGERTIPS = 0.1  # the share of an arm that may be down at the table
_UNLIKELY, _DOUBT = -3.0, 10.0  # log-odds; the second counts against a body of one cell
_MOSTLY = 0.7
_USUAL = 0.25  # metres: the length at which a body that is too large is judged, to tell if it is worth a warning


class Verdict(NamedTuple):
    is_object: bool
    cells: int
    """How many it was judged by."""
    fault: str = ""
    """The limit that dropped it, if that is worth a warning."""
    length: float = 0.0


def verdicts_on(bodies: Cues, touches_robot: Mask, workspace: Workspace, config: Config) -> list[Verdict]:
    """One for each region. touches_robot: for each of their cells."""
    regions, odds = bodies.regions, judge("own")(bodies.own)
    looks_right = odds > _DOUBT / np.sqrt(regions.sizes + 1)
    along = np.einsum("nd,nd->n", regions.points, bodies.axes[regions.labels])
    lengths = regions.greatest(along) + regions.greatest(-along)
    tops = regions.greatest(regions.heights)
    is_arm, hovers = _aloft(bodies, odds > _UNLIKELY, touches_robot, workspace)
    if (is_large := lengths > config.segmenter.max_size).any():
        shrunk = Cues.of(replace(regions, unit=lengths.max() / _USUAL))
        looks_right = np.where(is_large, judge("own")(shrunk.own) > 0, looks_right)
    faults = size_faults(lengths, tops, config) | {
        "it comes in from outside the picture or the workspace without reaching the table, as an arm does": is_arm,
        "it hovers above the table": hovers,
    }
    return verdicts_by(faults, looks_right, regions.sizes, lengths, _NOTICEABLE * len(regions.cells.depth))


def size_faults(lengths: Array, tops: Array, config: Config) -> dict[str, Mask]:
    largest, tolerance = config.segmenter.max_size, config.table.tolerance
    return {
        f"it is larger than segmenter.max_size = {largest:g} m": lengths > largest,
        f"it is no higher than table.tolerance = {tolerance:g} m": tops < tolerance,
    }


def verdicts_by(
    faults: Mapping[str, Mask], looks_right: Mask, sizes: Indices, lengths: Array, large: float
) -> list[Verdict]:
    """A fault is named if the body looks like an object, and is `large` or nothing else is left."""
    table, names = np.array(list(faults.values())), np.array([*faults, ""])
    kept = looks_right & ~table.any(axis=0)
    is_named = looks_right & ~kept & (sizes >= large * kept[1:].any())
    reasons = names[np.where(is_named, table.argmax(axis=0), -1)]
    return list(map(Verdict, *(each.tolist() for each in (kept, sizes, reasons, lengths))))


def warnings_of(verdicts: Iterable[Verdict]) -> list[str]:
    longest = {each.fault: each.length for each in sorted(verdicts, key=lambda each: each.length) if each.fault}
    return [f"the segmenter dropped something of {length:.2f} m: {fault}" for fault, length in longest.items()]


def left_out(
    outside: Array, cells: Cells, furniture: Surfaces, workspace: Workspace, config: Config, is_all: bool
) -> list[str]:
    """Says so if things stand on the furniture out of range, or, if that is all there is, outside the box."""
    if (
        is_all
        and len(seen := cells.view.points_at(np.flatnonzero(cells.depth)[::7]))
        and (why := workspace.why_empty(seen))
    ):
        return [f"the segmenter found no object: {why}"]
    outside = outside[workspace.in_range(outside, config.segmenter.max_range / 2)]
    outside = outside if is_all else outside[~workspace.in_range(outside)]
    above = heights_over(furniture, sample := thinned(outside, 1000))
    stands = (above > 2 * config.table.tolerance) & (above < config.segmenter.max_size / 2)
    if not stands.any() or stands.mean() * len(outside) < _NOTICEABLE * len(cells.depth):
        return []
    return [f"the segmenter left out something on the table: {workspace.why_empty(sample[stands])}"]


def _aloft(bodies: Cues, is_thing: Mask, touches_robot: Mask, workspace: Workspace) -> tuple[Mask, Mask]:
    """Which bodies are an arm without a description, or hang from one; and which hover over the furniture."""
    regions = bodies.regions
    above, levels = regions.heights, regions.points @ regions.up
    at_border = (regions.marks[:, 0] > 0) | ~workspace.holds(regions.points, -workspace.settings.gap / 2)
    drops = levels + regions.greatest(-levels)[regions.labels] + _FOOT
    pixels, depths = regions.cells.view.project(regions.points - np.outer(drops, regions.up))
    seen = regions.cells.depth[pixels]
    is_void = (pixels >= 0) & ((seen == 0) | (seen > depths + _FOOT / 2))
    footing, low, over_furniture = regions.means(1.0 * (above[:, None] < [_FOOT, 2 * _HIGH, np.inf])).T
    marks = [at_border, at_border & (above > _HIGH), is_void, touches_robot]
    cut, cut_high, over_void, held = regions.means(np.column_stack(marks)).T
    is_high = (over_furniture > 0) & (footing == 0) & (low < 1 - _MOSTLY)  # from above, nothing else tells
    contacts = regions.seams.pairs[
        :, (regions.seams.sums[:, Link.TOUCHES] > 1) | is_high[regions.seams.pairs].all(axis=0)
    ]

    def touch(marked: Mask) -> Mask:
        return np.bincount(contacts[0], marked[contacts[1]], regions.count) > 0

    def spread(marked: Mask, among: Mask) -> Mask:
        groups = components(regions.count, contacts[:, among[contacts].all(axis=0)])
        return np.asarray((np.bincount(groups, marked) > 0)[groups])

    is_furniture = np.arange(regions.count) == 0
    is_up = is_thing & (footing < _FINGERTIPS) & ~is_furniture
    is_propped = touch(is_furniture | ~is_up & (cut > 0))  # as in a stack that the border cuts
    is_clear = (over_furniture > 0) & (is_high | (over_void > 1 - _MOSTLY))
    is_arm = spread(is_up & is_clear & (cut_high > 0) & ~is_propped, is_up)
    is_carried = spread((footing > 0) | (held > 0) | ~is_thing | touch(is_furniture), ~is_arm & ~is_furniture)
    return is_arm, ~is_carried & (np.minimum(over_furniture, over_void) > _MOSTLY)
