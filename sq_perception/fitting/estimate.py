"""A fitted shape with what it takes to find it again and to improve it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from sq_perception.config.fitting import FitConfig
from sq_perception.fitting.input.cluster import Units
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.keyframes import Keyframes
from sq_perception.fitting.result import FitResult
from sq_perception.fitting.search.models import Model, model_of
from sq_perception.fitting.search.symmetries import hold_free_axes
from sq_perception.fitting.solver.problem import BEND, OUTLIER_SHARE, POSITION, ROTATION, SIZE, UNKNOWNS, VARIANCE
from sq_perception.fitting.summary import summary_of
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.skin import Skin
from sq_perception.geometry.superquadric import Superquadric, with_pose
from sq_perception.geometry.vessel import filled, walls
from sq_perception.view.view import View

_SUMMARY_STD = 0.15  # of each half-length


@dataclass(frozen=True, eq=False)
class Estimate:
    config: FitConfig
    model: Model
    fitted: FitResult
    """Of the kernel's body, whose frame is the object's. A vessel is the lower half of it."""
    skin: Skin
    """Of the best description, in the object's frame."""
    form: Array
    """The kernel's row for the body in the caller's unit, but for its pose."""
    pose_unknowns: Array
    """The moves, and the turns that change anything."""
    filling: Superquadric | None = None
    """A vessel as one solid, in the object's frame."""
    summary: Superquadric | None = None
    """An object with limbs as one solid, where the kernel's body is none; in the object's frame."""
    keyframes: Keyframes = field(default_factory=Keyframes)
    limbs: tuple[FitResult, ...] = ()
    """A compound object's parts, or a vessel's other than its walls; in the object's frame."""
    usual: tuple[tuple[float, float], ...] = ()
    """For each keyframe the misfit and the overhang, as in `Location`, that the shape has there."""
    occlusion: float = 0.0
    """The share of its silhouette that something cut short, in the view that it was last fitted to."""
    evidence: Evidence | None = None
    """What it was just fitted to, all keyframes included, for the search for parts. It is large: drop it soon."""
    on_support_sheet: bool = False
    guesses_viewpoint: bool = False

    @classmethod
    def of(cls, config: FitConfig, model: Model, fitted: FitResult) -> Estimate:
        local = fitted.superquadric.replace(pose=np.eye(4))
        filling = filled(local) if model.is_open else None
        form = model.constrain(Units(np.zeros(3), 1.0).candidate(local))
        form[OUTLIER_SHARE], free = config.outlier_weight, form.copy()
        free[UNKNOWNS] = np.r_[0:6, [-1] * 9]
        skin = Skin.of(walls(local, 5) if model.is_open else [local])
        return cls(config, model, fitted, skin, form, hold_free_axes(free)[UNKNOWNS], filling)

    @property
    def pose(self) -> Array:
        return self.fitted.superquadric.pose

    @property
    def misfit(self) -> float:
        """In the newest keyframe."""
        return self.usual[-1][0] if self.usual else self.fitted.residual

    @property
    def result(self) -> FitResult:
        """The whole object as one solid body."""
        if self.summary is not None:
            body, size_std = self.summary.transformed(self.pose), _SUMMARY_STD * self.summary.size
            return changed(self.fitted, superquadric=body, model=model_of(body).name, size_std=size_std)
        if self.filling is None:
            return self.fitted
        body, size_std = self.filling.transformed(self.pose), self.fitted.size_std * (1, 1, 0.5)
        return changed(self.fitted, superquadric=body, model=model_of(body).name, size_std=size_std)

    @property
    def dropped_viewpoint(self) -> str | None:
        """Why the viewpoint was not used, if it was not."""
        return next((reason for reason in self.fitted.dropped_hints if reason.startswith("viewpoint")), None)

    @property
    def has_plain_hints(self) -> bool:
        return not (self.on_support_sheet or self.dropped_viewpoint)

    @property
    def solids(self) -> list[Superquadric]:
        """The best description."""
        return [part.superquadric for part in self.parts(len(self.limbs) + 5) or [self.fitted]]

    @property
    def least_solids(self) -> int:
        """That its one body takes: a vessel needs a floor and walls."""
        return len(self._walls(3) or self._walls(5)) if self.model.is_open else 1

    @property
    def close_ups(self) -> list[View]:
        """The views that the shape was fitted to, carried along with the object."""
        return [each.close_up.transformed(self.pose) for each in self.keyframes.keyframes if each.close_up]

    def parts(self, most: int) -> tuple[FitResult, ...]:
        """None if one body describes the object, or if it takes more than `most`."""
        if not self.limbs and not self.model.is_open:
            return ()
        limbs = tuple(limb.transformed(self.pose) for limb in self.limbs)
        if not self.model.is_open:
            return limbs if len(limbs) <= most else ()
        solids = [with_pose(wall, self.pose @ wall.pose) for wall in self._walls(max(most - len(limbs), min(most, 3)))]
        sides = [changed(self.fitted, superquadric=solid, model=model_of(solid).name) for solid in solids]
        return (*sides, *limbs)[:most] if sides else ()

    def with_limbs(self, limbs: Sequence[FitResult], summary: Superquadric | None = None) -> Estimate:
        """`summary` is that of the estimate which this one revises."""
        if not limbs and not self.limbs:
            return self
        body = self.fitted.superquadric.replace(pose=np.eye(4))
        own = self._walls(5) if self.model.is_open else [] if limbs else [body]
        skin = Skin.of([*own, *(limb.superquadric for limb in limbs)])
        summary = None if own else summary_of(skin.points, body, summary or self.summary)
        return replace(self, limbs=tuple(limbs), skin=skin, summary=summary)

    def beside(self, obstacles: Sequence[Superquadric]) -> Estimate:
        """With evidence that keeps its parts out of these."""
        return replace(self, evidence=self.evidence.beside(obstacles)) if self.evidence else self

    def _walls(self, most: int) -> Sequence[Superquadric]:
        body = self.fitted.superquadric
        return _walls(*(tuple(values.tolist()) for values in (body.size, body.shape, body.taper)), most)

    def transformed(self, motion: Array) -> Estimate:
        """After a rigid motion, given as a 4x4."""
        return replace(self, fitted=self.fitted.transformed(motion))

    def candidate(self, units: Units) -> Array:
        return candidates_of([self], units.centre[None], np.array([units.radius]))[0]


def candidates_of(
    estimates: Sequence[Estimate],
    centres: Array,
    radii: Array,
    floors: Array | float = 1e-4,
    poses: Array | None = None,
) -> Array:
    """The kernel's rows, each in the units of a centre and a radius. `floors` is added to the noise's variance."""
    rows = np.array([each.form for each in estimates])
    poses = np.array([each.pose for each in estimates]) if poses is None else poses
    rows[:, SIZE] /= radii[:, None]
    rows[:, BEND] *= radii[:, None]
    rows[:, POSITION], rows[:, ROTATION] = (poses[:, :3, 3] - centres) / radii[:, None], poses[:, :3, :3].reshape(-1, 9)
    rows[:, VARIANCE] = (np.array([each.fitted.noise for each in estimates]) / radii) ** 2 + floors
    return rows


@lru_cache(maxsize=256)
def _walls(
    size: tuple[float, ...], shape: tuple[float, ...], taper: tuple[float, ...], most: int
) -> Sequence[Superquadric]:
    """A tracked vessel asks for the same in every frame."""
    return walls(Superquadric(size, shape, taper=taper), most)
