"""Between points and the pixels of a pinhole camera. A pixel is row * width + column."""

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.view import extension


def project(projection: Array, points: Array, shape: tuple[int, ...]) -> tuple[Indices, Array]:
    """Each point's pixel, or -1 beyond the image, and its depth. The 3x4 gives (column * depth, row * depth, depth)."""
    if (native := extension.native) is None:
        return _project_in_numpy(projection, points, shape)
    pixels, depths = np.empty(len(points), np.intp), np.empty(len(points))
    native.project(np.ascontiguousarray(points, float), np.ascontiguousarray(projection, float), *shape, pixels, depths)
    return pixels, depths


def unproject(back_projection: Array, pixels: Indices, depths: Array, width: int) -> Array:
    """(N, 3) points. The 3x4 takes (column * depth, row * depth, depth, 1)."""
    if (native := extension.native) is None:
        return _unproject_in_numpy(back_projection, pixels, depths, width)
    points, matrix = np.empty((len(pixels), 3)), np.ascontiguousarray(back_projection, float)
    native.unproject(np.ascontiguousarray(pixels, np.intp), np.ascontiguousarray(depths, "f"), matrix, width, points)
    return points


def _project_in_numpy(projection: Array, points: Array, shape: tuple[int, ...]) -> tuple[Indices, Array]:
    with np.errstate(all="ignore"):
        across, down, depths = projection[:, :3] @ points.T + projection[:, 3:]
        rows, columns = np.floor(down / depths + 0.5), np.floor(across / depths + 0.5)
        inside = (depths > 0) & (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        return np.where(inside, rows * shape[1] + columns, -1).astype(np.intp), depths


def _unproject_in_numpy(back_projection: Array, pixels: Indices, depths: Array, width: int) -> Array:
    rows, columns = np.divmod(pixels, width)
    return np.column_stack([columns * depths, rows * depths, depths, np.ones(len(pixels))]) @ back_projection.T
