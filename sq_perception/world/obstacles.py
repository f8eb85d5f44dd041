"""What a camera saw that is neither the robot nor a known object, such as a bin's wall."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.scene_distance import scene_distance
from sq_perception.view.view import View
from sq_perception.world.objects import WorldObject
from sq_perception.world.observations import Observation

_STEEP = 8.0  # pixel widths by which depth may change between neighbours on one surface
_PER_VOXEL = 3  # pixels across it, so that a thin rim is not stepped over
_OWN_POINTS = 2000


def obstacles_of(observation: Observation, objects: Iterable[WorldObject], spacing: float) -> Array:
    """(N, 3) in the camera's frame, one for each cube of `spacing`, and none within two of them of an object."""
    view, found = observation.view, observation.segmentation
    points = np.vstack([found.background, *found.clusters]) if view is None else _surfaces(view, spacing)
    cells = np.floor(points / spacing).clip(-1e6, 1e6).astype(np.int64)
    points = points[np.unique(cells @ (1, 2**21, 2**42), return_index=True)[1]]
    if known := {item.id: item for item in objects}:
        solids = {identity: item.solids for identity, item in known.items()}
        points = points[scene_distance(solids, points, max_distance=2 * spacing).distances >= 2 * spacing]
        own = cKDTree(np.vstack([thinned(item.points, _OWN_POINTS) for item in known.values()]), balanced_tree=False)
        points = points[np.isinf(own.query(points, distance_upper_bound=2 * spacing)[0])]
    return transform_points(np.linalg.inv(observation.pose), points)


def _surfaces(view: View, spacing: float) -> Array:
    """Without the depths that smear between an edge and what is behind it, which would hang in the air."""
    sample = view.depth[::8, ::8]
    typical = np.median(sample[sample > 0]) if sample.any() else 1.0
    step = int(np.clip(round(spacing / _PER_VOXEL * view.focal / typical), 1, 8))
    rows, columns = (step * along + 1 for along in np.nonzero(view.depth[1:-1:step, 1:-1:step]))
    pixels, width = rows * view.depth.shape[1] + columns, view.depth.shape[1]
    own, beside = view.depth.take(pixels), view.depth.take(pixels + np.array([[-1], [1], [-width], [width]]))
    is_step = np.abs(beside - own) > np.maximum(view.sensor.tolerance(own), own * (_STEEP / view.focal))
    kept = ~(is_step & (beside > 0)).any(axis=0) & ~(is_step[::2] & is_step[1::2]).any(axis=0)
    if view.robot is not None:
        kept &= ~view.robot.take(pixels)
    return view.points_at(pixels[kept])
