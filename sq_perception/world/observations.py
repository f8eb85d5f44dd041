"""A frame's clouds and images, as what each camera saw in the output frame."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sq_perception.clouds import Cloud, Segmentation, split_by_label
from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Indices, Mask, transform_points
from sq_perception.geometry.planes import as_plane
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.robot.removal import Removal
from sq_perception.robot.self_filter import Remover
from sq_perception.segmenter import Segmenter, segment_cloud, segment_image
from sq_perception.stamps import SECOND
from sq_perception.transforms import TransformError
from sq_perception.view.images import DepthImage, split_by_mask
from sq_perception.view.projection import view_of
from sq_perception.view.view import View

Input = Cloud | DepthImage
Lookup = Callable[[str, str, int], Array]
"""(target frame, source frame, nanoseconds) to the 4x4 from source to target; raises TransformError."""


@dataclass(frozen=True, eq=False)
class Observation:
    camera: str
    segmentation: Segmentation
    viewpoint: Array | None
    view: View | None
    stamp: int
    pose: Array
    """4x4, from the frame `camera`."""
    removals: Sequence[Removal] = ()
    mask: Indices | None = None
    """The labels of the view's pixels, if they were given."""
    guessed: Mapping[int, Superquadric] = field(default_factory=dict)
    """By label, the bodies that were guessed from silhouettes and give their masks' depth."""

    def transformed(self, motion: Array) -> "Observation":
        return replace(
            self,
            segmentation=_transformed(self.segmentation, motion),
            viewpoint=None if self.viewpoint is None else transform_points(motion, self.viewpoint),
            view=self.view and self.view.transformed(motion),
            pose=motion @ self.pose,
        )


def camera_of(item: Input, config: Config) -> str:
    return item.frame_id if isinstance(item, DepthImage) else config.frames.sensor_frame.lstrip("/") or item.frame_id


def given_support_plane(config: Config) -> Array | None:
    return as_plane(config.table.plane, "table.plane") if config.table.plane else None


def observe(
    inputs: Sequence[Input],
    frame_id: str,
    config: Config,
    lookup: Lookup,
    remove: Remover,
    segmenter_of: Callable[[str], Segmenter],
) -> tuple[list[Observation], list[str]]:
    """One for each camera, and warnings, such as why an input was left out. Raises the first cause if all were."""
    limits = config.input
    count = sum(len(item.points) if isinstance(item, Cloud) else item.depth.size for item in inputs)
    if count > limits.max_points:
        raise InputError(f"the frame has {count} points, more than input.max_points = {limits.max_points}")
    cameras: dict[str, list[Observation]] = {}
    errors: list[InputError] = []
    missing: set[str] = set()
    sent = Counter(camera_of(item, config) for item in inputs)
    for item in inputs:
        try:
            if item.frame_id not in missing:  # each attempt waits for TF
                segmenter = segmenter_of(camera) if sent[camera := camera_of(item, config)] == 1 else None
                observation = _observe(item, frame_id, config, lookup, remove, segmenter)
                cameras.setdefault(observation.camera, []).append(observation)
        except InputError as error:
            errors.append(error)
            missing.update([item.frame_id] if isinstance(error, TransformError) else [])
    if not cameras:
        raise errors[0]
    observations = [pieces[0] if sent[camera] == 1 else _joined(pieces) for camera, pieces in cameras.items()]
    if not config.frames.use_viewpoint and len(observations) > 1:
        observations = [_joined(observations)]
    if sum(len(each.segmentation.clusters) for each in observations) > limits.max_clusters:
        raise InputError(f"the frame has more clusters than input.max_clusters = {limits.max_clusters}")
    warnings = [warning for each in observations for warning in each.segmentation.warnings]
    return observations, [f"a cloud was left out: {error}" for error in errors] + warnings


def _observe(
    item: Input, frame_id: str, config: Config, lookup: Lookup, remove: Remover, segmenter: Segmenter | None
) -> Observation:
    if not item.frame_id:
        raise InputError("its header.frame_id is empty")
    camera, to_output = camera_of(item, config), _transform(lookup, frame_id, item.frame_id, item.stamp)
    pose = to_output if camera == item.frame_id else _transform(lookup, frame_id, camera, item.stamp)
    viewpoint = pose[:3, 3]
    removal = remove(item, camera, to_output, viewpoint)
    item, held = (removal.rest, removal.touching) if removal else (item, None)
    segmentation, view = _split(item, to_output, viewpoint, config, segmenter, held)
    if removal and view:
        view = removal.marked(view)
    is_view, removals = config.frames.use_viewpoint, [removal] if removal else []
    mask = item.mask if isinstance(item, DepthImage) and segmentation.holes else None
    return Observation(camera, segmentation, viewpoint if is_view else None, view, item.stamp, pose, removals, mask)


def _split(
    item: Input, to_output: Array, viewpoint: Array, config: Config, segmenter: Segmenter | None, held: Mask | None
) -> tuple[Segmentation, View | None]:
    """segmenter: the camera's, if this is all that it sent."""
    is_view, table = config.frames.use_viewpoint, given_support_plane(config)
    if isinstance(item, DepthImage):
        if item.mask is None or config.segmenter.enabled:
            segmentation, image = segment_image(segmenter or Segmenter(), item, to_output, config, table, held)
        else:
            segmentation, image = split_by_mask(item, to_output, config.input)
        return segmentation, image if is_view else None

    is_own_frame = camera_of(item, config) == item.frame_id
    sensor = np.zeros(3) if is_own_frame else transform_points(np.linalg.inv(to_output), viewpoint)
    if config.segmenter.enabled:
        segmentation = segment_cloud(segmenter or Segmenter(), item, to_output, sensor, config, table, held)
    else:
        segmentation = split_by_label(item, config.input)
    view = view_of(item, segmentation, sensor) if is_view and segmenter else None
    if not np.array_equal(to_output, np.eye(4)):
        segmentation, view = _transformed(segmentation, to_output), view and view.transformed(to_output)
    return segmentation, view


def _transformed(segmentation: Segmentation, motion: Array) -> Segmentation:
    clusters = [transform_points(motion, points) for points in segmentation.clusters]
    return replace(segmentation, clusters=clusters, background=transform_points(motion, segmentation.background))


def _joined(pieces: Sequence[Observation]) -> Observation:
    """Several clouds from one camera, such as one for each cluster."""
    parts = [piece.segmentation for piece in pieces]
    clusters, background = (
        [points for part in parts for points in part.clusters],
        np.vstack([part.background for part in parts]),
    )
    owners = np.repeat(np.arange(1, len(clusters) + 1, dtype=np.int32), [len(points) for points in clusters])
    labels, warnings = (
        [label for part in parts for label in part.labels],
        tuple(each for part in parts for each in part.warnings),
    )
    viewpoint, view = pieces[0].viewpoint, None
    if viewpoint is not None and clusters:
        view = view_of(Cloud(np.vstack(clusters)), Segmentation(clusters, labels, background[:0], owners), viewpoint)
    segmentation = Segmentation(
        clusters, labels, background, None, warnings, unexplained=max(part.unexplained for part in parts)
    )
    removals = [removal for piece in pieces for removal in piece.removals]
    return replace(pieces[0], segmentation=segmentation, view=view, removals=removals)


def _transform(lookup: Lookup, target: str, source: str, stamp: int) -> Array:
    try:
        return np.eye(4) if target == source else lookup(target, source, stamp)
    except TransformError as error:
        raise TransformError(
            f"no transform from {source!r} to {target!r} at {stamp / SECOND:.3f} s: {error}"
        ) from error
