"""From the points of one object to a superquadric.

Other packages use only the names below, and never the kernel's rows.
"""

from sq_perception.fitting.compound import distances_from
from sq_perception.fitting.estimate import Estimate
from sq_perception.fitting.fit import fit_whole
from sq_perception.fitting.input.cluster import MIN_POINTS, Cluster, Units
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.locate import Sought, locate, locate_at, moved, unmoved
from sq_perception.fitting.location import Location, assess, described_by
from sq_perception.fitting.part import PartFit, PartFitter, signed_distances, upheld
from sq_perception.fitting.refit import first_estimate, refit, refit_as_printed
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.solver.kernel import BACKEND
from sq_perception.fitting.sway import Sway
from sq_perception.fitting.view_parts import ViewPart, ViewPartFitter

__all__ = [
    "BACKEND",
    "MIN_POINTS",
    "Cluster",
    "Estimate",
    "FitResult",
    "Hints",
    "Location",
    "PartFit",
    "PartFitter",
    "Sought",
    "Sway",
    "Units",
    "ViewPart",
    "ViewPartFitter",
    "assess",
    "described_by",
    "distances_from",
    "first_estimate",
    "fit_whole",
    "locate",
    "locate_at",
    "moved",
    "refit",
    "refit_as_printed",
    "signed_distances",
    "unmoved",
    "upheld",
]
