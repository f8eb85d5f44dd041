"""Scanned objects on a table, and simulated depth views of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import open3d as o3d
from scipy.spatial.transform import Rotation

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.superquadric import Mesh
from sq_perception.simulation import DepthCamera

TABLE = np.array([0.0, 0.0, 1.0, 0.0])
_SUFFIXES = (".stl", ".ply", ".obj", ".off")


@dataclass(frozen=True, eq=False)
class Scan:
    """A mesh in metres that stands on the plane z = 0."""

    name: str
    vertices: Array
    faces: Indices

    def mesh(self, resolution: int = 0) -> Mesh:
        """All that `DepthCamera.render` asks of a body."""
        return Mesh(self.vertices, self.faces)

    def moved(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> Scan:
        return Scan(self.name, Rotation.from_rotvec([0, 0, yaw]).apply(self.vertices) + np.array([x, y, 0]), self.faces)

    @property
    def centre(self) -> Array:
        return (self.vertices.min(axis=0) + self.vertices.max(axis=0)) / 2

    @cached_property
    def raycaster(self) -> Any:
        """Open3D's ray, distance and occupancy queries on this mesh."""
        scene = o3d.t.geometry.RaycastingScene(nthreads=1)
        scene.add_triangles(self.vertices.astype(np.float32), self.faces.astype(np.uint32))
        return scene


def load_scans(folder: Path) -> list[Scan]:
    """Every mesh in the folder, with z up as it was saved, put on the table over the origin."""
    scans = []
    for path in sorted(path for path in folder.glob("*") if path.suffix.lower() in _SUFFIXES):
        mesh = o3d.io.read_triangle_mesh(str(path))
        if mesh.has_triangles():
            low, high = mesh.get_min_bound(), mesh.get_max_bound()
            foot = np.append((low[:2] + high[:2]) / 2, low[2])
            scans.append(Scan(path.stem, np.asarray(mesh.vertices) - foot, np.array(mesh.triangles)))
    if not scans:
        raise InputError(f"no meshes ({', '.join(_SUFFIXES)}) in {str(folder)!r}")
    return scans


def random_view(scans: Sequence[Scan], rng: np.random.Generator) -> tuple[list[Array], Array]:
    """Each scan's cluster, with depth noise and stray points, and the camera's position, in the table's frame.

    A 640x480 camera looks at the first scan from any side, 20 to 60 degrees above the table and 0.5 to 0.9 m away.
    """
    azimuth, elevation, distance = rng.uniform([0, np.radians(20), 0.5], [2 * np.pi, np.radians(60), 0.9])
    eye = scans[0].centre + Rotation.from_euler("yz", [-elevation, azimuth]).apply([distance, 0, 0])
    camera = DepthCamera.looking_at(eye, scans[0].centre, width=640, height=480, focal=525.0)
    return camera.render(scans, table=False, rng=rng).clusters(), eye
