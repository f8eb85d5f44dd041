"""Whether a suction cup's lip would close on the surface that was seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sq_perception.config.suction import SuctionConfig
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.queries import kernel
from sq_perception.geometry.sampling import golden_shares, spread, thinned
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.grasping.chords import unit
from sq_perception.grasping.gripper import ORIGIN, Frames, X, Y, Z
from sq_perception.grasping.scene import GraspScene
from sq_perception.view.view import View

_SPREAD, _CENTRAL, _POOL = 50, 30, 800  # places that are tried, those nearest the centre of mass, and out of how many
_DENT_POINTS = 2000
_ANGLES = np.arange(12) * (np.pi / 6)
_LIP = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_PROBES = np.vstack([_LIP, 1.4 * _LIP, 0.5 * _LIP[::2]])  # in the cup's radii
_PLANE = np.column_stack([_PROBES, np.ones(len(_PROBES))])
_BOWL = np.column_stack([_PLANE, _PROBES**2, _PROBES.prod(axis=1)])
_SPIRAL = np.linspace(0.7, 1.3, 128) * np.exp(2j * np.pi * golden_shares(128))
_BAND = np.column_stack([_SPIRAL.real, _SPIRAL.imag])  # on both sides of the lip
_STRIDE, _USUAL_PIXELS = 2, 2000
_CALM_SHARE = 0.79  # of normal noise, in the least nine tenths of it
_SMOOTHEST = 0.3  # depth errors: the least that is taken for a sensor's usual relief
_ROUGHEST = 1.6  # beyond this it is an edge, which the other measures judge
_LEAKY = 0.25  # odds of a leak
_OFF = 0.7  # radii from the outer probes to the seen points, at which the lip itself is beyond them

LEAST_POINTS = len(_PROBES)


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
    roughness: Array
    """Of the depth image along the lip, as a multiple of the sensor's usual. It shows a seam or a pull tab."""


def seals_on(scene: GraspScene, points: Array, radius: float) -> Seals:
    """The solids give a normal and a curvature; the seen points nearest to two rings of probes correct them."""
    parts, pool = scene.target.parts, thinned(points, _POOL)
    places = np.vstack([pool[:_SPREAD], pool[np.argsort(levers(scene, pool))[: 3 * _CENTRAL : 3]]])
    normals = kernel.closest(parts, places)[0][2]
    frames = frames_along(places, normals)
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
        _roughness(scene.views, places[:, None] + radius * _BAND @ frames[:, :Z], radius),
    )


def _dents(parts: Sequence[Superquadric], points: Array, places: Array, reach: float) -> Array:
    """A probe's nearest point is on a hole's rim, so the probes miss it."""
    depths, near = -kernel.closest(parts, points)[0][0], cdist(places, points) < reach
    deepest = np.partition(np.where(near, depths, depths.min()), -2, axis=1)[:, -2]
    return np.maximum(deepest - near @ depths / np.maximum(near.sum(axis=1), 1), 0)


def _roughness(views: Sequence[View], probes: Array, reach: float) -> Array:
    """For each row of probes, from those that a view shows a surface within `reach` of; 1 if none."""
    sums, counts = np.ones(len(probes)), np.ones(len(probes))
    for view in views:
        everywhere, is_known = _relief(view, spread(view.depth.size, _USUAL_PIXELS))
        calm = np.sort(everywhere[is_known])[: int(0.9 * is_known.sum())]
        usual = max(float(calm @ calm / max(len(calm), 1)) ** 0.5 / _CALM_SHARE, _SMOOTHEST)
        pixels, depths = view.project(probes.reshape(-1, 3))
        relief, is_known = _relief(view, pixels)
        is_known &= (pixels >= 0) & (np.abs(view.depth.take(pixels) - depths) < reach)
        sums += ((is_known * relief / usual) ** 2).reshape(len(probes), -1).sum(axis=1)
        counts += is_known.reshape(len(probes), -1).sum(axis=1)
    return np.clip(np.sqrt(sums / counts), 1, _ROUGHEST)


def _relief(view: View, pixels: Indices) -> tuple[Array, Mask]:
    """The size of the depth's Laplacian, in depth errors; and where all that it needs was measured."""
    width = view.depth.shape[1]
    depths = view.depth.take(pixels + _STRIDE * np.array([[0], [-1], [1], [-width], [width]]), mode="clip")
    is_known = (depths > 0).all(axis=0)
    errors = view.sensor.depth_error(np.where(is_known, depths[0], 1))
    return np.abs(depths[1:].sum(axis=0) - 4 * depths[0]) / errors, is_known


def leak_odds(scene: GraspScene, seals: Seals, cup: SuctionConfig) -> Array:
    """A logistic fit to seals on scanned objects in simulated views. Infinite where a leak is too likely."""
    limit, radius = 2 * cup.max_sag, cup.cup_diameter / 2
    noises = [
        view.sensor.depth_error(float(np.linalg.norm(view.viewpoint - scene.target.centre))) for view in scene.views
    ]
    blur = max(limit, 0.65 * min(noises, default=0.0) / radius)
    flaws = (2 * seals.warp + seals.dent) / blur + 4.1 * (seals.roughness - 1)
    logit = 4.2 * seals.bare + 2.4 * seals.sag / limit + flaws - 7.7
    return np.exp(np.where((logit < np.log(_LEAKY)) & (seals.bare < _OFF), logit, np.inf))


def levers(scene: GraspScene, points: Array) -> Array:
    """From the vertical through the centre of mass."""
    offsets = points - scene.target.centre
    up = scene.preferred_approach if scene.support_plane is None else scene.support_plane[:3]
    return np.linalg.norm(offsets if up is None else offsets - np.outer(offsets @ up, up), axis=1)


def frames_along(origins: Array, z: Array) -> Frames:
    x = unit(np.cross(np.eye(3)[np.abs(z).argmin(axis=1)], z))
    return np.stack([x, np.cross(z, x), z, origins], axis=1)
