"""Distance queries beside Open3D and FCL on meshes of the same shapes: time, and how far each is from the truth.

scripts/env python -m benchmarks.queries
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import fcl
import numpy as np
from tqdm import tqdm

from benchmarks.scans import Scan
from benchmarks.true_grasp import fcl_mesh
from sq_perception import Superquadric
from sq_perception.collision import enclosing_mesh
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.unit import unit_gauge, unit_mesh
from sq_perception.simulation.awkward import DEFORMATIONS, awkward_superquadric, points_about

T = TypeVar("T")
_RESOLUTION, _FINE_RESOLUTION = 64, 256
_POINTS = 2000


def timed(call: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    start = time.process_time()
    return call(*arguments, **options), time.process_time() - start


def raycaster(body: Superquadric, resolution: int) -> Any:
    scene = Scan("", *body.mesh(resolution)).raycaster
    scene.compute_distance(np.zeros((1, 3), np.float32), nthreads=1)  # Open3D builds its tree at the first query
    return scene


def upper_bounds(body: Superquadric, points: Array) -> Array:
    """Distances to the surface points that lie over Open3D's nearest points of a fine mesh."""
    nearest = raycaster(body, _FINE_RESOLUTION).compute_closest_points(points.astype(np.float32), nthreads=1)
    vertices, faces = unit_mesh(body.shape, _FINE_RESOLUTION)
    a, b, c = vertices[faces[nearest["primitive_ids"].numpy()].T]
    u, v = nearest["primitive_uvs"].numpy().T[..., None]
    unit = a + u * (b - a) + v * (c - a)
    return np.linalg.norm(body.from_unit(unit / unit_gauge(unit, body.shape)[:, None]) - points, axis=1)


def point_queries(body: Superquadric, rng: np.random.Generator) -> dict[str, Any]:
    points = points_about(body, _POINTS, rng)
    scene, building = timed(raycaster, body, _RESOLUTION)
    ours, our_time = timed(body.signed_distance, points)
    theirs, their_time = timed(scene.compute_signed_distance, points.astype(np.float32), nthreads=1)
    best = np.minimum(np.abs(ours), upper_bounds(body, points))
    mesh, meshing = timed(enclosing_mesh, body)
    return {
        "contains, us a point": timed(body.contains, points)[1] * 1e6 / _POINTS,
        "  Open3D occupancy": timed(scene.compute_occupancy, points.astype(np.float32), nthreads=1)[1] * 1e6 / _POINTS,
        "signed distance, us a point": our_time * 1e6 / _POINTS,
        "  Open3D distance": their_time * 1e6 / _POINTS,
        "  Open3D's set-up, ms": building * 1e3,
        "signed distance, error": np.abs(ours) - best,
        "  Open3D's error": np.abs(np.abs(theirs.numpy()) - best),
        "enclosing mesh, ms": meshing * 1e3,
        "  triangles": len(mesh.faces),
    }


def pair_queries(body: Superquadric, model: str, rng: np.random.Generator) -> dict[str, Any]:
    while body.intersects(other := awkward_superquadric(rng, model)):
        pass
    meshes, building = timed(lambda: [fcl_mesh(*item.mesh(_RESOLUTION)) for item in (body, other)])
    ours, our_time = timed(body.distance_to, other)
    theirs, their_time = timed(fcl.distance, *meshes)
    return {
        "distance between two, ms": our_time * 1e3,
        "  FCL distance": their_time * 1e3,
        "intersects, ms": timed(body.intersects, other)[1] * 1e3,
        "  FCL collide": timed(fcl.collide, *meshes)[1] * 1e3,
        "  FCL's set-up, ms": building * 1e3,
        "difference from FCL": np.array([abs(ours.distance - theirs)]),
    }


def summary(values: list[Any]) -> str:
    if not isinstance(values[0], np.ndarray):
        return f"{np.median(values):.3g}"
    errors = np.concatenate(values)
    return f"{(errors > 1e-6).mean():.3%}, {errors.max():.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shapes", type=int, default=50, help="of each model")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    table: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for model in tqdm(DEFORMATIONS * args.shapes, leave=False, disable=None):
        body = awkward_superquadric(rng, model)
        for row, value in (point_queries(body, rng) | pair_queries(body, model, rng)).items():
            table[row][model].append(value)
    print("Times are medians. Errors are the share over 1e-6, and the largest, in largest half-lengths.")
    print(" " * 30 + "".join(f"{model:>18}" for model in DEFORMATIONS))
    for row, columns in table.items():
        print(f"{row:30}" + "".join(f"{summary(values):>18}" for values in columns.values()))


if __name__ == "__main__":
    main()
