"""Parts for an object whose view shows that one body is wrong: points lie off it, or it reaches into empty space."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from sq_perception.fitting import MIN_POINTS, Estimate, FitResult, ViewPart, ViewPartFitter
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.parts.growth import connected_patches

# Costs are in nats a point, above those of a perfect fit.
_PART_PRICE, _CHANGE_PRICE, _TRESPASS_PRICE = 0.13, 0.1, 0.004
_WORTH_A_SEARCH, _WORTH_A_BLIND_SEARCH = 0.42, 0.8  # with and without the background
_DETAIL, _DEPTH_NOISE = 0.015, 0.55  # of the object's radius, and of the sensor's depth error
_FARTHEST, _BACKWARDS = 0.45, 0.05  # radii
_CUTS = (2, 0.2), (2, 0.5), (2, 0.8), (1, 0.25), (1, 0.5), (1, 0.75)  # a principal axis, and how far along it
_LOOSE, _LEAST_CLOSED, _MOST_STEPS = 2.0, 0.1, 8  # details between parts that are apart; a step's share of that gap
_BULK_PRICE = 0.4  # for the log of the volume that is added to close a gap
_MOST_PARTS, _TIE = 4, 1.5


@dataclass(frozen=True, eq=False)
class _Description:
    fitter: ViewPartFitter
    parts: tuple[ViewPart, ...]

    @property
    def detail(self) -> float:
        return math.hypot(_DETAIL, max(_DEPTH_NOISE * self.fitter.depth_error, self.fitter.ripple))

    @cached_property
    def misfits(self) -> Array:
        """Each point's distance from the outer surface, up to a limit."""
        distances = np.array([part.distances for part in self.parts])
        backwards = np.choose(distances.argmin(axis=0), [part.backwards for part in self.parts])
        misfits = np.abs(distances.min(axis=0)) + _BACKWARDS * backwards
        return np.clip(misfits - self.fitter.bleed, 0, _FARTHEST)

    @cached_property
    def shares(self) -> list[Indices]:
        """A point that two parts explain goes to the one that it has more neighbours on."""
        distances = np.abs([part.distances for part in self.parts])
        nearest = distances.argmin(axis=0)
        if len(self.parts) > 1:
            explains = distances < distances.min(axis=0) + _TIE * self.detail
            alone = explains & (explains.sum(axis=0) == 1)
            votes = alone[:, self.fitter.neighbours].sum(axis=2)
            nearest = np.where(explains, votes - distances, -np.inf).argmax(axis=0)
        return [np.flatnonzero(nearest == index) for index in range(len(self.parts))]

    @cached_property
    def cost(self) -> float:
        trespass = _TRESPASS_PRICE * sum(part.trespass for part in self.parts)
        misfit = math.log(math.hypot(self.misfits.mean() / self.detail, 1))
        return self.fitter.resolved_share * (misfit + trespass) + _price(len(self.parts))

    def refitted(self, refit: Callable[[ViewPart, Indices], ViewPart]) -> "_Description":
        pairs = zip(self.parts, self.shares, strict=True)
        parts = tuple(
            refit(part, members) for part, members in pairs if len(members) >= MIN_POINTS or part.model.is_open
        )
        return _Description(self.fitter, parts or self.parts)

    def settled(self) -> "_Description":
        once = self.refitted(self.fitter.refit)
        return min(self, once, once.refitted(self.fitter.refit), key=_cost)

    @cached_property
    def volume(self) -> float:
        return sum(part.body.volume for part in self.parts)

    def connected(self) -> "_Description":
        """Step by step, a part is drawn out along one axis towards a gap's other side; or the loose one goes."""
        best = self
        for _ in range(_MOST_STEPS):
            if (gap := _shortest_gap(best.parts, _LOOSE * self.detail)) is None:
                break
            first, second, way = gap
            best = min([*best._closings(first, way), *best._closings(second, -way)], key=lambda pair: pair[0])[1]
        return best

    def _closings(self, old: ViewPart, way: Array) -> Iterator[tuple[float, "_Description"]]:
        """Each with what it costs for the share of the gap that it closes."""
        if old.model.is_open:
            return
        rest, axes = tuple(part for part in self.parts if part is not old), old.body.pose[:3, :3].T
        yield (without := _Description(self.fitter, rest)).cost - self.cost, without
        for step in axes * (axes @ way)[:, None]:
            if (closed := 1 - math.dist(way, step) / math.hypot(*way)) > _LEAST_CLOSED:
                new = _Description(self.fitter, (*rest, self.fitter.stretched(old, step)))
                yield (max(new.cost - self.cost, 0) + _BULK_PRICE * math.log(new.volume / self.volume)) / closed, new


