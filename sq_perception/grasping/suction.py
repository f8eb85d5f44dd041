"""Ranked places for a suction cup on one object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sq_perception.config.suction import SuctionConfig
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.queries import kernel
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.grasping.chords import unit
from sq_perception.grasping.gripper import ORIGIN, Frames, X, Y, Z, as_pose
from sq_perception.grasping.lift import is_feasible
from sq_perception.grasping.ranking import ranked
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.score import fading, object_risk, tilt

_SPREAD, _CENTRAL, _POOL = 50, 30, 800  # places that are tried, those nearest the centre of mass, and out of how many
_MOST_POINTS, _DENT_POINTS = 4000, 2000
_ANGLES = np.arange(12) * (np.pi / 6)
_LIP = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_PROBES = np.vstack([_LIP, 1.4 * _LIP, 0.5 * _LIP[::2]])  # in the cup's radii
_PLANE = np.column_stack([_PROBES, np.ones(len(_PROBES))])
_BOWL = np.column_stack([_PLANE, _PROBES**2, _PROBES.prod(axis=1)])
_BEND = np.radians(14)  # by which a cup may be set askew, to come from a better side
_STAND_OFF = 0.5  # cup diameters behind the lip, from where on the tool must be clear
_LEAKY = 0.25  # odds of a leak
_LEAK_WEIGHT = 4.0  # the best of many places is often one whose flaw went unseen
_GRAVITY, _FRICTION = 9.81, 0.5


@dataclass(frozen=True, eq=False)
class Suction:
    pose: Array
    """4x4, with its origin at the contact and z along the approach."""
    score: float
    """From 0 to 1. It ranks the poses of all objects, and is not a probability."""


class Seals(NamedTuple):
    """How the surface lies under the cup at each place. Lengths are in the cup's radii."""

    contacts: Array
    normals: Array
    bare: Array
    """How far the lip, or the ring around it, is from any point that was seen."""
    sag: Array
    """Of the solids from a plane, along the lip."""
    warp: Array
    """The same of the seen points, smoothed."""
    dent: Array
    """How far the deepest points under the cup and around it lie within the solids, beyond the mean."""


def suction_in(scene: GraspScene, points: Array, cup: SuctionConfig) -> list[Suction]:
    """Distinct poses on the target's seen `points`, the best first. The scene's gripper is `cup.as_hand`."""
    if len(points := thinned(points[np.isfinite(points).all(axis=1)], _MOST_POINTS)) < len(_PROBES):
        return []
    seals = seals_on(scene, points, cup.cup_diameter / 2)
    approaches = np.vstack([-seals.normals, _bent(-seals.normals, scene.preferred_approach)])
    seals = Seals._make(np.concatenate([field, field]) for field in seals)
    frames = _frames(seals.contacts, approaches)
    behind = frames.copy()
    behind[:, ORIGIN] -= _STAND_OFF * cup.cup_diameter * approaches
    hit = _hit_odds(scene, behind)
    merits = scene.is_in_cone(frames) / (
        (1 + hit) * (1 + _LEAK_WEIGHT * _leak_odds(scene, seals, cup)) * (1 + _drop_odds(scene, frames, seals, cup))
    )
    is_accepted = scene.keep_out.gaps(frames, 0.1 * cup.cup_diameter) >= 0 if scene.keep_out else merits > 0
    accepted: list[Suction] = []
    refused: list[Suction] = []
    for _ in range(scene.config.max_grasps):
        if not merits[row := int((merits * (1 + is_accepted)).argmax())]:
            break
        found = Suction(as_pose(frames[row]), float(merits[row]))
        (accepted if is_accepted[row] and is_feasible(scene, behind[row]) else refused).append(found)
        merits[np.linalg.norm(seals.contacts - seals.contacts[row], axis=1) < cup.cup_diameter / 2] = 0
    return ranked(accepted, refused)


