"""Ways to fill a work cell. Each lets the objects settle, and drops those that roll away."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.config.grasping import GraspConfig
from sq_perception.simulation.cell import WorkCell
from sq_perception.simulation.mjcf import Box
from sq_perception.simulation.scans import Scan

_BIN = [
    Box((x * 0.175, y * 0.175, 0.05), (0.005 if x else 0.18, 0.005 if y else 0.18, 0.05))
    for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))
]


def packed(scans: Sequence[Scan], rng: np.random.Generator, gripper: GraspConfig | None = None) -> WorkCell:
    """Upright, each about as near the middle as there is room."""
    cell = WorkCell(scans, gripper=gripper)
    for index, scan in enumerate(scans):
        height = 0.001 - scan.vertices[:, 2].min()
        for reach in np.linspace(0, 0.24, 300):
            bearing, yaw = rng.uniform(0, 2 * np.pi, 2)
            cell.put(index, (reach * np.cos(bearing), reach * np.sin(bearing), height), Rotation.from_euler("z", yaw))
            if not cell.touching(index):
                break
    return _settled(cell, 0.25)


def pile(scans: Sequence[Scan], rng: np.random.Generator) -> WorkCell:
    """Dropped in a heap."""
    return _settled(_dropped(WorkCell(scans), rng), 0.25)


def in_bin(scans: Sequence[Scan], rng: np.random.Generator) -> WorkCell:
    """Dropped between four walls, 10 cm high and 34 cm apart."""
    return _settled(_dropped(WorkCell(scans, _BIN), rng), 0.17)


def _dropped(cell: WorkCell, rng: np.random.Generator) -> WorkCell:
    for index in range(len(cell.scans)):
        cell.put(index, (*rng.uniform(-0.06, 0.06, 2), 0.25), Rotation.from_quat(rng.normal(size=4)))
        for _ in range(30):
            cell.run(0.03, drag=0.5)  # as through water, so that the heap stays a heap
    return cell


def _settled(cell: WorkCell, reach: float) -> WorkCell:
    cell.run(1.0)
    cell.remove_strays(reach)
    return cell
