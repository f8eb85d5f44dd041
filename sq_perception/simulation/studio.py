"""Lit pictures of meshes on a table, with soft shadows. It needs no display, and redraws only what has changed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array, Indices, transform_points
from sq_perception.geometry.superquadric import Mesh
from sq_perception.pictures.scene import Colour
from sq_perception.simulation.camera import DepthCamera

_OVERSAMPLING = 2
_TOWARDS_LIGHT = np.array([-0.42, -0.32, 0.85])
_SHADOW_BLUR, _SHADOW_REACH = 2.0, 0.15  # in pixels; the height at which a body's shadow has faded
_POINT_BIAS = 0.002  # so that a point on a surface shows, in metres


class Painted(NamedTuple):
    mesh: Mesh
    colour: Colour


class Dots(NamedTuple):
    points: Array
    colour: Colour
    merging: int = 0
    """If not 0, they run together over this many pixels into one patch."""


class _Layer(NamedTuple):
    pixels: Indices
    depths: Array
    colours: Array
    shadow: Indices
    darkness: float


class Studio:
    def __init__(self, camera: DepthCamera, ground: Colour, shadow: float) -> None:
        self._camera, self._ground, self._shadow = camera, np.array(ground, np.float32), shadow
        width, height, focal = camera.width, camera.height, camera.focal
        self._fine = replace(
            camera, width=_OVERSAMPLING * width, height=_OVERSAMPLING * height, focal=_OVERSAMPLING * focal
        )
        self._layers: dict[tuple[bytes, Colour], _Layer] = {}

    def draw(self, bodies: Sequence[Painted], dots: Sequence[Dots] = ()) -> Array:
        """(height, width, 3) from 0 to 1."""
        keyed = {(body.mesh.vertices.tobytes(), body.colour): body for body in bodies}
        self._layers = {key: self._layers.get(key) or self._layer(body) for key, body in keyed.items()}
        width, height = self._camera.width, self._camera.height
        shadow = np.zeros(height * width, np.float32)
        depth = np.full(self._fine.height * self._fine.width, np.inf, np.float32)
        for layer in self._layers.values():
            shadow[layer.shadow] = np.maximum(shadow[layer.shadow], layer.darkness)
            depth[layer.pixels] = np.minimum(depth[layer.pixels], layer.depths)
        light = 1 - ndimage.gaussian_filter(shadow.reshape(height, width), _SHADOW_BLUR)
        ground = light.reshape(-1, 1) * self._ground
        image = ground.copy()
        for layer in self._layers.values():
            shown = layer.depths == depth[layer.pixels]
            depth[layer.pixels[shown]] = np.nextafter(layer.depths[shown], 0)  # a tie is not drawn twice
            rows, columns = np.divmod(layer.pixels[shown], self._fine.width)
            pixels = rows // _OVERSAMPLING * width + columns // _OVERSAMPLING
            np.add.at(image, pixels, (layer.colours[shown] - ground[pixels]) / _OVERSAMPLING**2)
        image = image.reshape(height, width, 3)
        for points, colour, merging in dots:
            marked = np.zeros((height, width), bool)
            marked[self._dots(points, depth.reshape(self._fine.height, -1)[::_OVERSAMPLING, ::_OVERSAMPLING])] = True
            if merging:
                marked = (
                    ndimage.gaussian_filter(ndimage.maximum_filter(marked, merging).astype(float), merging / 2) > 0.75
                )
            image[marked] = colour
        return image

    def _layer(self, body: Painted) -> _Layer:
        vertices, faces = body.mesh
        found = self._fine.fragments(body.mesh)
        order = np.argsort(found.depths)
        nearest = order[np.unique(found.pixels[order], return_index=True)[1]]
        corners, weights = faces[found.triangles[nearest]], found.weights[nearest]
        normals = _unit(np.einsum("nk,nkd->nd", weights, _vertex_normals(body.mesh)[corners]))
        colours = self._lit(normals, np.array(body.colour)).astype(np.float32)
        darkness = self._shadow * max(1 - vertices[:, 2].min() / _SHADOW_REACH, 0)
        flat = Mesh(vertices - vertices[:, 2:] * _TOWARDS_LIGHT / _TOWARDS_LIGHT[2], faces if darkness else faces[:0])
        shadow = self._camera.fragments(flat).pixels
        return _Layer(found.pixels[nearest], found.depths[nearest].astype(np.float32), colours, shadow, darkness)

    def _lit(self, normals: Array, colour: Array) -> Array:
        """By the sky, the sun, and a lamp at the camera."""
        backwards = -self._camera.camera_to_world[:3, 2]
        sun, lamp, glint = (normals @ _unit(np.array([_TOWARDS_LIGHT, backwards, _TOWARDS_LIGHT + backwards])).T).T
        diffuse = 0.46 + 0.08 * normals[:, 2] + 0.32 * sun.clip(0) + 0.3 * lamp.clip(0)
        return np.minimum(diffuse[:, None] * colour + 0.16 * glint.clip(0)[:, None] ** 24, 1)

    def _dots(self, points: Array, depth: Array) -> tuple[Indices, Indices]:
        """The rows and columns of the points that nothing hides."""
        camera = self._camera
        seen = transform_points(np.linalg.inv(camera.camera_to_world), points) @ camera.intrinsics.T
        seen = seen[seen[:, 2] > 0]
        spots = np.rint(seen[:, :2] / seen[:, 2:]).astype(int)
        inside = ((spots >= 0) & (spots < (camera.width, camera.height))).all(axis=1)
        columns, rows = spots[inside].T
        shown = seen[inside, 2] - _POINT_BIAS < depth[rows, columns]
        return rows[shown], columns[shown]


def _vertex_normals(mesh: Mesh) -> Array:
    a, b, c = mesh.vertices[mesh.faces.T]
    sums = [np.bincount(mesh.faces.ravel(), axis.repeat(3), len(mesh.vertices)) for axis in np.cross(b - a, c - a).T]
    return _unit(np.column_stack(sums))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
