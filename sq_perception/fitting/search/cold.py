"""A fit from nothing."""

from dataclasses import dataclass, replace

from sq_perception.config.fitting import FitConfig
from sq_perception.errors import FitError
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.input.normals import LocalNormals, estimate_normals
from sq_perception.fitting.input.support import find_support_sheet
from sq_perception.fitting.search.models import Model, model_of
from sq_perception.fitting.search.multi_start import MultiStart
from sq_perception.fitting.search.selection import best_of_family
from sq_perception.fitting.search.starts import first_guesses, warm_start
from sq_perception.fitting.search.vessels import best_vessel
from sq_perception.fitting.search.viewpoints import fits_nearly_as_well, is_seen_from_behind, with_guessed_viewpoint
from sq_perception.fitting.solver.problem import SHAPE, UNKNOWNS, VARIANCE, rotation_of
from sq_perception.geometry.arrays import Array

_ROUNDED, _LEVEL = 0.7, 0.996  # an exponent, and the cosine of a tilt
_EXACT = 2e-5  # a variance so small that the points fix the hidden side by themselves


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search, before its last descent."""

    evidence: Evidence
    search: MultiStart
    model: Model
    candidate: Array
    on_support_sheet: bool = False
    guessed_viewpoint: bool = False


def search_afresh(cluster: Cluster, hints: Hints, config: FitConfig) -> Found:
    if hints.guess is not None and config.model == "auto":
        evidence, model = Evidence.of(cluster, hints, config), model_of(hints.guess)
        candidate = warm_start(evidence.problem, model.constrain(cluster.units.candidate(hints.guess)))
        candidate[UNKNOWNS] = -1
        return Found(evidence, MultiStart(evidence.problem), model, candidate)
    body, hints, patches = without_support_sheet(cluster, hints, config)
    return replace(search_whole(body, hints, config, patches), on_support_sheet=body is not cluster)


def search_whole(cluster: Cluster, hints: Hints, config: FitConfig, patches: LocalNormals) -> Found:
    """With the viewpoint, if the fit bears it out; without one, with a guess at it if the points look like a view."""
    found = _search(Evidence.of(cluster, hints, config), config, patches)
    if cluster.flat_normal is not None:
        return found
    if found.evidence.pinhole is not None:
        if (
            found.evidence.sees_background
            or found.model.is_open
            or not is_seen_from_behind(found.evidence.problem, found.candidate)
        ):
            return found
        hints = hints.without_viewpoint("viewpoint: nearly all of the surface faces away from it")
        found = _search(Evidence.of(cluster, hints, config), config, patches)
    guess = with_guessed_viewpoint(hints, cluster, found.candidate) if found.candidate[VARIANCE] > _EXACT else None
    if guess is None or (evidence := Evidence.of(cluster, guess, config)).pinhole is None:
        return found
    rival = _search(replace(evidence, dropped_hints=found.evidence.dropped_hints), config, patches)
    found.search.iterations = rival.search.iterations = found.search.iterations + rival.search.iterations
    return (
        replace(rival, guessed_viewpoint=True)
        if fits_nearly_as_well(cluster, rival.candidate, found.candidate)
        else found
    )


def _search(evidence: Evidence, config: FitConfig, patches: LocalNormals) -> Found:
    search = MultiStart(evidence.problem)
    starts = first_guesses(patches, evidence, config.model)
    model, candidate = best_of_family(search, config.model, starts, evidence.indistinct)
    if config.model == "auto" and evidence.close_up is not None:
        model, candidate = best_vessel(search, evidence, patches, model, candidate) or (model, candidate)
    if evidence.stands and _leans(evidence, model, candidate):  # on something that was not noticed
        evidence = evidence.leaning()
        search = MultiStart(evidence.problem)
        candidate = search.best(model, candidate[None])
    return Found(evidence, search, model, candidate)


def _leans(evidence: Evidence, model: Model, candidate: Array) -> bool:
    """A body with edges cannot stand tilted."""
    has_edges = not model.is_open and candidate[SHAPE].max() < _ROUNDED
    return bool(has_edges and abs(evidence.problem.up @ rotation_of(candidate)).max() < _LEVEL)


def without_support_sheet(cluster: Cluster, hints: Hints, config: FitConfig) -> tuple[Cluster, Hints, LocalNormals]:
    """If the object stands on a sheet of the cluster's own points, leave those out and make them its support plane."""
    patches = estimate_normals(cluster.sample)
    sheet = None if hints.view is not None and hints.view.has_background else find_support_sheet(cluster, patches)
    if sheet is None:
        return cluster, hints, patches
    plane, standing = sheet
    try:
        body = cluster.part(standing, config.max_points)
    except FitError:  # what stands there is no body, so the sheet is the object
        return cluster, hints, patches
    if hints.support_plane is None:
        hints = replace(hints, support_plane=plane)
    return body, hints, estimate_normals(body.sample)
