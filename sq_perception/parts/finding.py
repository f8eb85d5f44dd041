"""The parts of a tracked object, by what its last fit had to go by."""

import numpy as np

from sq_perception.config.node import PartsConfig
from sq_perception.fitting import Estimate, FitResult
from sq_perception.parts.decompose import decompose
from sq_perception.parts.in_view import limbs_in_view, needs_parts

_MISFIT = 0.015  # of the cluster's radius


def may_have_parts(estimate: Estimate) -> bool:
    """Whether one body may be wrong for an object that was just fitted. Quick to tell."""
    if (evidence := estimate.evidence) is None:
        return False
    return needs_parts(estimate) if evidence.close_up else estimate.misfit > _MISFIT * evidence.cluster.units.radius


def find_limbs(estimate: Estimate, config: PartsConfig) -> list[FitResult]:
    """For `Estimate.with_limbs`. This takes tens of milliseconds with a view, and about a second without."""
    evidence = estimate.evidence
    assert evidence is not None
    if evidence.close_up is not None:
        limbs = limbs_in_view(estimate, config.model, config.max_parts - estimate.least_solids + 1)
    else:
        limbs = decompose(
            evidence.points,
            config.model,
            max_parts=config.max_parts,
            viewpoint=evidence.viewpoint if len(estimate.keyframes.keyframes) == 1 else None,
            support_plane=evidence.support_plane,
            config=estimate.config,
        )
        limbs = limbs if len(limbs) > 1 else []
    return [limb.transformed(np.linalg.inv(estimate.pose)) for limb in limbs]
