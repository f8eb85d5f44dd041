"""A cluster and its hints, turned into a problem for the kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.input.cluster import Cluster
from sq_perception.fitting.input.free_space import free_space_of, with_obstacles
from sq_perception.fitting.input.hints import Contradiction, Hints
from sq_perception.fitting.input.silhouette import SIDES, Pinhole
from sq_perception.fitting.input.support import (
    MOST_BENEATH,
    is_carried,
    may_lean,
    share_beneath,
    support_bound,
    support_in_view,
    wall_bounds,
)
from sq_perception.fitting.solver import priors
from sq_perception.fitting.solver.problem import ATTRACTION, OFFSET, PLANE_COLUMNS, Problem, Settings
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.view.sensor import EDGE_ERROR, GRAIN, RIPPLE
from sq_perception.view.view import View

# A real object departs from any superquadric in smooth patches, so its points are far from independent.
_EVIDENCE = 100
_DEPTH_VIEW = {"evidence": 50, "min_variance": 1e-4, "min_size": 0.02, "max_outlier_share": 0.3}
_WHOLE_VIEW: dict[str, Any] = {"evidence": 50, "back_weight": 0.35, "outlier_density": 1.0}
_UPRIGHT_DEPTH, _UPRIGHT_DEPTH_IN_VIEW = 3.0, 8.0
# Of the sensor's depth error: the least that is put down to it in a pose and in a shape, and what a fit usually leaves.
_POSE_NOISE, _SHAPE_NOISE, _USUAL_NOISE = 0.75, 0.2, 0.6
_RESOLVED, _LEAST_SHARE = 33.0, 0.3  # the range, in radii, up to which a cluster counts in full
_CLEAR = 4.0  # radii between a cluster's centre and a sensor that cannot be among its points
_FAR_BELOW = np.array([0, 0, 0, np.inf])
_NO_PLANES: Array = np.empty((0, PLANE_COLUMNS))


@dataclass(frozen=True, eq=False)
class Evidence:
    cluster: Cluster
    problem: Problem
    pinhole: Pinhole | None
    silhouette: Array
    support: Array
    """With `silhouette`, the problem's planes; either may be empty."""
    dropped_hints: tuple[str, ...]
    sees_background: bool = False
    view: View | None = None
    index: int = 0
    """As in `Hints`."""
    close_up: View | None = None
    depth_error: float = 0.0
    """The sensor's at the cluster, in radii; 0 without a view."""
    stands: bool = False
    """Whether it has nothing to rest on but the support plane."""
    walls: Array = field(default_factory=lambda: _NO_PLANES)
    """Their planes, which are also among those of `support`, or else of `silhouette`."""
    obstacles: Sequence[Superquadric] = ()

    @property
    def up(self) -> Array | None:
        return np.array(self.problem.up) if len(self.support) else None

    @property
    def is_points_alone(self) -> bool:
        """Whether a pose goes by no planes."""
        return self.sees_background or (self.cluster.is_for_pose and self.view is not None and not len(self.silhouette))

    @property
    def range(self) -> float:
        """From the sensor to the cluster, in the points' unit; 0 if unknown."""
        return self.pinhole.distance * self.cluster.units.radius if self.pinhole else 0.0

    @property
    def area(self) -> float:
        """That the points cover across the line of sight. Without a view it only compares between like clouds."""
        return self.cluster.points.shape[1] * ((self.range or 1) / (self.view.focal if self.view else 1)) ** 2

    @property
    def occlusion(self) -> float:
        """The share of the silhouette that something nearer, or the image's border, cuts short."""
        if self.view is None or self.pinhole is None or self.view.box(self.index) is None:
            return 0.0
        return 1 - len(self.pinhole.to_touch(self.view, self.index, self.cluster.units)) / SIDES

    @property
    def noise(self) -> float:
        """What the camera usually leaves about a fitted surface, in radii; 0 unless the whole view is known."""
        return _USUAL_NOISE * self.depth_error if self.sees_background else 0.0

    @property
    def ripple(self) -> float:
        """The depth error, in radii, that the points of one frame have in common."""
        return self.depth_error * min(max(RIPPLE, GRAIN * self.pinhole.distance if self.pinhole else 0.0), 1.0)

    @property
    def edge_error(self) -> float:
        """By how much a mask's outline is off, in radii; 0 unless the whole view is known."""
        return EDGE_ERROR * self.pinhole.distance if self.pinhole and self.sees_background else 0.0

    @property
    def indistinct(self) -> float:
        """The misfit, in radii, that is no reason to seek a richer shape. A small object averages less noise away."""
        return self.noise / math.sqrt(resolved_share(self.pinhole)) if self.pinhole else 0.0

    @property
    def points(self) -> Array:
        """The problem's, as (N, 3) in their own unit."""
        return self.problem.points[:3].T.astype(float) * self.cluster.units.radius + self.cluster.units.centre

    @property
    def viewpoint(self) -> Array | None:
        units, pinhole = self.cluster.units, self.pinhole
        return None if pinhole is None else units.centre - pinhole.axes[2] * pinhole.distance * units.radius

    @property
    def support_plane(self) -> Array | None:
        """In the points' own unit."""
        if self.up is None:
            return None
        units = self.cluster.units
        return np.append(self.up, self.support[0, OFFSET] * units.radius - self.up @ units.centre)

    def leaning(self) -> Evidence:
        """Without the pull towards the support plane."""
        support = self.support.copy()
        support[:, ATTRACTION] = 0
        problem = replace(self.problem, planes=np.concatenate([self.silhouette, support]))
        return replace(self, problem=problem, support=support, stands=False)

    def beside(self, obstacles: Sequence[Superquadric]) -> Evidence:
        """With the solids of its neighbours, unless it has them."""
        if self.obstacles or not obstacles:
            return self
        free_space = with_obstacles(self.problem.free_space, obstacles, self.cluster.units)
        return replace(self, problem=replace(self.problem, free_space=free_space), obstacles=obstacles)

    @classmethod
    def of(cls, cluster: Cluster, hints: Hints, config: FitConfig, trust_viewpoint: bool = False) -> Evidence:
        """All that a fit of the shape goes by."""
        evidence = cls.for_pose(cluster, hints, config, trust_viewpoint)
        view, pinhole = evidence.view, evidence.pinhole
        if view is None or pinhole is None or (close_up := view.close_up(hints.index)) is None:
            return evidence
        problem, silhouette, support = evidence.problem, evidence.silhouette, evidence.support
        plane, walls = evidence.support_plane, wall_bounds(cluster, hints.walls)
        stands = plane is not None and not (
            is_carried(cluster, plane, hints.obstacles) or may_lean(cluster, plane, close_up)
        )
        if view.has_background:
            variance = max(min(_SHAPE_NOISE * evidence.depth_error, 1.0) ** 2, _DEPTH_VIEW["min_variance"])
            settings = problem.settings._replace(min_variance=variance, **_WHOLE_VIEW)
            silhouette = pinhole.to_fill(view.silhouette(hints.index))
            problem = replace(
                problem,
                settings=settings,
                priors=priors.modest(priors.IN_A_WHOLE_VIEW, problem.points, cluster.units.radius),
            )
        if plane is not None:
            support = np.concatenate([support_in_view(cluster, plane, stands), walls])
            problem = replace(problem, settings=problem.settings._replace(upright_depth=_UPRIGHT_DEPTH_IN_VIEW))
        else:
            silhouette = np.concatenate([silhouette, walls])
        free_space = free_space_of([close_up] if view.has_background else [], cluster.units, plane)
        problem = replace(problem, planes=np.concatenate([silhouette, support]), free_space=free_space)
        evidence = replace(evidence, problem=problem, silhouette=silhouette, support=support, close_up=close_up)
        return replace(evidence, stands=stands, walls=walls).beside(hints.obstacles)

    @classmethod
    def of_points(cls, clusters: Sequence[Cluster], own: Sequence[Hints], config: FitConfig) -> list[Evidence | None]:
        """For the poses of many of `Cluster.for_pose` in a view: the points alone, and no index.

        None for each that contradicts a hint.
        """
        if not clusters:
            return []
        hints = own[0]
        assert hints.viewpoint is not None and hints.view is not None
        samples = np.array([cluster.sample for cluster in clusters])
        centres = np.array([cluster.units.centre for cluster in clusters])
        radii = np.array([cluster.units.radius for cluster in clusters])[:, None]
        eyes = (hints.viewpoint - centres) / radii
        ranges = np.abs(eyes).max(axis=1)
        plain = (ranges > _CLEAR) & (ranges < 1e6)
        planes = np.array([_FAR_BELOW if each.support_plane is None else each.support_plane for each in own])
        levels = ((centres * planes[:, :3]).sum(axis=1, keepdims=True) + planes[:, 3:]) / radii
        plain &= share_beneath((planes[:, None, :3] @ samples)[:, 0] + levels) <= MOST_BENEATH
        pinholes, rows = Pinhole.each(samples, np.where(plain[:, None], eyes, _CLEAR))
        problem = Problem(rows[0], Settings(), priors.SEEN_FROM_ONE_SIDE)
        shared = cls(
            clusters[0], problem, None, _NO_PLANES, _NO_PLANES, hints.dropped, hints.view.has_background, hints.view
        )
        found: list[Evidence | None] = [None] * len(clusters)
        errors = (hints.view.sensor.depth_error(np.linalg.norm(eyes * radii, axis=1)) / radii[:, 0]).tolist()
        for k in np.flatnonzero(plain).tolist():
            posed = changed(problem, points=rows[k], settings=_pose_settings(config, pinholes[k], errors[k]))
            found[k] = changed(shared, cluster=clusters[k], problem=posed, pinhole=pinholes[k], depth_error=errors[k])
        return found

    @classmethod
    def for_pose(cls, cluster: Cluster, hints: Hints, config: FitConfig, trust_viewpoint: bool) -> Evidence:
        """Without the view's free space, which finding a known shape does not need."""
        changes: dict[str, float] = {}
        points, prior, up = cluster.sample, priors.ANY_SHAPE, (0.0, 0.0, 1.0)
        pinhole, silhouette, support, dropped = None, _NO_PLANES, _NO_PLANES, list(hints.dropped)
        sees_background = hints.view is not None and hints.view.has_background
        if hints.viewpoint is not None:
            try:
                pinhole = Pinhole.of(cluster, hints.viewpoint)
                if not trust_viewpoint and hints.view is None:
                    pinhole.require_one_layer(points)
            except Contradiction as reason:
                pinhole = None
                dropped.append(f"viewpoint: {reason}")
        if pinhole is not None:
            if not sees_background:
                view, index = hints.view, hints.index
                rim = view.silhouette(index) if view and not view.keeps_edges and view.box(index) else None
                silhouette = pinhole.silhouette(cluster, hints.occluders, rim)
            points, prior = pinhole.with_directions(points), priors.SEEN_FROM_ONE_SIDE
            changes |= _DEPTH_VIEW
        elif cluster.flat_normal is not None:  # a sheet says nothing of a body beyond its own rim
            afar = cluster.units.centre + 1e3 * cluster.units.radius * cluster.flat_normal
            silhouette = Pinhole.of(cluster, afar).silhouette(cluster, ())
            changes["min_variance"] = _DEPTH_VIEW["min_variance"]  # or the priors never get a say
        if hints.support_plane is not None:
            try:
                support = support_bound(cluster, hints.support_plane)
                up, changes["upright_depth"] = tuple(hints.support_plane[:3].tolist()), _UPRIGHT_DEPTH
            except Contradiction as reason:
                dropped.append(f"support_plane: {reason}")
        radius = cluster.units.radius
        error = hints.view.sensor.depth_error(pinhole.distance * radius) / radius if pinhole and hints.view else 0.0
        if pinhole is not None and sees_background:
            settings = _pose_settings(config, pinhole, error)
        else:
            settings = _settings(config.fuzziness, config.outlier_weight, cluster.sample.shape[1], **changes)
        problem = Problem(points, settings, prior, np.concatenate([silhouette, support]), up)
        return cls(
            cluster,
            problem,
            pinhole,
            silhouette,
            support,
            tuple(dropped),
            sees_background and pinhole is not None,
            hints.view if pinhole else None,
            hints.index,
            depth_error=error,
        )


