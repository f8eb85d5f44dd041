"""Gripper poses around chords, each set off to where the fingers have room, and as deep as they get."""

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.grasping.chords import Chords, unit
from sq_perception.grasping.gripper import ORIGIN, Frames, X, Y, Z
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.score import lever, promise, tilt

_STEP, _BACK_OFF, _FIRM = 0.1, 0.15, 0.3  # in pad widths
_DEEPEST = 0.55  # of the fingertips past a chord, in finger lengths
_SHALLOWEST = -0.2  # the same in chord lengths: a ball can be held short of its middle
_SPARE = 2  # candidates that are held against the envelopes, for each that is wanted


def around(chords: Chords, down: Array, turns: Array) -> tuple[Frames, Array]:
    """With the fingertips on each chord, turned about it from the approach nearest to `down`; and the widths."""
    side = np.cross(chords.axes, down)
    if (parallel := np.linalg.norm(side, axis=1) < 1e-6).any():
        side[parallel] = np.cross(chords.axes[parallel], np.eye(3)[np.abs(down).argmin()])
    x = unit(side)[:, None]
    z, cosines, sines = np.cross(x, chords.axes[:, None]), np.cos(turns)[:, None], np.sin(turns)[:, None]
    frames = np.empty((len(x), len(turns), 4, 3))
    frames[:, :, X], frames[:, :, Y] = x * cosines - z * sines, chords.axes[:, None]
    frames[:, :, Z], frames[:, :, ORIGIN] = z * cosines + x * sines, chords.middles[:, None]
    return frames.reshape(-1, 4, 3), chords.widths.repeat(len(turns))


def advanced(scene: GraspScene, frames: Frames, widths: Array, count: int | None) -> Frames:
    """At most `count` of those that get far enough, the most promising first."""
    config, gripper, pad = scene.config, scene.gripper, scene.config.finger_width
    most = _DEEPEST * config.finger_depth
    floors = np.full(len(frames), most)
    if scene.support_plane is not None:
        descents = np.maximum(-frames[:, Z] @ scene.support_plane[:3], 1e-3)
        spare = gripper.heights(frames, scene.support_plane) - config.clearance - 0.025 * pad
        floors = np.minimum(spare / descents, most)
    usable = (floors > _SHALLOWEST * widths) & scene.is_in_cone(frames)
    frames, widths, floors = frames[usable], widths[usable], floors[usable]
    promises = promise(lever(scene, frames[:, ORIGIN]), tilt(scene, frames))

    step = max(_STEP * pad, (gripper.half_palm_span + config.clearance) / 100)
    side = int(min(scene.max_push, gripper.half_opening) / step)
    offsets = np.arange(-side, side + 1, dtype=np.float32) * np.float32(step)
    fits = np.abs(offsets) <= np.maximum(gripper.half_opening - widths[:, None] / 2, 0)

    def settled(rows: Indices, reaches: Array) -> tuple[Array, Array, Array]:
        """For each, its best offset, the depth there, and its merit."""
        tight = reaches[:, 2:-2]
        roomy = np.minimum(np.minimum(reaches[:, :-4], reaches[:, 4:]), tight)  # with two steps to spare either way
        deepest, shallowest = np.array([floors[rows], _SHALLOWEST * widths[rows]], np.float32)[..., None]
        bites = np.maximum(np.minimum([tight, roomy], deepest) - shallowest, 0)
        bites /= bites + _FIRM * pad
        merits = (bites[0] + 2 * bites[1]) * fits[rows] / (1 + 0.25 * np.abs(offsets) / pad)
        best = np.arange(len(rows)), merits.argmax(axis=1)
        reach = np.where(roomy[best] > np.minimum(floors[rows], _FIRM * pad), roomy[best], tight[best])
        depths = np.minimum(np.where(reach < 0.99 * most, reach - _BACK_OFF * pad, most), floors[rows])
        return offsets[best[1]], depths, merits[best] * promises[rows]

    rows: Indices = np.arange(len(frames))
    reaches = scene.sketch.reaches(frames, config.clearance, most, step, side + 2)
    if scene.keep_out:  # the dearer test, so only of the better ones
        rows = _best(settled(rows, reaches)[2], count and _SPARE * count)
        reaches = np.minimum(reaches[rows], scene.keep_out.reaches(frames[rows], most, step, side + 2))
    shifts, depths, merits = settled(rows, reaches)
    frames = frames[rows]
    frames[:, ORIGIN] += shifts[:, None] * frames[:, Y] + depths[:, None] * frames[:, Z]
    return frames[_best(merits, count)]


def _best(merits: Array, count: int | None) -> Indices:
    return np.argsort(-merits, kind="stable")[: np.count_nonzero(merits)][:count]
