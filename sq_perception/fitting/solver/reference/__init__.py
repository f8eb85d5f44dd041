"""The kernel in NumPy, file for file as in ../native: it checks the extension, and serves where that did not build."""

from sq_perception.fitting.solver.reference.compound import place
from sq_perception.fitting.solver.reference.descent import descend, evaluate
from sq_perception.fitting.solver.reference.free_space import carve

__all__ = ["carve", "descend", "evaluate", "place"]