def resolved_share(pinhole: Pinhole) -> float:
    """Of a view's usual evidence. A small object spans few of a depth image's ripples."""
    return min(max((_RESOLVED / pinhole.distance) ** 2, _LEAST_SHARE), 1)


def _pose_settings(config: FitConfig, pinhole: Pinhole, depth_error: float) -> Settings:
    """In a view, whose noise must not pass for motion."""
    evidence = round(_DEPTH_VIEW["evidence"] * resolved_share(pinhole))
    variance = max(min(_POSE_NOISE * depth_error, 1.0) ** 2, _DEPTH_VIEW["min_variance"])
    rounded = 2 ** (round(2 * math.log2(variance)) / 2)  # so that most objects share their settings
    return _settings(
        config.fuzziness, config.outlier_weight, 0, **_DEPTH_VIEW | {"evidence": evidence, "min_variance": rounded}
    )


@lru_cache(maxsize=512)
def _settings(fuzziness: float, outlier_weight: float, count: int, **changes: Any) -> Settings:
    settings = Settings(
        evidence=min(_EVIDENCE, count),
        width=2 * fuzziness / 3,  # the paper's lambda of 3 is a Gaussian of the residuals' own variance
        min_outlier_share=outlier_weight,
    )._replace(**changes)
    most = max(settings.max_outlier_share, outlier_weight) if outlier_weight else 0.0
    return settings._replace(max_outlier_share=most)