def seals_on(scene: GraspScene, points: Array, radius: float) -> Seals:
    """The solids give a normal and a curvature; the seen points nearest to two rings of probes correct them."""
    parts, pool = scene.target.parts, thinned(points, _POOL)
    places = np.vstack([pool[:_SPREAD], pool[np.argsort(_levers(scene, pool))[: 3 * _CENTRAL : 3]]])
    normals = kernel.closest(parts, places)[0][2]
    frames = _frames(places, normals)
    probes = places[:, None] + radius * _PROBES @ frames[:, :Z]
    lip = kernel.closest(parts, probes[:, : len(_LIP)].reshape(-1, 3))[0][0].reshape(len(places), -1) / radius
    tree = cKDTree(points, compact_nodes=False, balanced_tree=False)
    local = (points[tree.query(probes)[1]] - places[:, None]) @ frames[:, :ORIGIN].swapaxes(1, 2) / radius
    bowls = local[..., Z] @ np.linalg.pinv(_BOWL).T
    level = bowls[:, 2] + (bowls[:, 3] + bowls[:, 4]) / 2  # of the lip
    return Seals(
        places + radius * level[:, None] * normals,
        unit(normals - bowls[:, :1] * frames[:, X] - bowls[:, 1:2] * frames[:, Y]),
        np.linalg.norm(local[..., :Z] - _PROBES, axis=2).max(axis=1),
        np.abs(lip - lip @ (_PLANE[: len(_LIP)] @ np.linalg.pinv(_PLANE[: len(_LIP)]))).max(axis=1),
        np.hypot(bowls[:, 3] - bowls[:, 4], bowls[:, 5]) / 2,
        _dents(parts, thinned(points, _DENT_POINTS), places, 1.6 * radius) / radius,
    )


def _dents(parts: Sequence[Superquadric], points: Array, places: Array, reach: float) -> Array:
    """A probe's nearest point is on a hole's rim, so the probes miss it."""
    depths, near = -kernel.closest(parts, points)[0][0], cdist(places, points) < reach
    deepest = np.partition(np.where(near, depths, depths.min()), -2, axis=1)[:, -2]
    return np.maximum(deepest - near @ depths / np.maximum(near.sum(axis=1), 1), 0)


def _leak_odds(scene: GraspScene, seals: Seals, cup: SuctionConfig) -> Array:
    """A logistic fit to seals on scanned objects in simulated views. Infinite where a leak is too likely."""
    limit, radius = 2 * cup.max_sag, cup.cup_diameter / 2
    noises = [
        view.sensor.depth_error(float(np.linalg.norm(view.viewpoint - scene.target.centre))) for view in scene.views
    ]
    blur = max(limit, 0.65 * min(noises, default=0.0) / radius)
    logit = 7.4 * seals.bare + 3.3 * seals.sag / limit + (seals.warp + 0.65 * seals.dent) / blur - 7.2
    return np.exp(np.where(logit < np.log(_LEAKY), logit, np.inf))


def _drop_odds(scene: GraspScene, frames: Frames, seals: Seals, cup: SuctionConfig) -> Array:
    """The weight's torque peels the lip off, and its share along the surface makes the cup slide."""
    radius = cup.cup_diameter / 2
    load = _GRAVITY * cup.density * sum(part.volume for part in scene.target.parts) / (cup.vacuum * np.pi * radius**2)
    slope = tilt(scene, frames)
    peel, slide = (
        load * _levers(scene, seals.contacts) / radius,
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


def _levers(scene: GraspScene, points: Array) -> Array:
    """From the vertical through the centre of mass."""
    offsets = points - scene.target.centre
    up = scene.preferred_approach if scene.support_plane is None else scene.support_plane[:3]
    return np.linalg.norm(offsets if up is None else offsets - np.outer(offsets @ up, up), axis=1)


def _bent(directions: Array, goal: Array | None) -> Array:
    if goal is None:
        return directions
    cosines = np.clip(directions @ goal, -1, 1)[:, None]
    angles = np.minimum(np.arccos(cosines), _BEND)
    return unit(np.cos(angles) * directions + np.sin(angles) * unit(goal - cosines * directions))


def _frames(origins: Array, z: Array) -> Frames:
    x = unit(np.cross(np.eye(3)[np.abs(z).argmin(axis=1)], z))
    return np.stack([x, np.cross(z, x), z, origins], axis=1)
