"""Depth images and clouds as views for the segmenter, and its labels as clusters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth, valid_points
from sq_perception.config import Config
from sq_perception.config.clouds import SegmenterConfig
from sq_perception.geometry.arrays import Array, Indices, Mask, pieces
from sq_perception.geometry.planes import transform_plane
from sq_perception.segmenter.gaps import spacing_of
from sq_perception.segmenter.points import FEWEST_POINTS, label_cloud
from sq_perception.segmenter.segmenter import Labelling, Segmenter
from sq_perception.view.images import DepthImage, background_sample
from sq_perception.view.view import View, shows_background

_MOST_THINNED = 2**16  # points of a cloud that may have been thinned


def segment_tabletop(
    cloud: Cloud, config: Config, viewpoint: Array | None = None, table: Array | None = None
) -> Segmentation:
    """The objects in a cloud, or those over the plane `table`. They are labelled from 1, largest first.

    `viewpoint`, by default the origin, is the sensor's position. Both, and `segmenter.workspace`, are in the cloud's
    frame.
    """
    return segment_workspace(cloud, config, viewpoint, table, np.eye(4))


def segment_workspace(
    cloud: Cloud, config: Config, viewpoint: Array | None, table: Array | None, to_workspace: Array
) -> Segmentation:
    """`segment_tabletop`, with the 4x4 from the cloud's frame to that of `segmenter.workspace`."""
    viewpoint = np.zeros(3) if viewpoint is None else np.asarray(viewpoint, float)
    table = None if table is None else transform_plane(to_workspace, np.asarray(table, float))
    return segment_cloud(Segmenter(), cloud, to_workspace, viewpoint, config, table)


def segment_image(
    segmenter: Segmenter, image: DepthImage, pose: Array, config: Config, table: Array | None, held: Mask | None
) -> tuple[Segmentation, View]:
    """All in the frame that `pose` leads to. held: the pixels that touch the robot."""
    view = View(image.depth, image.intrinsics, pose, np.zeros(image.depth.shape, np.uint8))
    labelling = segmenter.label(view, config, table, held)
    depth, least = view.depth.ravel(), config.segmenter.min_points
    found = _clusters(labelling, len(depth), lambda pixels: depth[pixels] > 0, view.points_at, least)
    assert found.owners is not None
    owners = found.owners.reshape(view.depth.shape)
    return found, replace(view, owners=owners, has_background=shows_background(found.background))


def segment_cloud(
    segmenter: Segmenter,
    cloud: Cloud,
    pose: Array,
    viewpoint: Array,
    config: Config,
    table: Array | None,
    held: Mask | None = None,
) -> Segmentation:
    """It and `viewpoint` are in the cloud's frame; `table` is in that of the workspace, which `pose` leads to."""
    least = config.segmenter.min_points
    # The default suits a camera's density. Who asks for more points means that many.
    if cloud.shape is None and least <= SegmenterConfig.min_points and len(cloud.points) < _MOST_THINNED:
        worth = max((8 * spacing_of(valid_points(cloud.points)) / config.segmenter.gap) ** 2, 1)
        least = max(round(least / worth), min(least, FEWEST_POINTS))
    labelling = label_cloud(segmenter, cloud, pose, viewpoint, config, table, held)

    def points_at(rows: Indices) -> Array:
        return as_float(cloud.points[rows])

    return _clusters(labelling, len(cloud.points), lambda rows: has_depth(points_at(rows)), points_at, least)


def _clusters(
    labelling: Labelling,
    total: int,
    is_measured: Callable[[Indices], Mask],
    points_at: Callable[[Indices], Array],
    least: int,
) -> Segmentation:
    """The largest first, of those with at least so many points. Each has its points in the order of the input."""
    members, labels, warnings = labelling.members.astype(np.intp), labelling.labels, list(labelling.warnings)
    measured = is_measured(members)
    counts = np.bincount(labels[measured], minlength=labels.max(initial=0) + 1)
    order, numbers = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least)], np.zeros_like(counts)
    numbers[order] = np.arange(len(order)) + 1
    if len(members) and not len(order):
        warnings.append(f"the segmenter dropped everything: it has fewer points than segmenter.min_points = {least}")
    owners = np.zeros(total, np.int32)
    owners[members] = numbers.take(labels)
    members = members[measured]
    members = members[np.argsort(labels[measured].astype(np.min_scalar_type(len(counts))), kind="stable")]
    clusters, sample = pieces(points_at(members), counts), background_sample(total)
    sample = sample[(owners.take(sample) == 0) & is_measured(sample)]
    return Segmentation(
        [clusters[index] for index in order.tolist()],
        list(range(1, len(order) + 1)),
        points_at(sample),
        owners,
        tuple(warnings),
        unexplained=labelling.unexplained,
    )
