"""Whether a cluster is a cup, bowl or open box, seen with some of its inside."""

import numpy as np

from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.normals import LocalNormals
from sq_perception.fitting.search.models import CUP, TRAY, Model
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.search.selection import bic_penalty
from sq_perception.fitting.search.starts import CYCLES, box_starts, extents, principal_frames
from sq_perception.fitting.search.viewpoints import matched
from sq_perception.fitting.solver.problem import COST, SHAPE, SIZE, TAPER, VARIANCE
from sq_perception.geometry.arrays import Array

_PRICE, _BLIND_PRICE = 3.0, 12.0  # nats, with and without the background: most things are not hollow
_LEAST_INSIDE = 0.05  # of the points
_LEAST_DEPTH = 0.15  # of the rim's radius


def best_vessel(
    search: MultiStart, evidence: Evidence, patches: LocalNormals, solid: Model, rival: Array
) -> tuple[Model, Array] | None:
    """None unless one explains the view better than the `rival`, a solid body."""
    if _is_plainly_solid(search, rival, evidence.indistinct):
        return None
    price = _PRICE if evidence.sees_background else _BLIND_PRICE
    starts, judging = _starts(search, evidence, patches), search.stage(768, 12, 2e-3)
    to_beat = search.descend(judging, rival[None].copy())[0, COST] + bic_penalty(judging, solid) - price
    round_starts = starts.copy()
    round_starts[:, :2], round_starts[:, SHAPE], round_starts[:, TAPER] = (
        starts[:, :2].max(axis=1)[:, None],
        (0.3, 1),
        0.1,
    )
    found = [(CUP, search.best_start(CUP, round_starts)), (TRAY, search.best_start(TRAY, starts))]
    model, candidate = min(found, key=lambda pair: pair[1][COST] + price * (pair[0] is TRAY))
    candidate = search.descend(judging, candidate[None])[0]
    wins = candidate[COST] + price * (model is TRAY) < to_beat
    return (model, candidate) if wins and is_vessel(search, candidate) else None


def is_vessel(search: MultiStart, candidate: Array) -> bool:
    """Whether it is deep enough, and its inside is seen. From outside alone, any can would pass for one."""
    width, _, depth = candidate[SIZE]
    return bool(depth > _LEAST_DEPTH * width and _share_seen_from_inside(search, candidate) > _LEAST_INSIDE)


def _is_plainly_solid(search: MultiStart, candidate: Array, noise: float) -> bool:
    """A solid can only suit a vessel's inside with its own far side, or by being as thin as a wall."""
    return bool(
        candidate[VARIANCE] < 0.03**2 + noise**2
        and min(candidate[SIZE]) > 0.3
        and _share_seen_from_inside(search, candidate) < 0.02
    )


def _share_seen_from_inside(search: MultiStart, candidate: Array) -> float:
    points = search.final.points
    residuals, _, normals = matched(points, candidate)
    return float(np.mean((np.einsum("dn,dn->n", normals, points[3:]) < -0.3) & (np.abs(residuals) < 0.05)))


def _starts(search: MultiStart, evidence: Evidence, patches: LocalNormals) -> Array:
    """Around the points, with the opening along each likely axis that lets the sensor see into it."""
    points = search.final.points
    frames = principal_frames(patches.on_surface(), evidence.up)[:, :, CYCLES].transpose(0, 2, 1, 3).reshape(-1, 3, 3)
    frames = np.concatenate([frames, frames * [1, -1, -1]])
    frames = frames[frames[:, :, 2] @ points[3:].mean(axis=1) > -0.1]
    frames = frames[~np.triu(frames[:, :, 2] @ frames[:, :, 2].T > 0.97, 1).any(axis=1)]  # of like axes, the last
    middles, halves = extents(points[:3].T @ frames)
    middles[:, 2] += halves[:, 2]
    halves[:, 2] = np.maximum(2 * halves[:, 2], 0.3)
    starts = box_starts(frames, middles, np.maximum(halves, 0.1), (0.3, 1))[::3]
    starts[:, VARIANCE] = 0.01
    return starts
