"""Split a hammer into parts, make a mallet of it, and save that as a mesh.

scripts/env python examples/edit_parts.py mallet.obj
"""

import sys

import numpy as np

from sq_perception import Superquadric, decompose, fit
from sq_perception.files import save_mesh


def lifted(height: float) -> np.ndarray:
    transform = np.eye(4)
    transform[2, 3] = height
    return transform


def scanned_hammer() -> np.ndarray:
    handle = Superquadric((0.012, 0.012, 0.12), (0.1, 1))
    head = Superquadric((0.055, 0.018, 0.018), (0.1, 0.1), lifted(0.135))
    return np.vstack([handle.surface_points(1500), head.surface_points(1500)])


def mallet_from(points: np.ndarray) -> list[Superquadric]:
    head, handle = sorted((part.superquadric for part in decompose(points)), key=lambda body: body.size.max())
    head = fit(head.surface_points(1000), "cylinder").superquadric  # type
    head = head.replace(size=head.size * (1.6, 1.6, 1))  # size
    head = head.transformed(lifted(0.008))  # pose
    handle = handle.replace(shape=(0.4, 1))  # shape
    return [head, handle]


if __name__ == "__main__":
    save_mesh(sys.argv[1] if len(sys.argv) > 1 else "mallet.obj", mallet_from(scanned_hammer()))
