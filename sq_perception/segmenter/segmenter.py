"""From one camera's views to the pixels of each object."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sq_perception.config import Config
from sq_perception.config.clouds import SegmenterConfig
from sq_perception.geometry.arrays import Array, Indices, Mask
from sq_perception.scene.surface import Surfaces
from sq_perception.segmenter.bodies import find_bodies, judged_once
from sq_perception.segmenter.cells import Cells
from sq_perception.segmenter.cues import Cues
from sq_perception.segmenter.furniture import clearances_from, find_furniture, with_feet
from sq_perception.segmenter.gaps import split_at_gaps
from sq_perception.segmenter.memory import Memory
from sq_perception.segmenter.patches import Relief, find_patches
from sq_perception.segmenter.regions import Regions
from sq_perception.segmenter.verdicts import left_out, verdicts_on
from sq_perception.segmenter.workspace import Workspace
from sq_perception.view.sensor import SensorModel, measured_noise
from sq_perception.view.view import View

_UPHEAVAL = 0.03  # the share of the picture whose change may be the furniture's
_SMALLEST_CHANGE = 200  # pixels, unless `min_points` is less
_NO_NOISE = 1.5  # tolerances from the furniture
_NEAR = 0.6  # metres, from which the judges have seen most things
_REACH = 5  # gaps between two pieces of one body


class Labelling(NamedTuple):
    members: Indices
    """The pixels or points that show an object."""
    labels: Indices
    """One for each of those. The numbers have gaps."""
    unexplained: float
    """The share of all within the workspace that is neither furniture nor an object."""
    warnings: list[str]


class _Look(NamedTuple):
    """What the known furniture and bodies make of a view."""

    cells: Cells
    clearances: Array
    loose: Indices
    """The cells in the workspace that are not on the furniture."""
    outside: Array
    """The points of those beyond it."""
    labels: Indices

    @property
    def changed(self) -> Indices:
        return self.loose[self.labels[self.loose] == 0]

    def has_news(self, min_points: int) -> bool:
        """Whether enough changed cells lie together to be an object."""
        least, changed = min(min_points, _SMALLEST_CHANGE) / self.cells.step**2 / 2, self.changed
        if len(changed := changed[self.clearances[changed] > _NO_NOISE]) < least:
            return False
        image = np.zeros(self.cells.view.depth.shape, bool)
        image.put(changed, True)
        return bool(np.bincount(ndimage.label(image)[0].take(changed)).max() >= least)


class Segmenter:
    """It keeps the furniture and the bodies that it has found, and looks anew only at what they do not explain."""

    def __init__(self) -> None:
        self._settings: object = None
        self._sensor, self._furniture, self._memory = SensorModel(), Surfaces(), Memory()
        self._left_out: list[str] = []

    def label(
        self, view: View, config: Config, table: Array | None = None, held: Mask | None = None, least_noise: float = 0.0
    ) -> Labelling:
        """The view and `table` are in the frame of the workspace. held: the pixels that touch the robot."""
        workspace = Workspace(config.segmenter, view.viewpoint, table)
        settings = config.segmenter, config.table, config.sensor
        if settings != self._settings:
            self._settings, self._memory, look = settings, Memory(), None
        else:
            look = self._look(view, workspace)
        if look is None or look.has_news(config.segmenter.min_points):
            if look is None or not self._furniture_holds(look):
                noise = config.sensor.depth_noise or measured_noise(view.depth, view.focal)
                self._sensor = SensorModel(max(SensorModel.noise if noise is None else noise, least_noise))
                self._furniture = find_furniture(replace(view, sensor=self._sensor), table, config)
                look = self._look(view, workspace)
            self._segment(look, workspace, config, held)
            is_empty = not self._memory.are_objects()[look.labels].any()
            self._left_out = left_out(look.outside, look.cells, self._furniture, workspace, config, is_empty)

        objects = look.labels * self._memory.are_objects()[look.labels]
        measured = int(np.count_nonzero(look.cells.depth > 0)) - len(look.outside)
        unexplained = int(np.count_nonzero(objects[look.loose] == 0)) / max(measured, 1)
        members, labels = look.cells.spread(with_feet(look.cells, objects, look.clearances))
        return Labelling(members, labels, unexplained, self._memory.warnings() + self._left_out)

    def _look(self, view: View, workspace: Workspace) -> _Look:
        cells = Cells.of(replace(view, sensor=self._sensor))
        clearances = clearances_from(self._furniture, cells)
        loose = np.flatnonzero(clearances > 1)
        inside = workspace.holds(points := cells.view.points_at(loose))
        return _Look(cells, clearances, loose[inside], points[~inside], self._memory.recall(cells, loose[inside]))

    def _furniture_holds(self, look: _Look) -> bool:
        is_small = len(look.changed) < _UPHEAVAL * len(look.cells.depth)
        return is_small and not any(surface.is_seen_through(look.cells.view) for surface in self._furniture.items)

    def _segment(self, look: _Look, workspace: Workspace, config: Config, held: Mask | None) -> None:
        """Labels the changed cells. A known body takes part as one patch, which may grow."""
        cells, labels, changed, settings = look.cells, look.labels, look.changed, config.segmenter
        if not len(changed):
            return
        relief = Relief.of(cells, look.loose)
        if settings.split_touching:
            pieces = find_patches(relief, labels[look.loose] == 0)[changed]
        else:
            pieces = split_at_gaps(cells.view.points_at(changed), settings.gap) + 1
        if not pieces.any():
            return
        patches, known = labels.copy(), np.flatnonzero(np.bincount(labels)[1:]) + 1
        patches[changed] = (pieces + labels.max()) * (pieces > 0)
        unit = max(min(settings.max_size / SegmenterConfig.max_size, float(np.median(cells.depth[changed])) / _NEAR), 1)
        regions = replace(Regions.of(relief, patches, self._furniture), unit=unit)
        reach = _REACH * settings.gap
        bodies = find_bodies(regions, len(known), reach, judged_once()) if settings.split_touching else Cues.of(regions)

        touches_robot = np.zeros(len(labels), bool)
        if held is not None:
            touches_robot[cells.holding(np.flatnonzero(held))] = True
        verdicts = verdicts_on(bodies, touches_robot[regions.chosen], workspace, config)
        numbers = np.r_[0, known, self._memory.add(verdicts[len(known) + 1 :])]
        is_new, owners = labels[regions.chosen] == 0, numbers[bodies.regions.labels]
        labels[regions.chosen] = owners
        self._memory.extend(regions.points[is_new], owners[is_new])
