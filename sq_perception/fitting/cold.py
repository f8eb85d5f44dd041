"""A fit from nothing."""

from dataclasses import dataclass, replace

from sq_perception.config.fitting import FitConfig
from sq_perception.errors import FitError
from sq_perception.fitting.cloud import Cloud
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.models import Model
from sq_perception.fitting.patches import Patches, find_patches
from sq_perception.fitting.problem import VARIANCE
from sq_perception.fitting.search import Search
from sq_perception.fitting.selection import best_of_family
from sq_perception.fitting.starts import first_guesses
from sq_perception.fitting.table import find_floor
from sq_perception.fitting.viewpoints import fits_nearly_as_well, is_seen_from_behind, with_guessed_viewpoint
from sq_perception.geometry.arrays import Array

_EXACT = 2e-5  # a variance so small that the points fix the hidden side by themselves


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search, before its last descent."""

    evidence: Evidence
    search: Search
    model: Model
    candidate: Array
    on_floor: bool = False
    guessed_viewpoint: bool = False


def search_afresh(cloud: Cloud, hints: Hints, config: FitConfig) -> Found:
    body, hints, patches = without_floor(cloud, hints, config)
    return replace(search_whole(body, hints, config, patches), on_floor=body is not cloud)


def search_whole(cloud: Cloud, hints: Hints, config: FitConfig, patches: Patches) -> Found:
    """With the viewpoint, if the fit bears it out; without one, with a guess at it if the points look like a view."""
    found = _search(Evidence.of(cloud, hints, config), config, patches)
    if cloud.flat_normal is not None:
        return found
    if found.evidence.sight is not None:
        if not is_seen_from_behind(found.evidence.problem, found.candidate):
            return found
        hints = hints.without_viewpoint("viewpoint: nearly all of the surface faces away from it")
        found = _search(Evidence.of(cloud, hints, config), config, patches)
    guess = with_guessed_viewpoint(hints, cloud, found.candidate) if found.candidate[VARIANCE] > _EXACT else None
    if guess is None or (evidence := Evidence.of(cloud, guess, config)).sight is None:
        return found
    rival = _search(replace(evidence, dropped_hints=found.evidence.dropped_hints), config, patches)
    found.search.iterations = rival.search.iterations = found.search.iterations + rival.search.iterations
    return (
        replace(rival, guessed_viewpoint=True)
        if fits_nearly_as_well(cloud, rival.candidate, found.candidate)
        else found
    )


def _search(evidence: Evidence, config: FitConfig, patches: Patches) -> Found:
    search = Search(evidence.problem)
    return Found(
        evidence, search, *best_of_family(search, config.model, first_guesses(patches, evidence, config.model))
    )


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
