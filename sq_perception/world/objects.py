"""What is known after a frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sq_perception.collision.envelope import Envelope
from sq_perception.config.collision import CollisionConfig
from sq_perception.fitting import Estimate, FitResult
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Mesh, Superquadric
from sq_perception.scene.placement import Placement
from sq_perception.scene.surface import Surface
from sq_perception.tracking.track import Track
from sq_perception.view.view import View
from sq_perception.world.envelopes import fitted_envelope, points_beyond
from sq_perception.world.observations import Observation


@dataclass(frozen=True, eq=False)
class WorldObject:
    """An object as it was last seen."""

    track: Track
    label: int | None
    """Its value in this frame's mask; None if it has none."""
    stamp: int
    """Nanoseconds; when it was last seen."""
    points: Array
    """Those that were surely on its surface then."""
    viewpoint: Array | None
    support_plane: Array | None
    """Of the surface that it stands on, if any."""
    estimate: Estimate = field(repr=False)
    collision: CollisionConfig = field(repr=False)
    last_view: View | None = field(default=None, repr=False, kw_only=True)
    """That in which it was last seen; decimated while it is only remembered."""
    padding: float = field(default=0.0, kw_only=True)
    """That its envelope needs because its depth was guessed."""
    walls: Sequence[Array] = field(default=(), repr=False, kw_only=True)
    """The planes of the other surfaces that bound it, each with the object above it."""

    @property
    def id(self) -> int:
        return self.track.id

    @property
    def result(self) -> FitResult:
        return self.track.result

    @property
    def superquadric(self) -> Superquadric:
        """The whole object as one body, with the steady frame."""
        return self.track.superquadric

    @property
    def solids(self) -> list[Superquadric]:
        """The best description: the one body, or its parts."""
        return [part.superquadric for part in self.track.parts or [self.result]]

    def remembered(self, estimate: Estimate, velocity: Array | None) -> WorldObject:
        """While it is unseen, and expected where the estimate is. No velocity is rest."""
        item = self
        if item.label is not None:
            item = replace(item, label=None, last_view=item.last_view and item.last_view.decimated())
        if velocity is None or estimate is item.estimate:
            return item
        motion = estimate.pose @ np.linalg.inv(item.estimate.pose)
        parts = tuple(part.transformed(motion) for part in item.track.parts)
        track = replace(item.track, result=item.result.transformed(motion), velocity=velocity, parts=parts)
        return replace(item, track=track, points=transform_points(motion, item.points), estimate=estimate)

    def envelope(self) -> list[Mesh]:
        """Closed, convex meshes that together hold the object, its hidden side too: what a collision checker gets."""
        pose, fitted = self.superquadric.pose, self.fitted_envelope(self.collision)
        meshes = fitted.including(self.points_beyond(fitted, pose)).meshes
        return [Mesh(transform_points(pose, vertices), faces.copy()) for vertices, faces in meshes]

    def fitted_envelope(self, config: CollisionConfig) -> Envelope:
        """In the object's frame, and the same until its shape is fitted again."""
        config = replace(config, margin=min(config.margin + self.padding, 1.0)) if self.padding else config
        placement = Placement(self.support_plane, self.walls)
        return fitted_envelope(self.estimate, self.solids, self.points, self.viewpoint, placement, config)

    def points_beyond(self, envelope: Envelope, pose: Array, most: int | None = None) -> Array:
        """The object's points that an envelope at this pose does not hold, in its frame; of a sample if `most`."""
        points = self.points if most is None else thinned(self.points, most)
        return points_beyond(envelope, self.estimate, transform_points(np.linalg.inv(pose), points))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What became of one frame. All geometry is in `frame_id`."""

    stamp: int
    """Nanoseconds; that of its earliest cloud."""
    frame_id: str
    tracks: list[Track]
    clusters: list[Array]
    """A track's points are `clusters[track.cluster]`."""
    labels: list[int]
    """A track's label is `labels[track.cluster]`."""
    live_ids: frozenset[int]
    """Ids of the tracks, and of the objects that are unseen but not ended."""
    viewpoint: Array | None
    table: Array | None
    """The plane of the main support."""
    restarted: bool
    """Earlier tracks were forgotten before this frame, because time jumped back or the frame's name changed."""
    failures: int
    """Clusters that could not be fitted."""
    warnings: list[str]
    seconds: dict[str, float]
    """Time spent, by stage."""
    parts: Mapping[int, Sequence[FitResult]] = field(default_factory=dict)
    """By track id, for the objects that have parts."""
    objects: Mapping[int, WorldObject] = field(default_factory=dict)
    """Every known object by its id, the remembered ones too."""
    views: Sequence[View] = ()
    """The latest from each camera."""
    background: Sequence[Array] = ()
    """For each camera of this frame, a sample of its points outside the clusters."""
    observations: Sequence[Observation] = ()
    """What each camera of this frame saw."""
    camera_offsets: Mapping[str, float] = field(default_factory=dict)
    """By camera: how far its image had to be moved, about the objects, to agree with what was known."""
    surfaces: Sequence[Surface] = ()
    """Tables, boards, stands and walls, those out of view too."""
    up: Array | None = None
    robot_base: Array | None = None
    """The corners of boxes around the robot's links that never move."""

    def support_of(self, identity: int) -> Array | None:
        """The plane on which the object was last seen."""
        return self.objects[identity].support_plane

    def without(self, identity: int) -> Snapshot:
        """After an object is forgotten."""
        tracks = [track for track in self.tracks if track.id != identity]
        objects = {number: item for number, item in self.objects.items() if number != identity}
        return replace(self, tracks=tracks, live_ids=self.live_ids - {identity}, objects=objects)
