"""The per-frame method. `World`, the node, `fit FILE` and `track BAG` all run it, so they give the same results."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.frozen import changed
from sq_perception.geometry.arrays import Array
from sq_perception.images.mixups import MixupWatch
from sq_perception.robot.self_filter import RobotSource, SelfFilter
from sq_perception.scene.instances import Instances
from sq_perception.segmenter import Segmenter
from sq_perception.stamps import SECOND
from sq_perception.tracking.background_fit import Background
from sq_perception.tracking.track import Track
from sq_perception.tracking.tracked import PartsRunner
from sq_perception.tracking.tracker import Tracker
from sq_perception.world.cameras import MOST_CAMERAS, Cameras
from sq_perception.world.glass import completed, doubted
from sq_perception.world.objects import Snapshot, WorldObject
from sq_perception.world.observations import Input, Lookup, Observation, camera_of, observe
from sq_perception.world.scenery import Scenery
from sq_perception.world.timeline import Timeline


@dataclass(eq=False)
class _Findings:
    """What the cameras of one frame add up to."""

    warnings: list[str]
    clusters: list[Array] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    seen: dict[int, WorldObject] = field(default_factory=dict)
    failures: int = 0


class Pipeline:
    """`config` may be assigned between frames. At camera rate, `background` is passed on to `Tracker.update`.

    parts_runner: where parts are searched for; by default within the frame.
    """

    def __init__(
        self,
        config: Config,
        lookup: Lookup,
        background: Background | None = None,
        parts_runner: PartsRunner | None = None,
    ) -> None:
        self.config = config
        self._lookup, self._background = lookup, background
        self._tracker = Tracker(config.tracking, config.fit)
        self._tracker.parts_runner = parts_runner
        self._mixups = MixupWatch()
        self._self_filter = SelfFilter()
        self.reset()

    def reset(self) -> None:
        self._tracker.reset()
        self._timeline = Timeline()
        self._scenery = Scenery()
        self._objects: dict[int, WorldObject] = {}
        self._cameras = Cameras()
        self._segmenter_of: Callable[[str], Segmenter] = lru_cache(MOST_CAMERAS)(lambda camera: Segmenter())

    def forget(self, identity: int) -> bool:
        """End one object. False if there is none with this id."""
        self._objects = {number: item for number, item in self._objects.items() if number != identity}
        return self._tracker.forget(identity)

    def process(self, clouds: Sequence[Input], behind: bool = False, robot: RobotSource | None = None) -> Snapshot:
        """Takes a frame of clouds or depth images, as from `Gatherer`. After an InputError the tracks are as they were.

        behind: frames were skipped before this one, so the input is faster than the stamps show.
        """
        marks = [time.perf_counter()]
        frame_id, stamps = self._output_frame(clouds), self._stamps(clouds)
        restart = self._timeline.reason_to_restart(stamps, frame_id)
        remove = self._self_filter.remover(robot, frame_id, self._cameras.views, self.config)
        observations, warnings = observe(clouds, frame_id, self.config, self._lookup, remove, self._segmenter_of)
        warnings += self._mixups.warnings(clouds, frame_id, self.config, self._lookup) + self._self_filter.take_notes()
        for identity in self._self_filter.mistaken({number: item.points for number, item in self._objects.items()}):
            self.forget(identity)
        if restart:
            self.reset()
            warnings.append(f"{restart}, so tracking starts anew")
        resting = self._tracker.resting
        observations = [
            self._cameras.corrected(each, resting, self._scenery.table, self.config.sensor) for each in observations
        ]
        marks.append(time.perf_counter())
        self._scenery.update(observations, self.config)
        for index, observation in enumerate(observations):
            observations[index], notes = completed(
                observation, self._scenery, self._objects.values(), self.config.input
            )
            warnings += notes
        marks.append(time.perf_counter())

        findings, stamp = _Findings(warnings), min(stamps.values())
        pace = self._pace(self._timeline.interval(stamps), stamp, behind, warnings)
        now = self._timeline.advance(stamps, frame_id) / SECOND
        for observation in observations:
            self._track(observation, stamp, now, pace, findings)
        self._remember(findings.seen)

        marks.append(time.perf_counter())
        tracks = sorted((item.track for item in findings.seen.values()), key=lambda track: track.cluster)
        return Snapshot(
            stamp=stamp,
            frame_id=frame_id,
            tracks=tracks,
            clusters=findings.clusters,
            labels=findings.labels,
            live_ids=frozenset(self._tracker.ids),
            viewpoint=observations[0].viewpoint if len(observations) == 1 else None,
            table=self._scenery.table,
            restarted=bool(restart),
            failures=findings.failures,
            warnings=warnings,
            seconds=dict(zip(("split", "table", "fit"), np.diff(marks).tolist(), strict=True)),
            parts={track.id: track.parts for track in tracks if track.parts},
            objects=self._objects,
            views=list(self._cameras.views.values()),
            camera_offsets=self._cameras.offsets,
            background=[each.segmentation.background for each in observations],
            observations=observations,
            surfaces=self._scenery.surfaces,
            up=self._scenery.up,
            robot_base=self._self_filter.base if robot is not None else None,
        )

    def _track(
        self,
        observation: Observation,
        stamp: int,
        now: float,
        pace: tuple[int | None, Background | None],
        findings: _Findings,
    ) -> None:
        """One camera's clusters. Where two see an object, it is reported as the later saw it."""
        config, tracker, found = self.config, self._tracker, observation.segmentation
        tracker.config, tracker.fit_config = config.tracking, config.fit
        is_paper = config.fit.method == "paper"
        tracker.parts_config = config.parts if config.parts.enabled and not is_paper else None
        view, plane = None if is_paper else observation.view, self._scenery.floor
        instances = Instances.of(found.clusters, found.labels, view, plane, may_split=not config.tracking.trust_labels)
        instances = tracker.regrouped(instances, now, plane)
        instances, own, placements = self._scenery.placed(instances, observation)
        tracks = tracker.update(
            own,
            now,
            observation.viewpoint,
            plane,
            labels=instances.labels,
            max_cold_fits=pace[0],
            background=pace[1],
            view=instances.view,
            placements=placements,
            guesses=[observation.guessed.get(label) for label in instances.labels],
        )

        estimates = tracker.estimates
        for track in tracks:
            index, inliers = track.cluster, instances.inliers[track.cluster]
            track = _for_whole_cluster(track, len(findings.clusters) + index, inliers)
            label, estimate = instances.labels[index], estimates[track.id]
            findings.seen[track.id] = WorldObject(
                track,
                label,
                stamp,
                own[index],
                observation.viewpoint,
                placements[index].support,
                estimate,
                config.collision,
                last_view=instances.view,
                walls=placements[index].walls,
            )
            if label in observation.guessed:
                findings.seen[track.id] = doubted(findings.seen[track.id])
            findings.warnings += [f"object {track.id} ignores the {hint}" for hint in track.result.dropped_hints]
        findings.warnings += [
            f"label {instances.labels[item.cluster]} gave no fit: {item.reason}" for item in tracker.rejected
        ] + tracker.warnings
        findings.failures += len(tracker.rejected)
        findings.clusters += instances.clusters
        findings.labels += instances.labels
        self._cameras.keep(observation.camera, instances.view, now, config.sensor)

    def _remember(self, seen: dict[int, WorldObject]) -> None:
        """The objects that were not seen stay where they are expected, without a label."""
        known, velocities = self._tracker.estimates, self._tracker.velocities
        unseen = {number: item for number, item in self._objects.items() if number in known and number not in seen}
        objects = seen | {
            number: item.remembered(known[number], velocities.get(number)) for number, item in unseen.items()
        }
        self._objects = dict(sorted(objects.items()))

    def _output_frame(self, clouds: Sequence[Input]) -> str:
        names = sorted({cloud.frame_id for cloud in clouds})
        if not names[-1]:
            raise InputError("the cloud's header.frame_id is empty, so its points are nowhere")
        names = [name for name in names if name]
        target = self.config.frames.target_frame.lstrip("/")
        if len(names) > 1 and not target:
            raise InputError(f"the clouds of one frame are in the frames {names[:5]}; set target_frame to join them")
        return target or names[0]

    def _stamps(self, clouds: Sequence[Input]) -> dict[str, int]:
        """Each camera's earliest."""
        return {camera_of(cloud, self.config): cloud.stamp for cloud in sorted(clouds, key=lambda cloud: -cloud.stamp)}

    def _pace(
        self, interval: int | None, stamp: int, behind: bool, warnings: list[str]
    ) -> tuple[int | None, Background | None]:
        """How many shapes this frame may fit, and where. With nothing tracked, nothing waits.

        By the stamps, not the clock, so that a bag gives the same results.
        """
        config = self.config.input
        if interval == 0:
            warnings.append(
                f"the stamp {stamp / SECOND:.3f} s is repeated; if these are clusters of one frame, "
                "raise input.gather_wait"
            )
        if not config.new_object_rate or not self._tracker.ids or not interval:
            return None, None
        is_fast = behind or interval / SECOND * config.async_above_hz < 1
        return max(1, round(config.new_object_rate * interval / SECOND)), self._background if is_fast else None


def _for_whole_cluster(track: Track, cluster: int, inliers: np.ndarray) -> Track:
    """With a membership for every point, 0 for those that were set aside."""
    memberships = np.zeros(len(inliers))
    memberships[inliers] = track.result.memberships
    return changed(track, cluster=cluster, result=changed(track.result, memberships=memberships))
