"""From the points of one object to a superquadric.

Other packages use only the names below, and never the kernel's rows.
"""

from sq_perception.fitting.compound import distances_from
from sq_perception.fitting.distances import signed_distances
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.fit import fit_whole
from sq_perception.fitting.input.cluster import MIN_POINTS, Cluster, Units
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.input.keyframes import MORE, NOVEL
from sq_perception.fitting.locate import Sought, as_expected, locate, moved
from sq_perception.fitting.location import Location, described_by, relocated
from sq_perception.fitting.outline import Outline, body_within
from sq_perception.fitting.part import PartFit, PartFitter, upheld
from sq_perception.fitting.refit import first_estimate, refit, refit_as_printed, renewed
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.likeness import is_sure, kinds_among
from sq_perception.fitting.solver.kernel import BACKEND
from sq_perception.fitting.view_parts import ViewPart, ViewPartFitter

__all__ = [
    "BACKEND",
    "MIN_POINTS",
    "MORE",
    "NOVEL",
    "Cluster",
    "Estimate",
    "FitResult",
    "Hints",
    "Location",
    "Outline",
    "PartFit",
    "PartFitter",
    "Sought",
    "Units",
    "ViewPart",
    "ViewPartFitter",
    "as_expected",
    "body_within",
    "described_by",
    "distances_from",
    "first_estimate",
    "fit_whole",
    "is_sure",
    "kinds_among",
    "locate",
    "moved",
    "refit",
    "refit_as_printed",
    "relocated",
    "renewed",
    "signed_distances",
    "upheld",
]
