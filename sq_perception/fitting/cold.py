"""A fit from nothing."""

from dataclasses import dataclass, replace

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.errors import FitError
from sq_perception.fitting import kernel
from sq_perception.fitting.cloud import Cloud
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.models import Model
from sq_perception.fitting.patches import Patches, find_patches
from sq_perception.fitting.problem import rotation_of
from sq_perception.fitting.search import Search
from sq_perception.fitting.selection import best_of_family
from sq_perception.fitting.starts import first_guesses
from sq_perception.fitting.table import find_floor
from sq_perception.geometry.arrays import Array

SEEN_FROM_BEHIND = "viewpoint: nearly all of the surface faces away from it"


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search, before its last descent."""

    evidence: Evidence
    search: Search
    model: Model
    candidate: Array
    on_floor: bool = False


def search_afresh(cloud: Cloud, hints: Hints, config: FitConfig) -> Found:
    body, body_hints, patches = without_floor(cloud, hints, config)
    evidence = Evidence.of(body, body_hints, config)
    search = Search(evidence.problem)
    model, best = best_of_family(search, config.model, first_guesses(patches, evidence))
    if evidence.sight is not None and body.flat_normal is None and _seen_from_behind(search, best):
        return search_afresh(cloud, hints.without_viewpoint(SEEN_FROM_BEHIND), config)
    return Found(evidence, search, model, best, on_floor=body is not cloud)


def without_floor(cloud: Cloud, hints: Hints, config: FitConfig) -> tuple[Cloud, Hints, Patches]:
    """If the object stands on a sheet of the cloud's own points, leave those out and make them its table."""
    patches = find_patches(cloud.sample)
    floor = find_floor(cloud, patches)
    if floor is None:
        return cloud, hints, patches
    plane, standing = floor
    try:
        body = cloud.part(standing, config.max_points)
    except FitError:  # what stands there is no body, so the sheet is the object
        return cloud, hints, patches
    if hints.support_plane is None:
        hints = replace(hints, support_plane=plane)
    return body, hints, find_patches(body.sample)


def _seen_from_behind(search: Search, candidate: Array) -> bool:
    _, memberships, jacobian = kernel.evaluate(search.final, candidate, jacobian=True)
    inward = rotation_of(candidate) @ jacobian[:3]
    behind = np.einsum("dn,dn->n", inward, search.final.points[3:]) > 0
    return bool(memberships @ behind > 0.9 * memberships.sum())