def _shortest_gap(parts: Sequence[ViewPart], least: float) -> tuple[ViewPart, ViewPart, Array] | None:
    """From the parts that hang together with the first to the nearest of the others, and the way between them."""
    joined, loose = [parts[0]], list(parts[1:])
    while loose:
        way, first, second = min(((_way(a, b), a, b) for a in joined for b in loose), key=lambda gap: gap[0] @ gap[0])
        if way @ way > least**2:
            return first, second, way
        joined.append(second)
        loose.remove(second)
    return None


def _way(first: ViewPart, second: ViewPart) -> Array:
    """The shortest from one to the other, by their samples."""
    if first.body.contains(second.samples).any() or second.body.contains(first.samples).any():
        return np.zeros(3)
    gaps = cdist(first.samples, second.samples)
    start = first.samples[gaps.min(axis=1).argmin()]
    end = second.body.closest(start[None]).points[0]
    return end - first.body.closest(end[None]).points[0]


def needs_parts(estimate: Estimate) -> bool:
    """Quick to tell."""
    fitter = ViewPartFitter(estimate, "auto")
    return _Description(fitter, (fitter.single,)).cost > (
        _WORTH_A_SEARCH if fitter.sees_background else _WORTH_A_BLIND_SEARCH
    )


def limbs_in_view(estimate: Estimate, family: str, max_parts: int) -> list[FitResult]:
    """The parts, the largest first, or a vessel's other than its walls; none if they do no better than its one body."""
    fitter = ViewPartFitter(estimate, family)
    best = _Description(fitter, (fitter.single,))
    for _ in range(min(max_parts, _MOST_PARTS) - 1):
        if best.cost < _price(len(best.parts) + 1) + 0.1:
            break
        proposal = min(_proposals(best), key=_cost, default=None)
        if proposal is None or (settled := proposal.settled()).cost > best.cost:
            break
        best = settled
    if len(best.parts) > 1:
        simplified = best.refitted(fitter.simplified)
        best = simplified if simplified.cost < best.cost + 0.05 else best
    if 1 < len(known := fitter.known()) <= max_parts:  # parts hold still unless others are clearly better
        kept = _Description(fitter, known).settled()
        best = kept if kept.cost < best.cost + _CHANGE_PRICE else best
    if len((best := best.connected()).parts) == 1:
        return []
    pairs = sorted(zip(best.parts, best.shares, strict=True), key=lambda pair: -len(pair[1]))
    pairs += filter(None, [fitter.pedestal(best.parts) if len(pairs) < max_parts else None])
    return [fitter.result(part, members) for part, members in pairs if len(members) and not part.model.is_open]


def _cost(description: _Description) -> float:
    return description.cost


def _price(count: int) -> float:
    return _PART_PRICE * (count - 1)


def _proposals(current: _Description) -> Iterator[_Description]:
    """The worst part cut in two, and a new part for the worst patch that none explains."""
    fitter, misfits = current.fitter, current.misfits
    scale = len(misfits) * max(misfits.mean(), current.detail)
    pairs = zip(current.parts, current.shares, strict=True)
    worst, members = max(pairs, key=lambda pair: misfits[pair[1]].sum() / scale + _TRESPASS_PRICE * pair[0].trespass)
    if not worst.model.is_open and len(members) > 2 * MIN_POINTS:
        others = tuple(part for part in current.parts if part is not worst)
        offsets = fitter.points[members] - fitter.points[members].mean(axis=0)
        along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1]
        low, high = np.sort(along, axis=0)[[2, -3]]
        for axis, share in _CUTS:
            side = along[:, axis] < low[axis] + share * (high[axis] - low[axis])
            if MIN_POINTS <= side.sum() <= len(members) - MIN_POINTS:
                yield _Description(fitter, (*others, fitter.fit(members[side]), fitter.fit(members[~side])))
    patches = connected_patches(
        np.flatnonzero(misfits > max(1.3 * misfits.mean(), 2 * current.detail)), fitter.neighbours[:, :7]
    )
    if patches:
        yield _Description(fitter, (*current.parts, fitter.fit(max(patches, key=lambda patch: misfits[patch].sum()))))
