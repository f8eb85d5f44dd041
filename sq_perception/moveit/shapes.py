"""An object as the planning scene has it: its envelope's meshes, or a primitive around each part."""

from typing import NamedTuple

import numpy as np

from sq_perception.collision.convex import CUBE, Convex
from sq_perception.collision.envelope import Envelope
from sq_perception.collision.primitives import box_around, cylinder_around, sphere_around
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric

_HALF_SIDE = np.pi / 16
_RING = np.exp(2j * _HALF_SIDE * np.arange(16)).view(float).reshape(-1, 2) / np.cos(_HALF_SIDE)
_ROUND = {
    "cylinder": np.array([(*point, z) for point in _RING for z in (-1, 1)]),
    "sphere": np.array([(*(radius * point), z) for point in _RING[:8] for radius, z in _RING]),
}


class Primitive(NamedTuple):
    kind: str
    half_lengths: Array
    """A cylinder's axis is z."""
    pose: Array

    @property
    def corners(self) -> Array:
        """Of a polytope around it."""
        return transform_points(self.pose, _ROUND.get(self.kind, CUBE) * self.half_lengths)


class Shape(NamedTuple):
    """In the object's frame. It has one or the other."""

    primitives: list[Primitive]
    envelope: Envelope | None

    @classmethod
    def of(cls, parts: list[Superquadric], envelope: Envelope | None, kind: str) -> "Shape":
        """Without an envelope the parts are boxes."""
        if envelope is not None and kind == "mesh":
            return cls([], envelope)
        boxes = [part.bounding_box() for part in parts]
        if envelope is None:
            return cls([Primitive("box", np.array(box.size), box.pose) for box in boxes], None)
        corners = [
            [each.mesh.vertices for each in envelope.polytopes if each.part == part] for part in range(len(parts))
        ]
        return cls(
            [_around(kind, np.vstack(own), box.pose[:3, :3]) for own, box in zip(corners, boxes, strict=True)], None
        )

    @property
    def pieces(self) -> list[Convex]:
        return self.envelope.pieces if self.envelope else [Convex(each.corners) for each in self.primitives]


def _around(kind: str, points: Array, axes: Array) -> Primitive:
    if kind == "box":
        pose, size = box_around(points, axes)
    elif kind == "cylinder":
        pose, radius, half_length = cylinder_around(points, axes)
        size = np.array([radius, radius, half_length])
    else:
        pose = np.eye(4)
        pose[:3, 3], radius = sphere_around(points)
        size = np.full(3, radius)
    return Primitive(kind, size, pose)
