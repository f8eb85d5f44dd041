"""Random shapes and spoilt samples of them, after the paper's experiments."""

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric


def random_pose(rng: np.random.Generator, spread: float = 1.0) -> Array:
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    pose[:3, 3] = rng.uniform(-spread, spread, 3)
    return pose


def random_superquadric(rng: np.random.Generator, model: str = "rigid") -> Superquadric:
    """Half-lengths from 0.5 to 3 and any convex exponents; taper up to 1; curvature from 0.05 to 0.3, never folded."""
    size, shape, taper, bend = rng.uniform(0.5, 3, 3), rng.uniform(0.01, 2, 2), np.zeros(2), (0.0, 0.0)
    if "tapered" in model:
        taper = rng.uniform(0, 1, 2)
    if "bent" in model:
        shape[0] = rng.uniform(0.01, 0.4)
        tightest = 0.9 / np.hypot(*(size[:2] * (1 + taper)))
        bend = min(rng.uniform(0.05, 0.3), tightest), rng.uniform(0, np.pi / 2)
    if model in ("sphere", "cylinder"):
        size[: 3 if model == "sphere" else 2] = size[0]
    fixed = {"ellipsoid": (1, 1), "sphere": (1, 1), "cylinder": (0, 1), "box": (0, 0)}
    return Superquadric(size, fixed.get(model, shape), random_pose(rng), taper, bend)


def spoilt_points(
    body: Superquadric,
    rng: np.random.Generator,
    count: int = 1000,
    visible: float = 1.0,
    noise: float = 0.0,
    outliers: float = 0.0,
) -> Array:
    """Of `count` surface points, the share `visible` nearest to one of them, with Gaussian noise, and then so many
    outliers for each point, spread 1.5 times as widely."""
    points = body.surface_points(count, seed=int(rng.integers(2**31)))
    points = points[np.linalg.norm(points - points[0], axis=1).argsort()[: round(visible * count)]]
    strays = rng.normal(points.mean(axis=0), 1.5 * points.std(axis=0).max(), (round(outliers * len(points)), 3))
    return np.vstack([points + noise * rng.standard_normal(points.shape), strays])
