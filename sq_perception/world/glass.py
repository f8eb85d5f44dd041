"""Masks that show nothing above the support get a body from their silhouettes, or else a warning."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sq_perception.config.clouds import InputConfig
from sq_perception.fitting import body_within
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.scene.placement import samples_of
from sq_perception.scene.silhouettes import Silhouette
from sq_perception.view.images import DepthImage, split_by_mask
from sq_perception.view.view import View
from sq_perception.world.objects import WorldObject
from sq_perception.world.observations import Observation
from sq_perception.world.scenery import Scenery

_SAMPLES = 32
_GUESSED = 0.25  # of a body's mean half-length: how far off a silhouette leaves it
_RAISED, _FLAT = 0.55, 0.04  # of a clear mask and of a flat one: the most that has depth above the supports
_SOME_HOLES, _MANY_HOLES, _ALL_HOLES = 0.05, 0.55, 0.99
_THIN = 0.05  # a card's thickness over its length


def completed(
    observation: Observation, scenery: Scenery, known: Collection[WorldObject], config: InputConfig
) -> tuple[Observation, list[str]]:
    """With depth for such masks, whose bodies are then its `guessed`; and the warnings."""
    view, mask, found = observation.view, observation.mask, observation.segmentation
    if view is None or mask is None or not view.has_background:
        return observation, []
    raised = dict.fromkeys(found.holes, 0.0)
    raised |= zip(found.labels, _raised(view, found.clusters, scenery), strict=True)
    depth, guessed, warnings = view.depth, {}, []
    for label, holes in found.holes.items():
        if (1 - holes) * raised[label] > (_RAISED if holes > _SOME_HOLES else _FLAT):
            continue
        silhouette = Silhouette.of(view, mask, label)
        body, note = _guess(silhouette, scenery, known)
        if body is not None:
            guessed[label], depth = body, depth.copy()
            depth[silhouette.box][silhouette.pixels] = silhouette.depth_of(body)
        elif _ALL_HOLES < holes < 1:  # a few stray points make no object
            depth = np.where(mask == label, 0, depth)
        elif raised[label] < _FLAT and holes < _MANY_HOLES:
            note = "shows nothing above the support: it is taken as flat, but may be clear"
        warnings += [f"label {label} {note}"] * bool(note)
    if depth is view.depth:
        return observation, warnings
    segmentation, filled = split_by_mask(DepthImage(depth, view.intrinsics, mask), view.pose, config)
    view, segmentation = (
        replace(view, depth=depth, owners=filled.owners),
        replace(segmentation, background=found.background),
    )
    return replace(observation, segmentation=segmentation, view=view, guessed=guessed), warnings


def _raised(view: View, clusters: Sequence[Array], scenery: Scenery) -> list[float]:
    """The share of each cluster that lies in no support's plane."""
    planes = [each.plane for each in scenery.level] + ([] if scenery.table is None else [scenery.table])
    if not planes or not clusters:
        return [1.0] * len(clusters)
    samples = samples_of(clusters, _SAMPLES).reshape(-1, 3)
    tolerances = view.sensor.tolerance(np.linalg.norm(samples - view.viewpoint, axis=1))
    off = np.abs(heights(np.array(planes), samples)).min(axis=0) > tolerances
    return list(off.reshape(-1, _SAMPLES).mean(axis=1))


def _guess(silhouette: Silhouette, scenery: Scenery, known: Collection[WorldObject]) -> tuple[Superquadric | None, str]:
    """Its body, unless its own depth will do; and what a user should know."""
    if not silhouette.is_usable:
        return None, ""
    if (before := _known_in(silhouette, known)) is not None and not before.padding:  # what was measured stays
        return None, ""
    if (support := silhouette.support(scenery.level, scenery.table)) is None:
        return None, "has no depth, and no support to place it on" * (silhouette.holes == 1)
    if not silhouette.lacks_depth(support):
        return None, ""
    body = body_within(silhouette.outline(support), support, before.superquadric if before else None)
    if silhouette.holes < _MANY_HOLES and (body is None or body.size.min() < _THIN * body.size.max()):
        return None, ""
    if body is None:
        return None, "has no depth of its own, and its silhouette does not tell its shape"
    return body, "has no depth of its own, so its shape is guessed from its silhouette"


def _known_in(silhouette: Silhouette, known: Collection[WorldObject]) -> WorldObject | None:
    """The object that the mask is likeliest to show."""
    shares = {
        item: silhouette.share_of(transform_points(item.estimate.pose, item.estimate.skin.points)) for item in known
    }
    return max(filter(shares.__getitem__, known), key=shares.__getitem__, default=None)


def doubted(item: WorldObject) -> WorldObject:
    """Of a guessed label: its fit suits the depth that it was given, which says nothing of the object."""
    result, error = item.result, _GUESSED * float(item.superquadric.size.mean())
    covariance = result.pose_covariance + np.diag([error**2] * 3 + [_GUESSED**2] * 3)
    result = replace(result, size_std=np.hypot(result.size_std, error), pose_covariance=covariance, coverage=0.0)
    return replace(item, track=replace(item.track, result=result), padding=error)
