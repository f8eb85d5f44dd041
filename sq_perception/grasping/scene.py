"""What is known about the object to grasp and its surroundings, sampled once for all candidates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config.grasping import GraspConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Mask, as_finite, as_points
from sq_perception.geometry.planes import as_plane
from sq_perception.geometry.superquadric import Superquadric, as_superquadric
from sq_perception.grasping.gripper import Frames, Gripper, Z
from sq_perception.grasping.keep_out import Envelopes, KeepOut
from sq_perception.grasping.surroundings import Surroundings, among_solids, in_views
from sq_perception.grasping.sweeps import Sweep
from sq_perception.grasping.target import Target
from sq_perception.scene.surface import Surface
from sq_perception.view.view import View

Solids = Superquadric | Iterable[Superquadric]
"""One superquadric, or an object's parts."""


@dataclass(frozen=True, eq=False)
class GraspScene:
    config: GraspConfig
    target: Target
    surroundings: Surroundings
    support_plane: Array | None
    viewpoint: Array | None
    max_push: float
    keep_out: KeepOut | None
    obstacles: Sequence[Superquadric]
    views: Sequence[View]

    @classmethod
    def of(
        cls,
        target: Solids,
        obstacles: Iterable[Solids],
        support_plane: ArrayLike | None,
        points: ArrayLike | None,
        viewpoint: ArrayLike | None,
        config: GraspConfig,
        views: Sequence[View],
        background: ArrayLike | None,
        envelopes: Envelopes | None,
        surfaces: Sequence[Surface] = (),
    ) -> "GraspScene":
        """From the arguments of `plan_grasps`."""
        parts = _parts(target, "target")
        if not parts:
            raise InputError("target must have at least one part")
        listed = obstacles if isinstance(obstacles, Iterable) else [obstacles]
        others = [part for obstacle in listed for part in _parts(obstacle, "an obstacle")]
        plane = None if support_plane is None else as_plane(support_plane, "support_plane")
        eye = None if viewpoint is None else as_finite(viewpoint, (3,), "viewpoint")
        if not (isinstance(views, Sequence) and all(isinstance(view, View) for view in views)):
            raise InputError("views must be a list of View, such as Snapshot.views")
        gripper = Gripper.of(config)
        body = Target.of(parts, _finite(points, "points"), views, gripper)
        if views:
            around, push = in_views(body, others, views, plane, gripper, surfaces), config.max_push
        else:
            around, push = among_solids(body, others, _finite(background, "background"), plane, gripper), 0.0
        keep_out = None if envelopes is None else KeepOut(envelopes, gripper, body.centre, body.radius)
        return cls(config, body, around, plane, eye, push, keep_out, others, views)

    @property
    def gripper(self) -> Gripper:
        return self.target.gripper

    @cached_property
    def surface(self) -> Sweep:
        return Sweep(self.gripper, self.target.centre, *self.target.skin)

    @cached_property
    def sketch(self) -> Sweep:
        """Enough of everything to tell how deep the gripper gets."""
        points = np.vstack([self.target.skin.points[::2], self.surroundings.sketch])
        return Sweep(self.gripper, self.target.centre, points)

    @cached_property
    def preferred_approach(self) -> Array | None:
        """Along the user's cone, or from above, or else through the space that the sensor looked through."""
        if self.cone_axis is not None:
            return self.cone_axis
        if self.support_plane is not None:
            return -self.support_plane[:3]
        if self.viewpoint is not None and (distance := np.linalg.norm(self.target.centre - self.viewpoint)):
            return (self.target.centre - self.viewpoint) / distance
        return None

    def is_in_cone(self, frames: Frames) -> Mask:
        if self.cone_axis is None:
            return np.ones(len(frames), bool)
        return frames[:, Z] @ self.cone_axis >= np.cos(self.config.max_approach_angle) - 1e-9

    @cached_property
    def cone_axis(self) -> Array | None:
        direction = np.array(self.config.approach_direction)
        return direction / np.linalg.norm(direction) if self.config.max_approach_angle < 3.14 else None


def _parts(body: Solids, name: str) -> list[Superquadric]:
    return [as_superquadric(part, name) for part in (body if isinstance(body, Iterable) else [body])]


def _finite(points: ArrayLike | None, name: str) -> Array:
    found = as_points(() if points is None else points, name)
    return found if np.isfinite(found).all() else found[np.isfinite(found).all(axis=1)]
