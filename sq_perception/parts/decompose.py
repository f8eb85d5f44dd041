"""Fit several superquadrics to one object's points."""

import warnings
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config.fitting import FitConfig
from sq_perception.errors import FitError, InputError
from sq_perception.fitting import kernel
from sq_perception.fitting.cloud import Cloud
from sq_perception.fitting.cold import search_whole
from sq_perception.fitting.evidence import Evidence
from sq_perception.fitting.hints import Hints
from sq_perception.fitting.models import MODELS
from sq_perception.fitting.paper import fit_as_printed
from sq_perception.fitting.patches import find_patches
from sq_perception.fitting.problem import CONVERGED, PARAMETERS
from sq_perception.fitting.report import finish, report
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.starts import warm_start
from sq_perception.geometry.arrays import Array, as_points
from sq_perception.parts.assembly import Assembly
from sq_perception.parts.growth import grow, simplified
from sq_perception.parts.part import Part, Whole, distances_from

_DEFAULTS = FitConfig()
_SKIN_POINTS = 8192


def decompose(
    points: ArrayLike,
    model: str | None = None,
    *,
    segmentation: ArrayLike | None = None,
    max_parts: int = 12,
    viewpoint: ArrayLike | None = None,
    support_plane: ArrayLike | None = None,
    config: FitConfig = _DEFAULTS,
) -> list[FitResult]:
    """Split (N, 3) points in any unit into as few parts as describe them, those with the most points first.

    segmentation: an integer for each point, in place of the automatic split. There is then a part for each label, in
    rising order; negative labels are left out, and so, with a warning, are segments that cannot be fitted.
    The other arguments are those of `fit`. Each part's memberships cover all N points.
    """
    if model is not None:
        config = replace(config, model=model)
    if not isinstance(max_parts, Integral) or max_parts < 1:
        raise InputError(f"max_parts must be a whole number from 1 up, not {max_parts!r}")
    points, hints = as_points(points), Hints.of(viewpoint, support_plane)
    if segmentation is not None:
        return _fit_segments(points, np.asarray(segmentation), hints, config)
    cloud = Cloud.of(points, max(config.max_points, _SKIN_POINTS))
    whole = Whole.of(cloud, _upheld(cloud, hints, config).in_units(cloud.units), config)
    alone = _fit_alone(Cloud.of(points, config.max_points), hints, config)
    # Enough on its own, however much of its surface has no points: they may be one view with no viewpoint given.
    if np.quantile(np.abs(distances_from(alone.superquadric, cloud.units, cloud.sample)), 0.95) < 3.3 * whole.detail:
        return [alone]
    if config.model == "auto":
        assembly = grow(whole, MODELS["tapered_bent"], max_parts)
        assembly = simplified(assembly, [MODELS[name] for name in ("rigid", "tapered", "bent")])
    else:
        assembly = grow(whole, MODELS[config.model], max_parts)
    return [alone] if len(assembly.parts) == 1 else _described(assembly, cloud)


def _upheld(cloud: Cloud, hints: Hints, config: FitConfig) -> Hints:
    """The hints that the whole cloud agrees with."""
    evidence = Evidence.of(cloud, hints, config)
    plane = None if evidence.up is None else hints.support_plane
    return Hints(hints.viewpoint if evidence.sight else None, plane, dropped=evidence.dropped_hints)


def _fit_alone(cloud: Cloud, hints: Hints, config: FitConfig) -> FitResult:
    """As `fit`, but a flat sheet is never taken for a floor: here it belongs to the object."""
    if config.method == "paper":
        return fit_as_printed(cloud, config, None, trace=False)
    found = search_whole(cloud, hints, config, find_patches(cloud.sample))
    return finish(found.evidence, found.search, found.model, found.candidate)


def _fit_segments(points: Array, labels: np.ndarray, hints: Hints, config: FitConfig) -> list[FitResult]:
    if labels.shape != (len(points),) or labels.dtype.kind not in "iubf" or (labels != np.round(labels + 0)).any():
        raise InputError(f"segmentation must be {len(points)} whole numbers, one for each point")
    results, failures = [], []
    for label in np.unique(labels[labels >= 0]):
        inside = labels == label
        try:
            cloud = Cloud.of(points[inside], config.max_points)
        except FitError as error:
            failures.append(f"segment {label}: {error}")
            continue
        result = _fit_alone(cloud, replace(hints, occluders=[points[~inside]]), config)
        memberships = np.zeros(len(points))
        memberships[inside] = result.memberships
        results.append(replace(result, memberships=memberships))
    if not results:
        raise FitError("; ".join(failures) or "the segmentation has no label from 0 up")
    for failure in failures:
        warnings.warn(f"left out {failure}", RuntimeWarning, stacklevel=3)
    return results


def _described(assembly: Assembly, cloud: Cloud) -> list[FitResult]:
    shares = assembly.memberships(np.abs([part.signed_distances(cloud.points) for part in assembly.parts]))
    results = [_result(part, share, cloud) for part, share in zip(assembly.parts, shares, strict=True)]
    return sorted(results, key=lambda result: -result.memberships.sum())


def _result(part: Part, share: Array, cloud: Cloud) -> FitResult:
    """The figures are about the part's own points, in the caller's unit."""
    evidence = part.whole.evidence(part.members)
    own = evidence.cloud.units
    candidate = warm_start(evidence.problem, part.model.constrain(own.candidate(part.body)))
    information = np.empty((PARAMETERS, PARAMETERS))
    for _ in range(3):  # descents of no steps, which settle the noise and leave the shape
        kernel.descend(evidence.problem, candidate[None], information)
    candidate[CONVERGED] = part.converged
    evidence = replace(evidence, cloud=replace(evidence.cloud, units=own.within(cloud.units)))
    result = report(evidence, evidence.problem, part.model, candidate, information, part.iterations)
    everything = replace(evidence.problem, points=(cloud.points - own.centre[:, None]) / own.radius)
    return replace(
        result, memberships=cloud.per_input_point(share * kernel.evaluate(everything, candidate).memberships)
    )
