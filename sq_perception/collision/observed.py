"""What was observed of an object, for its envelope."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import thinned
from sq_perception.view.view import View

_BLEED, _LOW = 0.007, 0.005  # of the range: how far a mask may spill over, and a height that may be the support's
_FAR, _SLANT = 0.035, 2.0  # beyond any bleed; and a gap in space over that in the image
_FARTHEST = 2.0  # the range beyond which an envelope is padded no more
_LINK = 2.5  # cells between neighbours on one surface
_NEIGHBOURS, _SPARSE = 6, 3.0


@dataclass(frozen=True, eq=False)
class Observed:
    """All in one frame."""

    points: Array
    """On the object's surface."""
    views: Sequence[View] = ()
    """Close-ups in which the object has the owner 1, the newest last."""
    support_plane: Array | None = None
    viewpoint: Array | None = None
    mouth: Array | None = None
    """The middle of a vessel's opening."""
    walls: Sequence[Array] = ()
    """Planes that the object stays above, seen or not."""

    @property
    def line_of_sight(self) -> Array | None:
        viewpoint = self.views[-1].viewpoint if self.views else self.viewpoint
        if viewpoint is None:
            return None
        ray = self.points.mean(axis=0) - viewpoint
        return ray / (np.linalg.norm(ray) + 1e-30)

    @property
    def depth_error(self) -> float:
        """In the view that measured it best; 0 without one."""
        centre = self.points.mean(axis=0)
        ranges = [min(float(np.linalg.norm(view.viewpoint - centre)), _FARTHEST) for view in self.views]
        return min((view.sensor.depth_error(each) for view, each in zip(self.views, ranges, strict=True)), default=0.0)


def thin_parts(view: View, points: Array, support_plane: Array | None) -> Array:
    """More points of the object, where its mask goes on well beyond the sure ones.

    A stem or a shaft is all edge, so none of its depth was trusted. It counts if it leads back to the sure points,
    or if it lies too far from them in the image to be the mask's bleed, at a depth that suits them.
    """
    rows, columns, depths, inside = view.pixels(points)
    if not inside.any():
        return np.empty((0, 3))
    bare, distance = np.ones(view.depth.shape, bool), float(np.median(depths[inside]))
    bare[rows[inside], columns[inside]] = False
    cells = np.nonzero((view.owners > 0) & (view.depth > 0))
    beyond, measured = ndimage.distance_transform_edt(bare)[cells] / view.focal, view.points(*cells)
    is_raised = np.ones(len(measured), bool)
    if support_plane is not None:
        is_raised = (heights(support_plane, measured) > _LOW * distance) | (beyond == 0)
    if not (beyond > np.where(is_raised, _BLEED, _FAR)).any():
        return np.empty((0, 3))
    cell, gaps = distance / view.focal, cKDTree(points, balanced_tree=False).query(measured)[0]
    raised = np.flatnonzero(is_raised)
    pairs = raised[cKDTree(measured[raised], balanced_tree=False).query_pairs(_LINK * cell, output_type="ndarray")]
    graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(measured),) * 2)
    groups = connected_components(graph, directed=False)[1]
    linked = np.isin(groups, groups[gaps < cell]) & (beyond > _BLEED)
    return measured[linked | ((beyond > _FAR) & (gaps < _SLANT * beyond * distance))]


def without_strays(points: Array, among: Array) -> Array:
    """Those points that lie on a surface of the cloud `among`, and not alone."""
    if not len(points) or len(among) <= _NEIGHBOURS:
        return points
    tree = cKDTree(among)
    usual = float(np.median(tree.query(thinned(among, 200), [_NEIGHBOURS])[0]))
    return points[tree.query(points, [_NEIGHBOURS])[0][:, 0] <= _SPARSE * usual]
