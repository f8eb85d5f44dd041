"""Ranked places for a suction cup on one object."""

from dataclasses import dataclass

import numpy as np

from sq_perception.config.suction import SuctionConfig
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import thinned
from sq_perception.grasping.chords import unit
from sq_perception.grasping.gripper import ORIGIN, Frames, Z, as_pose
from sq_perception.grasping.lift import is_feasible
from sq_perception.grasping.ranking import ranked
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.score import fading, object_risk, tilt
from sq_perception.grasping.seals import LEAST_POINTS, Seals, frames_along, leak_odds, levers, seals_on

_MOST_POINTS = 4000
_BEND = np.radians(14)  # by which a cup may be set askew, to come from a better side
_STAND_OFF = 0.5  # cup diameters behind the lip, from where on the tool must be clear
_LEAK_WEIGHT = 8.0  # the best of many places is often one whose flaw went unseen
_GRAVITY, _FRICTION = 9.81, 0.5


@dataclass(frozen=True, eq=False)
class Suction:
    pose: Array
    """4x4, with its origin at the contact and z along the approach."""
    score: float
    """From 0 to 1. It ranks the poses of all objects, and is not a probability."""


def suction_in(scene: GraspScene, points: Array, cup: SuctionConfig) -> list[Suction]:
    """Distinct poses on the target's seen `points`, the best first. The scene's gripper is `cup.as_hand`."""
    if len(points := thinned(points[np.isfinite(points).all(axis=1)], _MOST_POINTS)) < LEAST_POINTS:
        return []
    seals = seals_on(scene, points, cup.cup_diameter / 2)
    approaches = np.vstack([-seals.normals, _bent(-seals.normals, scene.preferred_approach)])
    seals = Seals._make(np.concatenate([field, field]) for field in seals)
    frames = frames_along(seals.contacts, approaches)
    behind = frames.copy()
    behind[:, ORIGIN] -= _STAND_OFF * cup.cup_diameter * approaches
    hit = _hit_odds(scene, behind)
    merits = scene.is_in_cone(frames) / (
        (1 + hit) * (1 + _LEAK_WEIGHT * leak_odds(scene, seals, cup)) * (1 + _drop_odds(scene, frames, seals, cup))
    )
    is_accepted = scene.keep_out.accepts(frames) if scene.keep_out else merits > 0
    accepted: list[Suction] = []
    refused: list[Suction] = []
    for _ in range(scene.config.max_grasps):
        if not merits[row := int((merits * (1 + is_accepted)).argmax())]:
            break
        found = Suction(as_pose(frames[row]), float(merits[row]))
        (accepted if is_accepted[row] and is_feasible(scene, behind[row]) else refused).append(found)
        merits[np.linalg.norm(seals.contacts - seals.contacts[row], axis=1) < cup.cup_diameter / 2] = 0
    return ranked(accepted, refused)


def _drop_odds(scene: GraspScene, frames: Frames, seals: Seals, cup: SuctionConfig) -> Array:
    """The weight's torque peels the lip off, and its share along the surface makes the cup slide."""
    radius = cup.cup_diameter / 2
    load = _GRAVITY * cup.density * scene.target.volume / (cup.vacuum * np.pi * radius**2)
    slope = tilt(scene, frames)
    peel, slide = (
        load * levers(scene, seals.contacts) / radius,
        load * np.sqrt(np.abs(slope * (2 - slope))) / _FRICTION,
    )
    askew = 1 + np.einsum("nd,nd->n", frames[:, Z], seals.normals)
    return peel**2 + 0.2 * slide**2 + 0.05 * slope + 4 * askew + object_risk(scene)


def _hit_odds(scene: GraspScene, frames: Frames) -> Array:
    """Infinite where the tool comes within the clearance of what was seen."""
    around, pad, clearance = scene.surroundings, scene.config.finger_width, scene.config.clearance
    sure, guessed = (
        (sweep.gaps(frames, clearance + pad).hand - clearance) / pad for sweep in (around.sure, around.guessed)
    )
    doubt = around.doubtful.gaps(frames, 0.0, around.blur).weight
    odds = 0.3 * fading(sure, 0.1) + 0.4 * fading(guessed, 0.1) + doubt * (0.5 + 6 * doubt)
    is_clear = (sure >= 0) & (guessed > -0.15) & (scene.gripper.heights(frames, scene.support_plane) > clearance)
    return np.where(is_clear, odds, np.inf)


def _bent(directions: Array, goal: Array | None) -> Array:
    if goal is None:
        return directions
    cosines = np.clip(directions @ goal, -1, 1)[:, None]
    angles = np.minimum(np.arccos(cosines), _BEND)
    return unit(np.cos(angles) * directions + np.sin(angles) * unit(goal - cosines * directions))
