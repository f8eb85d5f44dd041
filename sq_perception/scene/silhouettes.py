"""A mask without depth of its own, as of glass or black plastic, is still a silhouette."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from sq_perception.fitting import Outline
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.scene.surface import Surface
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import Box, View

_OWN, _SEEN_THROUGH = 0.3, 0.1  # shares of a mask: the most above the support, and the least that shows it is clear
_SHADOW = 0.45  # of the ring around a mask: with more holes there, they are another thing's shadow
_LEAST_PIXELS, _ACCOUNTED = 50, 0.8
_REFRACTED = 2.0  # tolerances by which glass may raise the support behind it
_PER_HOLE, _PER_GAP = 150.0, 60.0  # nats, for a mask that is all holes, and for one that fills none of its hull
_BLOCK = 1024  # pixels at a time, to keep memory small
_COMPASS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])


@dataclass(frozen=True, eq=False)
class Silhouette:
    view: View
    """Cut down to the mask and a margin. The mask has the owner 1, and all other masks 2."""
    box: Box
    """Where that lies in the whole image."""
    rim: int
    """The pixels by which a mask may be off."""

    @classmethod
    def of(cls, view: View, labels: Indices, label: int) -> Silhouette:
        rim, pixels = min(max(round(EDGE_ERROR * view.focal), 1), 20), labels == label
        rows, columns = (np.flatnonzero(pixels.any(axis=axis)) for axis in (1, 0))
        top, left = max(rows[0] - 3 * rim, 0), max(columns[0] - 3 * rim, 0)
        box = slice(top, rows[-1] + 3 * rim + 1), slice(left, columns[-1] + 3 * rim + 1)
        owners = np.where(pixels[box], 1, 2 * (view.owners[box] > 0))
        intrinsics = view.intrinsics - [[0, 0, left], [0, 0, top], [0, 0, 0]]
        return cls(replace(view, depth=view.depth[box], intrinsics=intrinsics, owners=owners, robot=None), box, rim)

    @cached_property
    def pixels(self) -> Mask:
        return np.asarray(self.view.owners == 1)

    @cached_property
    def core(self) -> Mask:
        return np.asarray(ndimage.minimum_filter(self.pixels, 2 * self.rim + 1))

    @cached_property
    def holes(self) -> float:
        """Their share of its core."""
        return float(np.mean(self.view.depth[self.core] == 0))

    @property
    def is_usable(self) -> bool:
        return bool(np.count_nonzero(self.core) >= _LEAST_PIXELS)

    def share_of(self, skin: Array) -> float:
        """Of an object's skin, that in the mask; 0 unless the object accounts for nearly all of the mask."""
        pixels, depth = self.view.project(skin)
        if not (share := float(np.mean(self.pixels.take(pixels) & (pixels >= 0)))) or depth.min() <= 0:
            return 0.0
        spots = (skin @ self.view.projection[1::-1, :3].T + self.view.projection[1::-1, 3]) / depth[:, None]
        sides = ConvexHull(spots, qhull_options="QJ").equations
        within = (sides[:, :2] @ np.argwhere(self.core)[::7].T + sides[:, 2:]).max(axis=0) < 0
        return share if within.mean() > _ACCOUNTED else 0.0

    def support(self, level: Sequence[Surface], table: Array | None) -> Array | None:
        """The plane of the nearest of these surfaces behind its lowest pixel; or else the table."""
        rays, eye, found = self._rays(self._edge), self.view.viewpoint, []
        for surface in level:
            foot, height = rays[(rays @ surface.normal).argmin()], heights(surface.plane, eye)[0]
            if height > 0 > foot @ surface.normal:
                depth = -height / (foot @ surface.normal)
                if surface.beyond_edge(eye + depth * foot[None])[0] < 2 * surface.tolerance:
                    found.append((depth, table if table is not None and surface.lies_in(table) else surface.plane))
        return min(found, key=lambda pair: pair[0])[1] if found else table

    def lacks_depth(self, support: Array) -> bool:
        """Whether it has little depth above the support. The shadow of something else does not count."""
        measured, raised = self.view.depth > 0, self._elevations(support) > 1
        through = (measured & ~raised)[self.core].mean()
        # The clearer it is, the likelier that what is raised is a neighbour behind it.
        if raised[self.core].mean() > _OWN + min(through, 2 * self.holes):
            return False
        wide, narrow = (ndimage.maximum_filter(self.pixels, times * self.rim + 1) for times in (4, 2))
        ring = measured[wide & ~narrow]
        return bool(through > _SEEN_THROUGH or np.sum(~ring) < _SHADOW * len(ring))

    def outline(self, support: Array) -> Outline:
        view, rays, raised = self.view, self._rays(self._edge), self._elevations(support) > _REFRACTED
        spots = np.array(np.nonzero(self._edge))[:, None] + (self.rim + 2) * _COMPASS.T[..., None]
        last = np.reshape(view.depth.shape, (2, 1, 1)) - 1
        beside, outside = tuple(np.clip(spots, 0, last)), ((spots < 0) | (spots > last)).any(axis=0)
        foot = -heights(support, view.viewpoint)[0] / min((rays @ support[:3]).min(), -1e-9)
        # Of two masks without depth, either may be the nearer.
        hides = np.where(raised, view.depth < foot, view.owners == 2) & ~self.pixels
        points = view.points(*np.nonzero(self.core & raised))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        hull = ConvexHull(np.argwhere(self._edge), qhull_options="QJ").volume
        odds = _PER_HOLE * self.holes - _PER_GAP * max(1 - np.count_nonzero(self._inner) / hull, 0)
        return Outline(view.viewpoint, rays, (outside | hides[beside]).any(axis=0), points, odds)

    def depth_of(self, body: Superquadric) -> Array:
        """For each of its pixels; 0 where that misses the body."""
        faces = ConvexHull(body.mesh(24).vertices - self.view.viewpoint, qhull_options="QJ").equations
        slopes, rays, depths = (faces[:, :3] / -faces[:, 3:]).astype(np.float32), self._rays(self.pixels), []
        for first in range(0, len(rays), _BLOCK):
            nearness = slopes @ rays[first : first + _BLOCK].T.astype(np.float32)  # of each face's plane, as 1 / depth
            enters = nearness[faces[:, 3] > 0].min(axis=0, initial=np.inf)
            leaves = nearness[faces[:, 3] < 0].max(axis=0, initial=1e-9)
            depths.append((enters > leaves) / np.maximum(enters, leaves))
        return np.concatenate(depths)

    @cached_property
    def _inner(self) -> Mask:
        """Most masks are a little too large."""
        return np.asarray(ndimage.binary_erosion(self.pixels, iterations=(self.rim + 1) // 2))

    @cached_property
    def _edge(self) -> Mask:
        return np.asarray(self._inner & ~ndimage.binary_erosion(self._inner))

    def _rays(self, pixels: Mask) -> Array:
        """To a depth of 1."""
        rows, columns = np.nonzero(pixels)
        to_rays = self.view.pose[:3, :3] @ np.linalg.inv(self.view.intrinsics)
        return np.asarray(np.column_stack([columns, rows, np.ones(len(rows))]) @ to_rays.T, float)

    def _elevations(self, support: Array) -> Array:
        """Each pixel's height above it, in tolerances; 0 without depth."""
        depth, (rows, columns) = self.view.depth, np.indices(self.pixels.shape)
        a, b, c, d = self.view.plane_in_pixels(support)
        above = depth * (a * columns + b * rows + c) + d
        return np.asarray(above / self.view.sensor.tolerance(np.where(depth, depth, np.inf)))
