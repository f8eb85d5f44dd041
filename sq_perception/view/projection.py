"""The view that a point cloud gives: its own image if it is organised, else one made from its viewpoint."""

import numpy as np
from scipy.linalg import rq

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import spread
from sq_perception.view.images import measured_depth
from sq_perception.view.raster import LEAST_POINTS, rasterise
from sq_perception.view.view import View, shows_background

_PIXEL_ERROR = 2.0  # the most that a lens may bend the image of an organised cloud


def view_of(cloud: Cloud, segmentation: Segmentation, viewpoint: Array) -> View | None:
    """In the cloud's frame, as `viewpoint` is. None if the points are too few, or are no single view from there."""
    if segmentation.owners is None:
        return None
    with np.errstate(all="ignore"):
        return _from_image(cloud, segmentation, viewpoint) or _from_points(cloud, segmentation, viewpoint)


def _from_image(cloud: Cloud, segmentation: Segmentation, viewpoint: Array) -> View | None:
    if cloud.shape is None or segmentation.owners is None or min(cloud.shape) < 16:
        return None
    sample = spread(len(cloud.points), 2000)
    points = as_float(cloud.points[sample])
    valid = np.flatnonzero(has_depth(points))[:200]
    rows, columns = np.divmod(sample[valid], cloud.shape[1])
    if len(valid) < 12 or (camera := _pinhole(points[valid] - viewpoint, rows, columns)) is None:
        return None
    intrinsics, axes = camera
    if axes[2, 2] > 1 - 1e-9 and not viewpoint.any():  # an optical frame, as nearly always
        depth = cloud.points[:, 2]
    else:
        points = as_float(cloud.points)
        depth = np.where(has_depth(points), (points - viewpoint) @ axes[2], 0)
    owners = segmentation.owners.reshape(cloud.shape)
    return View(
        measured_depth(depth.reshape(cloud.shape)),
        intrinsics,
        _pose(axes, viewpoint),
        owners,
        shows_background(segmentation.background),
    )


def _pinhole(rays: Array, rows: np.ndarray, columns: np.ndarray) -> tuple[Array, Array] | None:
    """The intrinsics, and the optical axes as rows, by the direct linear transform; None if no pinhole fits."""
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    if not np.isfinite(rays).all():
        return None
    pixels, scale = np.column_stack([columns, rows]), float(max(rows.max(), columns.max()))
    equations = np.concatenate([np.kron(np.eye(2)[axis], rays) for axis in (0, 1)])
    equations = np.column_stack([equations, -np.concatenate([rays * pixels[:, [axis]] / scale for axis in (0, 1)])])
    matrix = np.linalg.eigh(equations.T @ equations)[1][:, 0].reshape(3, 3) * [[scale], [scale], [1]]
    matrix /= np.copysign(np.linalg.norm(matrix[2]), matrix[2] @ rays[0])
    image = rays @ matrix.T
    if not (np.abs(image[:, :2] / image[:, 2:] - pixels).max() < _PIXEL_ERROR and (image[:, 2] > 0).all()):
        return None
    intrinsics, axes = rq(matrix)
    signs = np.sign(intrinsics.diagonal())
    signs[0] = np.sign(np.linalg.det(axes) * signs[1] * signs[2])  # a mirrored image keeps a proper rotation
    return (intrinsics * signs, axes * signs[:, None]) if signs.all() else None


def _from_points(cloud: Cloud, segmentation: Segmentation, viewpoint: Array) -> View | None:
    assert segmentation.owners is not None
    aims = [points[:: len(points) // 20 + 1] for points in segmentation.clusters] or [segmentation.background]
    rays = np.vstack(aims) - viewpoint
    ahead = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).sum(axis=0)
    if len(cloud.points) < LEAST_POINTS or not 0 < np.linalg.norm(ahead) < np.inf:
        return None
    ahead /= np.linalg.norm(ahead)
    x, y, z = ahead.tolist()
    right = np.array([z, 0, -x] if abs(y) < 0.9 else [-y, x, 0])
    right /= np.linalg.norm(right)
    axes, owned = np.array([right, np.cross(ahead, right), ahead]), sum(map(len, segmentation.clusters))
    raster = rasterise(cloud.points, segmentation.owners, np.column_stack([axes, -axes @ viewpoint]), owned)
    if raster is None:
        return None
    pose = _pose(axes, viewpoint)
    return View(raster.depth, raster.intrinsics, pose, raster.owners, shows_background(segmentation.background))


def _pose(axes: Array, viewpoint: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes.T, viewpoint
    return pose
