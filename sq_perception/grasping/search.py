"""From chords to scored grasps: the likely approaches first, the others only if those give nothing good."""

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.grasping.candidates import advanced, around
from sq_perception.grasping.chords import Chords, antipodal_chords
from sq_perception.grasping.closing import Closed, close
from sq_perception.grasping.gripper import ORIGIN, Frames, Y, Z
from sq_perception.grasping.scene import GraspScene

_GOOD = 0.55  # a score that ends the search
_STEEP_TURNS, _OTHER_TURNS = np.radians([0, -16, 16, -34, 34]), np.radians([-55, 55, -90, 90, -135, 135, 180])
_TWIST = np.radians(14)
_CLOSED, _REFINED = 120, 5
_ALIKE = np.cos(np.radians(25))
_MOVES = np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])  # along and about each axis
_STEPS = [
    (0.2 * size * _MOVES[:, :3], Rotation.from_rotvec(0.12 * size * _MOVES[:, 3:]).as_matrix()) for size in (1, 1, 0.5)
]
_NEARLY = 0.3  # the worth of a grasp that is not allowed, as a start


def search(scene: GraspScene, thorough: bool = False, varied: bool = False) -> Closed:
    """thorough: close the gripper on every candidate, because a later test may refuse the best.

    varied: try the other approaches even if a likely one is good.
    """
    down = -scene.target.parts[0].pose[:3, 2] if scene.preferred_approach is None else scene.preferred_approach
    chords = antipodal_chords(scene, down)

    def candidates(chords: Chords, turns: Array) -> Frames:
        return advanced(scene, *around(chords, down, turns), None if thorough else _CLOSED)

    if thorough:
        return _tried(scene, candidates(chords, np.r_[_STEEP_TURNS, _OTHER_TURNS]))
    found = [_tried(scene, candidates(chords, _STEEP_TURNS))]
    if varied or best_score(found[0]) < _GOOD:
        others = [candidates(chords, _OTHER_TURNS), candidates(_twisted(chords, down), _STEEP_TURNS)]
        found += [_tried(scene, frames) for frames in (others if varied else [np.vstack(others)])]
    return Closed.joined(found)


def best_score(found: Closed) -> float:
    return float(found.scores[found.allowed].max(initial=0))


def alike(found: Closed, row: int, pad: float) -> Mask:
    middles = (found.contacts[:, 0] + found.contacts[:, 1]) / 2
    apart = middles - middles[row]
    return (
        (np.einsum("nd,nd->n", apart, apart) < pad**2)
        & (np.abs(found.frames[:, Y] @ found.frames[row, Y]) > _ALIKE)
        & (found.frames[:, Z] @ found.frames[row, Z] > _ALIKE)
    )


def _tried(scene: GraspScene, frames: Frames) -> Closed:
    found = close(scene, frames)
    merits = _merits(found)
    starts: list[int] = []
    while len(starts) < _REFINED and merits.any():
        starts.append(int(merits.argmax()))
        merits[alike(found, starts[-1], scene.config.finger_width)] = 0
    return Closed.joined([_refined(scene, found.take(np.array(starts))), found]) if starts else found


def _refined(scene: GraspScene, best: Closed) -> Closed:
    """Each grasp moved uphill, by small shifts and by turns about its contacts."""
    for shifts, turns in _STEPS:
        axes, pivots = best.frames[:, None, :ORIGIN], best.contacts.mean(axis=1, keepdims=True)
        origins = (best.frames[:, None, ORIGIN] - pivots)[:, :, None] @ axes.swapaxes(2, 3)
        turned = turns @ axes
        origins = (origins + scene.config.finger_width * shifts[:, None]) @ turned + pivots[:, None]
        tried = close(scene, np.concatenate([turned, origins], axis=2).reshape(-1, 4, 3))
        best = tried.take(_merits(tried).reshape(-1, len(turns)).argmax(axis=1) + len(turns) * np.arange(len(axes)))
    return best


def _merits(found: Closed) -> Array:
    return found.scores * np.where(found.allowed, 1, _NEARLY)


def _twisted(chords: Chords, down: Array) -> Chords:
    """Each axis swung a little sideways or up, within the friction cone, which may get a hand past a wall."""
    frames = around(chords, down, np.arange(4) * (np.pi / 2))[0]
    axes = np.cos(_TWIST) * frames[:, Y] + np.sin(_TWIST) * frames[:, Z]
    return Chords(frames[:, ORIGIN], axes, chords.widths.repeat(4))
