"""Points on a mesh's faces, because its vertices alone may be a box's eight corners."""

import numpy as np

from sq_perception.geometry.arrays import Array, Indices


def surface_samples(vertices: Array, faces: Indices, count: int) -> Array:
    """Spread evenly by area, the same each time. There are none if the faces have no area."""
    triangles = vertices[faces]
    triangles = triangles[np.isfinite(triangles).all(axis=(1, 2))]
    areas = np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1)
    if not 0 < areas.sum() < np.inf:
        return np.empty((0, 3))
    rng = np.random.default_rng(0)
    chosen = rng.choice(len(triangles), count, p=areas / areas.sum())
    return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), triangles[chosen])
