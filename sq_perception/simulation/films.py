"""What happens in a work cell over a few seconds. A script changes the shot for a time from 0 to 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.simulation.camera import DepthCamera
from sq_perception.simulation.scans import Scan
from sq_perception.simulation.stereo import stereo_frame

RATE = 15
_CALM = 8  # frames before the script begins
_SEEN_PIXELS = 500 / (640 * 480)


@dataclass(frozen=True, eq=False)
class Shot:
    camera: DepthCamera
    objects: Sequence[Scan]
    fixtures: Sequence[Scan] = ()
    mislabelled: Mapping[int, int] = field(default_factory=dict)
    """From true labels to those that the segmenter gives."""
    is_knowable: bool = True
    """False while something has changed that no camera has seen."""
    name: str = ""
    """Of the camera."""
    error: Array = field(default_factory=lambda: np.eye(4))
    """Of its calibration: from the pose that it has to that which it is said to have."""
    early: float = 0.0
    """Seconds by which the stamp is before its turn."""
    number: int = 0


class FilmFrame(NamedTuple):
    stamp: float
    shot: Shot
    depth: Array
    mask: Indices
    """Its labels are shuffled in every frame."""
    expected: frozenset[int]
    """The objects that a tracker should know by now, as indices into the shot's; none while it cannot be judged."""


Script = Callable[[Shot, float, np.random.Generator], Shot]


def film(
    script: Script, objects: Sequence[Scan], camera: DepthCamera, rng: np.random.Generator, frames: int = 75
) -> Iterator[FilmFrame]:
    seen: set[int] = set()
    for index in range(frames):
        shot = Shot(camera, objects, is_knowable=index >= _CALM, number=index)
        if index >= _CALM:
            shot = script(shot, (index - _CALM) / max(frames - _CALM - 1, 1), rng)
        depth, mask = stereo_frame(shot.camera, shot.objects, rng, shot.fixtures)
        pixels = np.bincount(mask[depth > 0], minlength=1)[1:]
        seen.update(np.flatnonzero(pixels >= _SEEN_PIXELS * mask.size).tolist())
        shuffled = np.append(0, rng.permutation(len(objects)) + 1).astype(mask.dtype)
        labels = shuffled[[shot.mislabelled.get(label, label) for label in range(len(shuffled))]]
        expected = seen.intersection(range(len(shot.objects))) if shot.is_knowable else ()
        yield FilmFrame(index / RATE - shot.early, shot, depth, labels[mask], frozenset(expected))


def look_away(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """A wrist camera turns aside and back. Meanwhile the last object is taken."""
    turn = _pose(turn=(0, 0.95 * np.clip(min(time, 0.8 - time) / 0.15, 0, 1), 0))
    shot = replace(shot, camera=replace(shot.camera, camera_to_world=shot.camera.camera_to_world @ turn))
    return replace(shot, objects=shot.objects[:-1], is_knowable=time > 0.9) if time > 0.4 else shot


def arm(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """An unlabelled arm, 9 cm thick, comes slowly across the view."""
    limb = Scan.box((0.44 * (time - 0.5), 0, 0.33), (0.045, 0.4, 0.03))
    return replace(shot, fixtures=[limb.transformed(shot.camera.camera_to_world)])


def carry(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """Unlabelled fingers lift the first object, which is centred in its own frame, swing it aside and tip it over."""
    carried = shot.objects[0]
    up, aside = np.clip([time / 0.35, (time - 0.35) / 0.65], 0, 1)
    shift = np.array([0, 0, 0.13 * up]) + 0.12 * aside * shot.camera.camera_to_world[:3, 0]
    pose = _pose(shift) @ carried.pose @ _pose(turn=(1.2 * aside, 0, 0))
    size = carried.vertices.max(axis=0)
    narrow, upwards = np.eye(3)[[size[:2].argmin(), 2]]
    reach, pad = narrow * (size + 0.005), np.array([0.01, 0.01, 0.0225]) - 0.005 * narrow
    fingers = [Scan.box(upwards * (size - 0.01) + side * reach, pad) for side in (-1, 1)]
    palm = Scan.box(upwards * (size + 0.045), 0.03 + 0.02 * narrow)
    hand = [piece.transformed(pose) for piece in (*fingers, palm)]
    return replace(shot, objects=[replace(carried, pose=pose), *shot.objects[1:]], fixtures=hand)


def flicker(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """The segmenter misses one object for a third of the film, others now and then, and merges two at times."""
    mislabelled = {label: 0 for label in range(1, len(shot.objects) + 1) if rng.random() < 0.1}
    if 0.3 < time < 0.6:
        mislabelled[len(shot.objects)] = 0
    if rng.random() < 0.15:
        mislabelled[2] = 1
    return replace(shot, mislabelled=mislabelled)


def two_cameras(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """Frames come from this camera and from one across the table, in no fixed order."""
    pose = _pose(turn=(0, 0, 2.6 * rng.integers(2))) @ shot.camera.camera_to_world
    return replace(shot, camera=replace(shot.camera, camera_to_world=pose))


def askew(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """A second camera fires 1 ms after this one, and its calibration is 0.8 degrees and 5 mm off."""
    if shot.number % 2 == 0:
        return shot
    camera = replace(shot.camera, camera_to_world=_pose(turn=(0, 0, 2.2)) @ shot.camera.camera_to_world)
    error = _pose((0.003, 0, -0.004), (0.01, 0.01, 0))
    return replace(shot, camera=camera, name="second", error=error, early=1 / RATE - 0.001)


def belt(shot: Shot, time: float, rng: np.random.Generator) -> Shot:
    """A belt starts, and takes the objects at 6 cm a second behind an unlabelled post."""
    to_world = shot.camera.camera_to_world
    motion, post = _pose(0.27 * time * to_world[:3, 0]), Scan.box((0.085, 0, 0.4), (0.025, 0.4, 0.01))
    return replace(
        shot, objects=[each.transformed(motion) for each in shot.objects], fixtures=[post.transformed(to_world)]
    )


SCRIPTS: dict[str, Script] = {
    "look-away": look_away,
    "arm": arm,
    "flicker": flicker,
    "carry": carry,
    "two-cameras": two_cameras,
    "askew": askew,
    "belt": belt,
}


def _pose(shift: ArrayLike = (0, 0, 0), turn: ArrayLike = (0, 0, 0)) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), shift
    return pose
