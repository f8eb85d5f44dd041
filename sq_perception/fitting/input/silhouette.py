"""What a viewpoint tells: the body stays within the cluster's silhouette, since the sensor saw past it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sq_perception.fitting.input.cluster import Cluster, Units
from sq_perception.fitting.input.hints import Contradiction
from sq_perception.fitting.solver.problem import ATTRACTION, BARRIER, NORMAL, OFFSET, PLANE_COLUMNS, REACH, SCALE
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import Space, View

SIDES = 24
_ANGLES = np.arange(SIDES) * (2 * np.pi / SIDES)
_COMPASS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_HALF_COMPASS = _COMPASS[: SIDES // 2].astype(np.float32)
_PREVIOUS_SIDE = np.arange(SIDES) - 1
_BLOCK = 4096
_FILL_REACH, _FILL_ATTRACTION, _TOUCH = 0.14, 0.8, 4.0


@dataclass(frozen=True, eq=False)
class Pinhole:
    """The sensor's image of a cluster: a pinhole aimed at its centre, scaled to the cluster's own units."""

    axes: Array
    """Rows: the image's two axes, then the line of sight."""
    distance: float

    @classmethod
    def of(cls, cluster: Cluster, viewpoint: Array) -> Pinhole:
        eye = (viewpoint - cluster.units.centre) / cluster.units.radius
        distance = math.hypot(*eye.tolist())
        ahead = -eye / max(distance, 1e-12)
        points = cluster.sample[:, :512]
        depths = ahead @ points
        if distance < 0.5 or np.count_nonzero(depths < -0.9 * distance) > 0.02 * len(depths):
            raise Contradiction("it lies among the points")
        sideways = points - ahead[:, None] * depths
        axes = np.linalg.eigh(sideways @ sideways.T - ahead[:, None] * ahead)[1].T[::-1].copy()
        axes[2] = ahead
        return cls(axes, min(distance, 1e6))

    @classmethod
    def each(cls, samples: Array, eyes: Array) -> tuple[list[Pinhole], Array]:
        """For (K, 3, N) samples and the sensor in the units of each, well clear of them. Also the kernel's six rows."""
        distances = np.sqrt(np.einsum("kd,kd->k", eyes, eyes))
        ahead = -eyes / distances[:, None]
        mirror = ahead.copy()  # a reflection that takes z to the line of sight gives the other two axes
        mirror[:, 2] += np.copysign(1, ahead[:, 2])
        axes = np.eye(3) - mirror[:, :, None] * mirror[:, None] / np.abs(mirror[:, 2:, None])
        axes[:, 2] = ahead
        towards = eyes.astype(np.float32)[:, :, None] - samples
        towards /= np.sqrt(np.einsum("kdn,kdn->kn", towards, towards))[:, None]
        rows = np.concatenate([samples, towards], axis=1, out=np.empty((len(eyes), 6, samples.shape[2]), np.float32))
        return list(map(cls, axes, distances.tolist())), rows

    def project(self, points: Array) -> Array:
        """(3, N) points as rows: the two image coordinates, and the depth beyond the cluster's centre."""
        image = self.axes.astype(np.float32) @ points
        image[:2] /= np.maximum(1 + image[2] / self.distance, 0.1)
        return image

    def with_directions(self, points: Array) -> Array:
        """The kernel's six rows."""
        away = self.axes[2, :, None].astype(np.float32) + points * np.float32(1 / self.distance)
        away /= -1e-12 - np.sqrt(np.einsum("dn,dn->n", away, away))
        return np.concatenate([points, away])

    def require_one_layer(self, sample: Array) -> None:
        """A sensor sees one point along each ray, so neighbours in its image are nearly always so in depth."""
        image = self.project(sample[:, :512])
        probes = image[:, :96]
        gaps = _squared_gaps(probes, image)
        np.fill_diagonal(gaps, np.inf)
        steps = np.abs(image[2, gaps.argmin(axis=1)] - probes[2])
        hidden = np.count_nonzero(steps > 0.2 + 6 * np.sqrt(gaps.min(axis=1))) / len(steps)
        if hidden > 0.15:
            raise Contradiction("seen from there, the points would hide one another")

    def silhouette(self, cluster: Cluster, occluders: Sequence[Array], rim_rays: Array | None = None) -> Array:
        """Planes through the sensor that touch the silhouette; slack where a neighbour may hide more of the body.

        rim_rays: (N, 3) directions to the rim of the mask, if the points along it were set aside.
        """
        image = self.project(cluster.points)
        if rim_rays is not None:
            rays = self.axes @ rim_rays.T
            spots = rays[:2] / np.maximum(rays[2], 1e-3) * self.distance
            depths = image[
                2,
                _squared_gaps(spots, image[:, :: image.shape[1] // 200 + 1]).argmin(axis=1)
                * (image.shape[1] // 200 + 1),
            ]
            image = np.hstack([image, np.vstack([spots, depths]).astype(np.float32)])
        rim = _extremes(image).astype(float)
        area = abs(rim[0] @ rim[1, _PREVIOUS_SIDE] - rim[1] @ rim[0, _PREVIOUS_SIDE]) / 2
        pixel = np.sqrt(area / image.shape[1])
        planes = self._planes(np.einsum("kd,dk->k", _COMPASS, rim[:2]) + 0.1 * pixel)
        planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = np.hypot(0.03, pixel / 4), 1.0, 0.05, 0.1
        if occluders:
            cut = self._cut_by(cluster, occluders, rim, 0.1 + 3 * pixel)
            planes[cut, BARRIER], planes[cut, ATTRACTION] = 0.01, 0
        return planes

    def around(self, rays: Array) -> tuple[Array, Indices]:
        """Planes that touch (N, 3) directions from the sensor, as yet without costs; and which one each touches."""
        image = self.axes @ rays.T
        reaches = _COMPASS @ (image[:2] / np.maximum(image[2], 1e-3))
        return self._planes(reaches.max(axis=1) * self.distance), reaches.argmax(axis=1)

    def to_fill(self, rays: Array) -> Array:
        """Planes that draw the body out to a mask's rim, given as directions from the sensor."""
        planes, _ = self.around(rays)
        planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = 1.0, 0.0, _FILL_REACH, _FILL_ATTRACTION
        return planes

    def to_touch(self, view: View, index: int, units: Units) -> Array:
        """Planes that hold a body to a mask's rim from both sides, but not where something may have cut that short."""
        rays = view.silhouette(index)
        planes, touching = self.around(rays)
        rim, width = rays[touching], 2 * EDGE_ERROR * self.distance
        planes[:, [SCALE, BARRIER, REACH, ATTRACTION]] = width, _TOUCH, width, _TOUCH
        rim *= self.distance / (rim @ self.axes[2])[:, None]
        around = view.viewpoint + units.radius * (rim[:, None] + width * _COMPASS[::3] @ self.axes[:2]).reshape(-1, 3)
        (pixels, _), sights = view.project(around), view.look_at(around, units.radius / 2)
        cut = (pixels < 0) | ((sights.owners != index + 1) & ((sights.space == Space.HIDDEN) | (sights.owners > 0)))
        return planes[~cut.reshape(SIDES, -1).any(axis=1)]

    def _planes(self, reach: Array) -> Array:
        """Through the sensor, at these reaches along the compass."""
        lean = reach / self.distance
        lengths = np.sqrt(1 + lean * lean)
        planes = np.empty((SIDES, PLANE_COLUMNS))
        planes[:, NORMAL] = (_COMPASS @ self.axes[:2] - lean[:, None] * self.axes[2]) / lengths[:, None]
        planes[:, OFFSET] = reach / lengths
        return planes

    def _cut_by(self, cluster: Cluster, occluders: Sequence[Array], rim: Array, margin: float) -> Mask:
        """Which points of the rim have a nearer point of another cluster beside them in the image."""
        others = np.concatenate([other[:: len(other) // 700 + 1].T for other in occluders], axis=1)
        with np.errstate(all="ignore"):
            image = self.project(
                ((others - cluster.units.centre[:, None]) / cluster.units.radius).astype(np.float32, order="C")
            )
            wide, high = np.abs(rim[:2]).max(axis=1) + margin
            near = (np.abs(image[0]) < wide) & (np.abs(image[1]) < high) & (image[2] < rim[2].max())
            image = image.compress(near, axis=1)
            return np.asarray(((_squared_gaps(rim, image) < margin**2) & (image[2] < rim[2, :, None])).any(axis=1))


def _squared_gaps(first: Array, second: Array) -> Array:
    return (first[0, :, None] - second[0]) ** 2 + (first[1, :, None] - second[1]) ** 2


def _extremes(image: Array) -> Array:
    """The farthest point in each direction of the compass, found block by block to keep memory small."""
    if image.shape[1] > _BLOCK:
        blocks = [_extremes(image[:, first : first + _BLOCK]) for first in range(0, image.shape[1], _BLOCK)]
        return _extremes(np.concatenate(blocks, axis=1))
    along = _HALF_COMPASS @ image[:2]
    return image[:, np.concatenate([along.argmax(axis=1), along.argmin(axis=1)])]
