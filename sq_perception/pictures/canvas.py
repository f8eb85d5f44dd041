"""A depth-buffered image. Coordinates are pixels: x right, y down, z away from the eye."""

import numpy as np

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.geometry.superquadric import Mesh
from sq_perception.pictures.scene import Colour

_TOWARDS_LIGHT = np.array([-0.4, -0.6, -0.69])


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._colours = np.ones((height * width, 3), np.float32)
        self._depths = np.full(height * width, np.inf)

    @property
    def image(self) -> Array:
        """(height, width, 3), from 0 to 1."""
        return self._colours.reshape(self.height, self.width, 3)

    def draw_mesh(self, mesh: Mesh, colour: Colour) -> None:
        """Opaque and smoothly shaded."""
        corners = np.column_stack([mesh.vertices, _vertex_normals(mesh)])[mesh.faces]
        pixels, values = self._fill(corners)
        nearest = self._nearest(pixels, values[:, 0])
        nearest = nearest[values[nearest, 0] < self._depths[pixels[nearest]]]
        self._depths[pixels[nearest]] = values[nearest, 0]
        self._colours[pixels[nearest]] = _lit(values[nearest, 1:], colour)

    def draw_points(self, points: Array, colour: Array, radius: float, opacity: float, hidden_opacity: float) -> None:
        """Discs over the meshes drawn so far; where one is behind a surface it has `hidden_opacity`."""
        reach = int(radius)
        offsets = np.argwhere(np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= radius) - reach
        inside = (points[:, :2] >= reach).all(axis=1) & (points[:, :2] < [self.width - reach, self.height - reach]).all(
            axis=1
        )
        x, y = points[inside, :2].astype(int).T
        pixels = ((y * self.width + x)[:, None] + offsets @ [self.width, 1]).ravel()
        depths = np.repeat(points[inside, 2] - 2 * radius, len(offsets))
        nearest = self._nearest(pixels, depths)
        pixels = pixels[nearest]
        cover = np.where(depths[nearest] < self._depths[pixels], opacity, hidden_opacity)[:, None]
        self._colours[pixels] += cover * (colour - self._colours[pixels])

    def _fill(self, corners: Array) -> tuple[Indices, Array]:
        """The pixels under triangles, and there the corners' values after x and y, interpolated."""
        order = np.argsort(corners[:, :, 1], axis=1)
        top, middle, bottom = np.take_along_axis(corners, order[:, :, None], axis=1).transpose(1, 0, 2)
        triangle, y = _covered(top[:, 1], bottom[:, 1], self.height)
        top, middle, bottom = top[triangle], middle[triangle], bottom[triangle]
        upper = (y + 0.5 < middle[:, 1])[:, None]
        one = _between(top, bottom, 1, y + 0.5)
        other = _between(np.where(upper, top, middle), np.where(upper, middle, bottom), 1, y + 0.5)
        row, x = _covered(np.minimum(one[:, 0], other[:, 0]), np.maximum(one[:, 0], other[:, 0]), self.width)
        return y[row] * self.width + x, _between(one[row], other[row], 0, x + 0.5)[:, 2:]

    def _nearest(self, pixels: Indices, depths: Array) -> Indices:
        """Of the entries for each pixel, the one nearest the eye."""
        order = np.argsort(-depths)
        winners = np.full(len(self._depths), -1)
        winners[pixels[order]] = order
        return winners[winners >= 0]


def _covered(starts: Array, ends: Array, limit: int) -> tuple[Indices, Indices]:
    """For each pixel centre in each interval: the interval, and the pixel."""
    first, past = (np.clip(np.ceil(edge - 0.5), 0, limit).astype(int) for edge in (starts, ends))
    interval = np.repeat(np.arange(len(first)), past - first)
    return interval, np.arange(len(interval)) - (np.cumsum(past - first) - past)[interval]


def _between(start: Array, end: Array, axis: int, at: Array) -> Array:
    share = (at - start[:, axis]) / (end[:, axis] - start[:, axis])
    return start + share[:, None] * (end - start)


def _vertex_normals(mesh: Mesh) -> Array:
    """Shared by vertices that coincide, so that a plain list of triangles looks smooth too."""
    welded = np.unique(mesh.vertices, axis=0, return_inverse=True)[1].reshape(-1)
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    normals = np.zeros((len(welded), 3))
    np.add.at(normals, welded[mesh.faces], np.cross(b - a, c - a)[:, None])
    return _normalised(normals)[welded]


def _lit(normals: Array, colour: Colour) -> Array:
    normals = _normalised(normals)
    diffuse = np.clip(normals @ _TOWARDS_LIGHT, 0, 1)[:, None]
    facing = np.abs(normals[:, 2:])
    return np.clip((0.42 + 0.45 * diffuse + 0.18 * facing) * np.array(colour) + 0.12 * diffuse**16, 0, 1)


def _normalised(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
