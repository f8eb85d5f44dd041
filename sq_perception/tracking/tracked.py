"""What the tracker keeps of one object."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sq_perception.config.node import PartsConfig
from sq_perception.fitting import Cluster, Estimate, FitResult, Location
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.parts.finding import find_limbs
from sq_perception.tracking.background_fit import BackgroundFit
from sq_perception.tracking.motion import Motion, stepped
from sq_perception.tracking.shape_tracker import ShapeTracker

PartsRunner = Callable[[Callable[[], list[FitResult]]], "Future[list[FitResult]]"]
"""Starts a search for parts, which can be pickled, as an executor's `submit` does."""

CUT = 0.35
"""The occlusion of a shape from which on its object may well go on beyond it."""

_VACATED = 3  # frames that show an object's place empty


@dataclass(eq=False)
class Tracked:
    """It has no shape, and no id but its label, while its first fit runs in the background."""

    id: int | None
    motion: Motion
    cluster: Cluster
    seen: float
    """With `cluster`, when and as what it was last seen."""
    in_sight: float
    """When it was last within a camera's picture, hidden or not."""
    shape: ShapeTracker | None = None
    background_fit: BackgroundFit | None = None
    steady: Location | None = None
    """Where it was last located, if it was then at rest or in steady motion."""
    located: float = 0.0
    """When that was."""
    age: int = 0
    is_confirmed: bool = False
    """Whether more than a fragment of it was seen, or that for long."""
    missed: int = 0
    """Frames since it was last seen that spoke against it, or could not tell."""
    found_empty: int = 0
    """Those of them that showed its place empty."""
    parts_search: Future[list[FitResult]] | None = None
    fitted: float = 0.0
    """When its shape was."""
    silhouette_radius: float = 0.0
    """Its cluster's, when its silhouette was last looked at."""

    @property
    def has_left(self) -> bool:
        """Its id waits in case it turns up nearby, but it is no longer where it was."""
        return self.found_empty >= _VACATED

    def expected(self, stamp: float) -> Estimate:
        assert self.shape is not None
        estimate = self.shape.estimate
        if not self.motion.is_moving or stamp == self.motion.stamp:
            return estimate
        return estimate.transformed(expected_poses([self], stamp)[0] @ np.linalg.inv(estimate.pose))

    def expected_points(self, stamp: float) -> Array:
        """Of its skin, or else of its last cluster."""
        if self.shape is None:
            return self.cluster.sampled_points + self.motion.step(stamp)[:3]
        return transform_points(expected_poses([self], stamp)[0], self.shape.estimate.skin.points)

    def cancel_background_fit(self) -> None:
        if self.background_fit is not None:
            self.background_fit.cancel()
            self.background_fit = None

    def cancel_parts_search(self) -> None:
        if self.parts_search is not None:
            self.parts_search.cancel()
            self.parts_search = None

    def update_parts(self, config: PartsConfig | None, runner: PartsRunner, stamp: float) -> None:
        """Start a search after a new fit, and take up one that is done. Raises what that raised."""
        assert self.shape is not None
        estimate = self.shape.estimate
        if estimate.evidence is not None:
            self.cancel_parts_search()
            self.fitted, self.steady = stamp, None
            self.motion = self.motion._replace(radius=float(estimate.fitted.superquadric.size.mean()))
            if config is not None and self.shape.wants_parts:
                self.parts_search = runner(partial(find_limbs, estimate, config))
            estimate = replace(estimate, evidence=None)
            self.shape = replace(self.shape, estimate=estimate)
            if self.parts_search is None:
                self.shape = self.shape.with_limbs(())
        if self.parts_search is not None and self.parts_search.done():
            search, self.parts_search = self.parts_search, None
            self.shape = self.shape.with_limbs(search.result())


def expected_poses(objects: Sequence[Tracked], stamp: float) -> Array:
    """Of objects with shapes."""
    poses = np.array([known.shape.estimate.pose for known in objects if known.shape])
    if not any(known.motion.is_moving for known in objects):
        return poses
    return stepped(poses, np.array([known.motion.step(stamp) for known in objects]))
