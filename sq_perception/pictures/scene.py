"""What a picture shows, and from where."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Mesh

Colour = tuple[float, float, float]

BACKGROUND_COLOUR = (0.78, 0.78, 0.8)
POINT_SHADE = 0.4  # A body's points are its colour, darkened.
_GOLDEN_TURN = 0.618033988749895


def colour_of(number: int) -> Colour:
    """Red, green and blue from 0 to 1. Neighbouring numbers get far-apart hues."""
    return colorsys.hsv_to_rgb((0.96 + number * _GOLDEN_TURN) % 1, 0.62, 0.95)


@dataclass(frozen=True, eq=False)
class Body:
    """A surface, with the points that it was fitted to."""

    mesh: Mesh
    colour: Colour
    label: str = ""
    points: Array | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    bodies: Sequence[Body]
    background: Array | None = None
    """Other points, drawn grey."""
    viewpoint: Array | None = None
    up: Array | None = None
    """By default z, or -y if the viewpoint looks along z as a camera does."""
    title: str = ""

    def subject(self) -> Array:
        """The points that a picture must take in."""
        parts = [body.mesh.vertices for body in self.bodies] + [finite(body.points) for body in self.bodies]
        points = np.concatenate(parts or [finite(self.background)])
        return points if len(points) else np.zeros((1, 3))

    def directions(self) -> tuple[Array, Array]:
        """Two unit vectors: from the subject towards the eye, and up."""
        subject = self.subject()
        towards: Array = np.zeros(3) if self.viewpoint is None else self.viewpoint - np.median(subject, axis=0)
        optical = -towards[2] > 0.85 * np.linalg.norm(towards)
        up = _unit(np.array(self.up if self.up is not None else [0, -1, 0] if optical else [0, 0, 1], float))
        if not towards.any():
            # Side-on to the subject's length, a little from above.
            level = np.cross(subject - subject.mean(axis=0), up)
            across = np.linalg.eigh(level.T @ level)[1][:, -1] if level.any() else _perpendicular(up)
            towards = across + 0.35 * np.cross(up, across) + 0.55 * up
        towards = _unit(towards)
        return towards, up if abs(towards @ up) < 0.999 else _perpendicular(up)


def finite(points: Array | None) -> Array:
    points = np.empty((0, 3)) if points is None else np.asarray(points, float).reshape(-1, 3)
    return points[np.isfinite(points).all(axis=1)]


def _perpendicular(direction: Array) -> Array:
    return _unit(np.cross(direction, np.eye(3)[np.argmin(np.abs(direction))]))


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
