"""Masks that show nothing above the support get a body from their silhouettes, or else a warning."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sq_perception.config.clouds import InputConfig
from sq_perception.geometry.arrays import Array, Mask, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import golden_shares
from sq_perception.scene.silhouettes import SOME_HOLES, lacks_own_depth, upright_depth
from sq_perception.view.images import DepthImage, split_by_mask
from sq_perception.view.view import View
from sq_perception.world.objects import WorldObject
from sq_perception.world.observations import Observation

_SHARES = golden_shares(32)
_GUESSED = 0.25  # of a body's mean half-length: how far off a silhouette leaves it
_OWN, _FLAT = 0.45, 0.04  # shares of a mask that have depth above the support


def completed(
    observation: Observation, plane: Array | None, known: Collection[WorldObject], config: InputConfig
) -> tuple[Observation, list[str]]:
    """With depth for such masks, whose labels are then its `guessed`; and the warnings."""
    view, mask, found = observation.view, observation.mask, observation.segmentation
    if view is None or mask is None or not view.has_background:
        return observation, []
    raised = dict.fromkeys(found.holes, 0.0)
    if plane is not None and found.clusters:
        samples = np.vstack([points[(_SHARES * len(points)).astype(np.intp)] for points in found.clusters])
        above = heights(plane, samples) > view.sensor.tolerance(np.linalg.norm(samples - view.viewpoint, axis=1))
        raised |= zip(found.labels, above.reshape(len(found.labels), -1).mean(axis=1).tolist(), strict=True)
    depth, guessed, warnings = view.depth, [], []
    for label, holes in found.holes.items():
        if plane is None:
            warnings += [f"label {label} has no depth, and no support to place it on"] * (holes == 1)
        elif holes > SOME_HOLES and (1 - holes) * raised[label] < _OWN and lacks_own_depth(view, mask == label, plane):
            if _shows_a_measured_object(view, mask == label, known):  # whose depth something has shadowed
                continue
            if (filling := upright_depth(view, mask == label, plane)) is None:
                warnings.append(f"label {label} has no depth of its own, and its silhouette does not tell its height")
                continue
            depth = depth.copy()
            depth[mask == label] = filling
            guessed.append(label)
            warnings.append(f"label {label} has no depth of its own, so it is guessed to stand upright in its mask")
        elif raised[label] < _FLAT and holes < SOME_HOLES:
            warnings.append(f"label {label} shows nothing above the support: it is taken as flat, but may be clear")
    if not guessed:
        return observation, warnings
    segmentation, filled = split_by_mask(DepthImage(depth, view.intrinsics, mask), view.pose, config)
    view, segmentation = (
        replace(view, depth=depth, owners=filled.owners),
        replace(segmentation, background=found.background),
    )
    return replace(observation, segmentation=segmentation, view=view, guessed=guessed), warnings


def _shows_a_measured_object(view: View, pixels: Mask, known: Collection[WorldObject]) -> bool:
    """Whether, the known object with the most skin in the mask was seen with depth."""
    within = []
    for item in known:
        spots, _ = view.project(transform_points(item.estimate.pose, item.estimate.skin.points))
        if (inside := pixels.take(spots) & (spots >= 0)).any():
            within.append((np.count_nonzero(inside), not item.padding))
    return bool(within) and max(within)[1]


def doubted(item: WorldObject) -> WorldObject:
    """Of a guessed label: its fit suits the depth that it was given, which says nothing of the object."""
    result, error = item.result, _GUESSED * float(item.superquadric.size.mean())
    covariance = result.pose_covariance + np.diag([error**2] * 3 + [_GUESSED**2] * 3)
    result = replace(result, size_std=np.hypot(result.size_std, error), pose_covariance=covariance, coverage=0.0)
    return replace(item, track=replace(item.track, result=result), padding=error)
