"""The surfaces and the table, kept from frame to frame while they hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.scene.floors import floor_under
from sq_perception.scene.instances import Instances
from sq_perception.scene.placement import LEVEL, SAMPLES, Placement, level_surfaces, placements, samples_of, supports
from sq_perception.scene.support_plane import Misses, find_support_plane
from sq_perception.scene.surface import Surface, Surfaces
from sq_perception.scene.surfaces import find_surfaces, is_camera_frame, joined
from sq_perception.stamps import SECOND
from sq_perception.world.observations import Observation, given_support_plane

_REFRESH, _PAUSE = 10, SECOND // 2  # frames between checks of the table, and the least time between searches of a view
_MOST_CAMERAS = 8
_CHANGE, _LEAST_CHANGE = 0.25, 0.01  # of a surface's share of a view, and of the whole view
_SAMPLES = 200  # of an object's points, among which bleed shows
_STILL = 0.01  # metres


@dataclass(eq=False)
class _Census:
    """How a camera's background was shared among some surfaces, and the rest."""

    surfaces: Sequence[Surface]
    shares: Array
    stamp: int

    def holds(self, background: Array) -> bool:
        change = np.abs(_shares(self.surfaces, background) - self.shares)
        return bool((change < _CHANGE * self.shares + _LEAST_CHANGE).all())


def _shares(surfaces: Sequence[Surface], background: Array) -> Array:
    planes = np.reshape([each.plane for each in surfaces], (-1, 4))
    on = np.abs(heights(planes, background)) < np.reshape([each.tolerance for each in surfaces], (-1, 1))
    return np.append(np.count_nonzero(on, axis=1), np.count_nonzero(~on.any(axis=0))) / len(background)


class Scenery:
    def __init__(self) -> None:
        self.table: Array | None = None
        self.floor: Array | None = None
        """The lowest plane that carries an object; most often the table."""
        self._known = Surfaces()
        self._resting: Array | None = None
        """The plane that the objects rest on, by their nearest background alone."""
        self._age = self._clusters = self._stamp = 0
        self._misses = Misses(0.0, 0.0, 0.0)
        self._settings: object = None
        self._censuses: dict[str, _Census] = {}
        self._placed: dict[str, tuple[Array, list[Placement]]] = {}

    @property
    def surfaces(self) -> Sequence[Surface]:
        return self._known.items

    @property
    def up(self) -> Array | None:
        return self._known.up

    @property
    def level(self) -> list[Surface]:
        return level_surfaces(self._known)

    def update(self, observations: Sequence[Observation], config: Config) -> None:
        given = given_support_plane(config)
        if config.table != self._settings:
            self._known, self._censuses, self._settings = Surfaces(), {}, config.table
        if not config.table.detect:
            self.table, self.floor, self._placed = given, given, {}
            return
        background = np.vstack([each.segmentation.background for each in observations])
        clusters = [points for each in observations for points in each.segmentation.clusters if len(points)]
        whole = [each for each in observations if each.view is not None and each.view.has_background]
        self._age += 1
        stamp = observations[0].stamp
        is_fresh = self._age < _REFRESH and stamp - self._stamp < _PAUSE and len(clusters) == self._clusters
        if is_fresh and all(each.camera in self._censuses for each in whole) and self._holds(whole, background, config):
            return
        self._age, self._clusters, self._stamp, self._placed = 0, len(clusters), stamp, {}
        if given is None:
            viewpoint = observations[0].viewpoint
            self._resting = find_support_plane(background, clusters, config.table, viewpoint, self._resting)
        up = None if given is None else given[:3]
        up = np.array(config.table.up) / np.linalg.norm(config.table.up) if config.table.up else up
        for each in whole:
            self._look(each, up)
        self._choose_table(clusters, given)
        for each in whole:
            if self.table is None and self.up is not None and each.view is not None:
                own = [points for points in each.segmentation.clusters if len(points)]
                if floor := floor_under(each.view, own, self.up):
                    self._known = Surfaces([*self.surfaces, floor], self.up)
                    self._choose_table(clusters, given)
        if self.table is not None:
            self._misses = Misses.of(self.table, background, config.table.tolerance)

    def placed(self, instances: Instances, observation: Observation) -> tuple[Instances, list[Array], list[Placement]]:
        """The instances without their bleed, their own points, and their placements, which last until one moves."""
        if self.up is not None and instances.view is not None and len(set(instances.labels)) < len(instances.labels):
            instances = instances.without_scraps([each for each in self.surfaces if each.normal @ self.up < LEVEL])
        own = [instances.own_points(index) for index in range(len(instances.clusters))]
        before, placed = self._placed.get(observation.camera, (np.empty((0, 3)), []))
        around = [each.planes_besides(self.floor) for each in placed]
        is_open = (
            len(self.surfaces) == 1 and len(placed) == len(own) and all(each.support is self.table for each in placed)
        )
        if not self.surfaces or not own or not all(map(len, own)) or (is_open and not any(around)):
            return instances, own, [Placement(self.table)] * len(own)
        samples = samples_of(own, _SAMPLES)
        centres = np.ones(_SAMPLES) @ samples / _SAMPLES
        if len(before) != len(centres) or np.abs(centres - before).max() > _STILL:
            placed = placements(samples[:, :SAMPLES], self._known, self.table, observation.view)
            around = [each.planes_besides(self.floor) for each in placed]
            self._placed[observation.camera] = centres, placed
        if any(around):
            rough, instances = instances.inliers, instances.clear_of(around, samples)
            own = [own[k] if kept is rough[k] else instances.own_points(k) for k, kept in enumerate(instances.inliers)]
        return instances, own, placed

    def _holds(self, whole: Sequence[Observation], background: Array, config: Config) -> bool:
        if self.table is not None:
            return Misses.of(self.table, background, config.table.tolerance).still_holds(self._misses)
        return bool(whole) and all(self._censuses[each.camera].holds(each.segmentation.background) for each in whole)

    def _look(self, observation: Observation, up: Array | None) -> None:
        camera, view, background = observation.camera, observation.view, observation.segmentation.background
        assert view is not None
        if (census := self._censuses.get(camera)) is not None:
            if census.holds(background):
                return
            if observation.stamp - census.stamp < _PAUSE:
                if is_camera_frame(view):  # they may have moved with it
                    self._known, census.shares = Surfaces(), np.full_like(census.shares, np.nan)
                return
        found = find_surfaces(view, up, self._resting)
        self._censuses.pop(camera, None)
        census = _Census(found.items, _shares(found.items, background), observation.stamp)
        self._censuses = dict([*self._censuses.items(), (camera, census)][-_MOST_CAMERAS:])
        self._known = found if is_camera_frame(view) else joined(self._known, found, view)

    def _choose_table(self, clusters: Sequence[Array], given: Array | None) -> None:
        """The plane that the objects rest on, unless it is a wall or cuts across the surfaces that carry them."""
        found = supports(samples_of(clusters), self._known) if clusters and self.surfaces else []
        carrying, table = Counter(each for each in found if each is not None), given
        if table is None:
            table = self._resting
            if table is not None and self.up is not None and table[:3] @ self.up < LEVEL:
                table = None
            if carrying and (table is None or not any(each.lies_in(table) for each in self.surfaces)):
                table = carrying.most_common(1)[0][0].plane
        self.table = self.floor = table
        for each in carrying:
            if self.floor is not None and not each.lies_in(self.floor) and heights(self.floor, each.centre)[0] < 0:
                self.floor = each.plane
