"""What a support plane tells, and finding one that a loose segmentation left among the object's points."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.hints import Contradiction
from sq_perception.fitting.input.normals import LocalNormals
from sq_perception.fitting.solver.problem import ATTRACTION, BARRIER, NORMAL, OFFSET, PLANE_COLUMNS, REACH, SCALE
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.sensor import STEEP
from sq_perception.view.view import View

_ANGLES = np.arange(12) * (np.pi / 6)
# In a view: scale, barrier, reach and attraction. The first row is soft, since the plane is measured too. The second
# holds a body that would sink deep, and draws down one of which only the top is seen.
_NEAR, _FAR = (0.06, 4.0, 0.12, 6.0), (0.5, 50.0, 0.5, 8.0)
_WALL = (0.1, 15.0, 0.3, 0.0)
_UNDER_CELLS, _UNDER = 8, 0.15  # cells; radii to the side
MOST_BENEATH = 0.1
_COMPASS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)


def support_bound(cluster: Cluster, support_plane: Array) -> Array:
    """The support plane as a plane for the kernel, which also draws down a body that comes near it."""
    up = support_plane[:3]
    centre_height = (up @ cluster.units.centre + support_plane[3]) / cluster.units.radius
    heights = up @ cluster.sample[:, :512] + centre_height
    if (beneath := share_beneath(heights)) > MOST_BENEATH:
        raise Contradiction(f"{beneath:.0%} of the points lie beneath it")
    plane = np.empty((1, PLANE_COLUMNS))
    plane[:, NORMAL], plane[:, OFFSET] = -up, min(centre_height, 1e4)
    plane[:, [SCALE, BARRIER, REACH, ATTRACTION]] = 0.03, 10.0, 0.1, 4.0
    return plane


def share_beneath(heights: Array) -> Array:
    """Of each row of points, by their heights in radii."""
    return np.asarray(np.count_nonzero(heights < -0.2, axis=-1) / heights.shape[-1])


def support_in_view(cluster: Cluster, support_plane: Array, stands: bool) -> Array:
    """As `support_bound`. A body that `stands`, with nothing else to rest on, is drawn down from any height."""
    planes = np.repeat(support_bound(cluster, support_plane), 2, axis=0)
    planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = _NEAR, _FAR
    planes[1, ATTRACTION] *= stands
    return planes


def wall_bounds(cluster: Cluster, walls: Sequence[Array]) -> Array:
    given = np.reshape(walls, (-1, 4))
    planes = np.empty((len(given), PLANE_COLUMNS))
    planes[:, NORMAL] = -given[:, :3]
    planes[:, OFFSET] = heights(given, cluster.units.centre[None])[:, 0] / cluster.units.radius
    planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = _WALL
    return planes


def is_carried(cluster: Cluster, support_plane: Array, obstacles: Sequence[Superquadric]) -> bool:
    """Whether one of them lies between the object's middle and the support."""
    centre = cluster.units.centre
    way = centre - np.linspace(0, heights(support_plane, centre)[0], 20)[:, None] * support_plane[:3]
    return any(solid.contains(way).any() for solid in obstacles)


def may_lean(cluster: Cluster, support_plane: Array, close_up: View) -> bool:
    """Whether something raised is seen to pass under the object."""
    up, units, depth = support_plane[:3], cluster.units, close_up.depth
    # The object's own edge smears beyond a mask that falls short.
    is_smeared = ndimage.maximum_filter(depth, 3) - depth > STEEP * depth / close_up.focal
    around = close_up.points(*np.nonzero(~ndimage.maximum_filter(close_up.owners > 0, 3) & ~is_smeared & (depth > 0)))
    raised = heights(support_plane, around) > 1.5 * close_up.tolerance_at(units.centre)
    if not raised.any():
        return False
    others, own = (around[raised] - units.centre) / units.radius, cluster.sample[:, :256].T
    from_above = np.eye(3) - np.outer(up, up)
    gaps, nearest = cKDTree(own @ from_above).query(others @ from_above, distance_upper_bound=_UNDER)
    near = np.isfinite(gaps)
    return bool(np.count_nonzero((others[near] - own[nearest[near]]) @ up < -0.1) > _UNDER_CELLS)


def find_support_sheet(cluster: Cluster, patches: LocalNormals) -> tuple[Array, Mask] | None:
    """A flat sheet that surrounds a body standing on it: its plane, and which points are the body's.

    A face of the body itself never passes, because the rest of the body reaches to its rim.
    """
    levels = patches.normals @ patches.centres.T
    level = (np.abs(levels - levels.diagonal()[:, None]) < 0.05) & (patches.flatness > 0)[:, None]
    counts = level.sum(axis=1)
    seed = counts.argmax()
    if not 0.3 * len(counts) < counts[seed] < 0.97 * len(counts):
        return None
    points = cluster.sample[:, :512].T.astype(float)
    flat, thickness = patches.centres[level[seed]], 0.05
    for _ in range(2):
        middle = flat.mean(axis=0)
        axes = np.linalg.eigh((flat - middle).T @ (flat - middle))[1]
        local = (points - middle) @ axes
        near = np.abs(local[:, 0]) < thickness
        if np.count_nonzero(near) < 0.2 * len(points):
            return None
        flat, thickness = points[near], 4 * np.abs(local[near, 0]).mean() + 1e-3
    side = np.sign(local[:, 0].sum())
    heights = side * local[:, 0]
    body, sheet = heights > thickness, np.abs(heights) <= thickness
    standing = np.count_nonzero(heights > max(0.1, 2 * thickness))
    if standing < max(20, len(points) // 20, 5 * int(np.count_nonzero(heights < -2 * thickness))):
        return None
    reaches = _COMPASS @ local[:, 1:].T
    body_reach, sheet_reach = (np.sort(reaches[:, part], axis=1)[:, -1 - part.sum() // 50] for part in (body, sheet))
    beyond = (reaches[:, sheet] > body_reach[:, None] + 2 * thickness).any(axis=0)
    if (sheet_reach - body_reach).min() < thickness or beyond.mean() < 0.5:
        return None
    up = side * axes[:, 0]
    plane = np.append(up, -up @ (middle * cluster.units.radius + cluster.units.centre))
    return plane, np.einsum("d,dn->n", up, cluster.points) - up @ middle > thickness
