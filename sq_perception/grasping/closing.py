"""Closing the gripper in each pose: where the pads land, and what speaks for or against the grasp."""

from typing import NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.grasping.gripper import ORIGIN, Frames, Y
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.score import Measures, is_allowed, lever, score, tilt

# In pad widths: how far behind the first touch a pad touches too, a gap that is ample, an offset not worth keeping.
_GIVE, _AMPLE, _CENTRED = 0.05, 1.0, 0.075
_UNSEEN = 4.0


class Closed(NamedTuple):
    frames: Frames
    contacts: Array
    """(N, 2, 3)."""
    scores: Array
    allowed: Mask
    """Whether the grasp keeps to the clearance, the friction cone, the limit on the approach and the envelopes."""

    def take(self, rows: Indices) -> "Closed":
        return Closed._make(field[rows] for field in self)

    @classmethod
    def joined(cls, batches: list["Closed"]) -> "Closed":
        return cls._make(np.concatenate(field) for field in zip(*batches, strict=True))


def close(scene: GraspScene, frames: Frames) -> Closed:
    """Each pose is moved along y until what it holds is within `max_push` of its middle."""
    config, around, pad = scene.config, scene.surroundings, scene.config.finger_width
    reaches, lows, highs, normals = scene.surface.touches(frames, _GIVE * pad)
    widths, off_centre = reaches[:, 0] + reaches[:, 1], (reaches[:, 1] - reaches[:, 0]) / 2
    push = np.clip(off_centre, -scene.max_push, scene.max_push) * (np.abs(off_centre) > _CENTRED * pad)
    # Within its patch, each contact is as nearly opposite the other as it can be.
    common = (np.maximum(lows[:, 0], lows[:, 1]) + np.minimum(highs[:, 0], highs[:, 1])) / 2
    spots = np.empty((len(frames), 2, 3))
    spots[..., ::2], spots[..., 1] = np.minimum(np.maximum(common[:, None], lows), highs), reaches * (-1, 1)
    contacts = spots @ frames[:, :ORIGIN] + frames[:, None, ORIGIN]
    frames = frames.copy()
    frames[:, ORIGIN] += (off_centre - push)[:, None] * frames[:, Y]

    limit, cone = config.clearance + _AMPLE * pad, np.arctan(config.friction)
    sure, guessed, own = (sweep.gaps(frames, limit) for sweep in (around.sure, around.guessed, scene.surface))
    line = spots[:, 1] - spots[:, 0]
    measures = Measures(
        sure_gap=(sure.hand - config.clearance) / pad,
        sure_jaws=(sure.jaws - config.clearance) / pad,
        guessed_gap=(np.minimum(guessed.hand, own.hand) - config.clearance) / pad,
        guessed_jaws=(guessed.jaws - config.clearance) / pad,
        height=(scene.gripper.heights(frames, scene.support_plane) - config.clearance) / pad,
        doubt=around.doubtful.gaps(frames, 0.0, around.blur).weight,
        sunk=scene.keep_out.finger_depths(frames) / pad if scene.keep_out else np.zeros(len(frames)),
        lean=np.arccos(np.minimum(np.minimum(-normals[:, 0, 1], normals[:, 1, 1]), 1)) / cone,
        skew=np.arctan2(np.hypot(line[:, 0], line[:, 2]), np.maximum(widths, 0) + pad / 2) / cone,
        wedge=-(normals[:, 0, 2] + normals[:, 1, 2]) / (2 * cone),
        bite=-np.maximum(lows[:, 0, 1], lows[:, 1, 1]) / pad,
        edge=np.maximum(lows[..., 0], -highs[..., 0]).max(axis=1) / pad,
        push=np.abs(push) / pad,
        unseen=_unseen(scene, contacts, normals @ frames[:, :ORIGIN]),
        lever=lever(scene, (contacts[:, 0] + contacts[:, 1]) / 2),
        tilt=tilt(scene, frames),
    )
    allowed = is_allowed(measures) & (widths > 0) & scene.is_in_cone(frames)
    if scene.keep_out:
        allowed[allowed] = scene.keep_out.accepts(frames[allowed])
    return Closed(frames, contacts, score(scene, measures), allowed)


def _unseen(scene: GraspScene, contacts: Array, normals: Array) -> Array:
    """How far the contacts are from the target's points, or else how far they face away from the sensor."""
    pad = scene.config.finger_width
    if len(scene.target.points):
        apart = scene.target.point_tree.query(contacts, eps=0.2, distance_upper_bound=_UNSEEN * pad)[0] / pad
    elif scene.viewpoint is not None:
        rays = scene.viewpoint - contacts
        apart = np.minimum(-3 * (rays * normals).sum(axis=-1) / np.maximum(np.linalg.norm(rays, axis=-1), 1e-300), 2)
    else:
        return np.zeros((len(contacts), 2))
    return np.clip(apart, 0, _UNSEEN)
