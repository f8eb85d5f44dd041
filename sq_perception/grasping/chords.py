"""Lines through an object along which two fingers could squeeze it."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import golden_shares, spread
from sq_perception.grasping.scene import GraspScene

_SEEDS, _OPPOSITES, _CENTRAL = 100, 800, 20
_NEARLY_LEVEL, _STEEP = np.sin(np.radians([8, 35]))
_ASIDE, _ALIKE = 0.5, 0.4  # pad widths


class Chords(NamedTuple):
    middles: Array
    axes: Array
    widths: Array


def antipodal_chords(scene: GraspScene, down: Array) -> Chords:
    """Roughly: closing the gripper shows what each is worth. `down` is the way that it would rather come."""
    middles, axes, widths = _crossings(scene, down)
    central = spread(len(axes), _CENTRAL)  # twins through the centre of mass
    through = (middles[central] * axes[central]).sum(axis=1)[:, None] * axes[central]
    middles, axes, widths = (
        np.vstack([through, middles]),
        np.vstack([axes[central], axes]),
        np.r_[widths[central], widths],
    )
    # Along a sloping chord of a low object one finger would meet the table, and the hand would leave a narrow cone.
    if scene.support_plane is not None or scene.cone_axis is not None:
        slopes = axes @ down
        sloping, levelled = np.flatnonzero(np.abs(slopes) > _NEARLY_LEVEL), np.flatnonzero(np.abs(slopes) < _STEEP)
        axes = np.vstack([unit(axes[levelled] - np.outer(slopes[levelled], down)), axes[sloping]])
        middles, widths = middles[np.r_[levelled, sloping]], widths[np.r_[levelled, sloping]]
    apart = (middles**2).sum(axis=1) - 2 * middles @ middles.T + (middles**2).sum(axis=1)[:, None]
    alike = (apart < (_ALIKE * scene.config.finger_width) ** 2) & (np.abs(axes @ axes.T) > np.cos(np.radians(6)))
    kept = np.ones(len(axes), bool)
    for row in np.flatnonzero(np.triu(alike, 1).any(axis=1)):
        if kept[row]:
            kept[row + 1 :] &= ~alike[row, row + 1 :]
    return Chords(middles[kept] + scene.target.centre, axes[kept], widths[kept])


def _crossings(scene: GraspScene, down: Array) -> Chords:
    """From points of the skin along their normals to a face that looks the other way; about the target's centre."""
    (points, normals), pad = scene.target.skin, scene.config.finger_width
    # Faces that the gripper meets head-on seldom serve.
    shares = np.cumsum(1.15 - (normals @ down) ** 2 * (scene.preferred_approach is not None))
    seeds = np.searchsorted(shares, golden_shares(_SEEDS) * shares[-1])
    ends = spread(len(points), _OPPOSITES)
    near, far = ((points[rows] - scene.target.centre).astype(np.float32) for rows in (seeds, ends))
    outward, backward = (normals[rows].astype(np.float32) for rows in (seeds, ends))
    along = (near * outward).sum(axis=1)[:, None] - outward @ far.T
    aside = (near**2).sum(axis=1)[:, None] - 2 * near @ far.T + (far**2).sum(axis=1) - along**2
    unfit = (outward @ backward.T > -0.5) | (along < -0.1 * pad) | (along > 1.2 * scene.config.opening)
    aside += unfit * np.float32(1e4 * scene.config.opening**2)
    # The first face that the line leaves by, and the last: a vessel's wall, and the whole vessel.
    nearest = [(aside + sign * 0.1 * pad * along).argmin(axis=1) for sign in (1, -1)]
    first, second = np.divmod(np.unique(np.arange(_SEEDS) * len(ends) + nearest), len(ends))
    found = aside[first, second] < (_ASIDE * pad + 0.2 * along[first, second]) ** 2
    first, second = seeds[first[found]], ends[second[found]]
    axes = unit(normals[first] - normals[second])
    widths = np.abs(((points[first] - points[second]) * axes).sum(axis=1))
    return Chords((points[first] + points[second]) / 2 - scene.target.centre, axes, widths)


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
