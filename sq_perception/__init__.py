"""Fit superquadrics to point clouds and track them. Importing this needs NumPy and SciPy only."""

from sq_perception.errors import SqPerceptionError
from sq_perception.geometry.superquadric import Superquadric

__all__ = ["SqPerceptionError", "Superquadric"]
