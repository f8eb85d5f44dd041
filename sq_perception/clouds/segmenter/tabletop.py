"""From a raw cloud to the objects on its table."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth, valid_points
from sq_perception.clouds.segmenter.border import at_image_border, at_view_border, fill_holes
from sq_perception.clouds.segmenter.region import Region
from sq_perception.clouds.segmenter.selection import Evidence, select_objects
from sq_perception.clouds.segmenter.table import Table, find_table, table_on
from sq_perception.clouds.segmenter.voxels import Voxels, cell_of, merged
from sq_perception.config import Config
from sq_perception.config.clouds import SegmenterConfig
from sq_perception.geometry.arrays import Array, Indices, Mask, transform_points
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import spread

_SAMPLE, _BACKGROUND_SAMPLE = 8000, 3000
_NOTICEABLE = 0.004
"""A share of the picture."""


def segment_tabletop(
    cloud: Cloud, config: Config, viewpoint: Array | None = None, table: Array | None = None
) -> Segmentation:
    """The objects on `table`, or else on the plane on which most stands. They are labelled from 1, largest first.

    `viewpoint`, by default the origin, is the sensor's position. Both, and `segmenter.workspace`, are in the cloud's
    frame.
    """
    return segment_workspace(cloud, config, viewpoint, table, np.eye(4))


def segment_workspace(
    cloud: Cloud,
    config: Config,
    viewpoint: Array | None,
    table: Array | None,
    to_workspace: Array,
    held: Mask | None = None,
) -> Segmentation:
    """`segment_tabletop`, with the 4x4 from the cloud's frame to that of `segmenter.workspace`.

    held: the points that touch the robot, which may hold them up.
    """
    region = Region(config.segmenter, np.zeros(3) if viewpoint is None else np.asarray(viewpoint), to_workspace)
    order = spread(len(cloud.points), _SAMPLE)
    seen = valid_points(cloud.points[order if len(order) == _SAMPLE else np.random.default_rng(0).permutation(order)])
    sample = seen[region.in_range(seen) & region.in_workspace(seen, 4 * config.segmenter.gap)]
    support = find_table(sample, region.sensor, config) if table is None else table_on(table, sample, config)
    if support is None or len(support.surface) < 10:
        plane = "any plane" if table is None else "table.plane"
        reason = f"too few points are within table.tolerance = {config.table.tolerance:g} m of {plane}"
        reason = (region.why_empty(seen) or reason) if len(seen) else "no point has depth"
        warnings = (f"the segmenter found no table: {reason}",) if len(cloud.points) else ()
        return Segmentation([], [], sample[:_BACKGROUND_SAMPLE], np.zeros(len(cloud.points), np.int32), warnings)
    found = _objects_on(support, cloud, seen, region, config, held)
    return replace(found, warnings=found.warnings + _left_out(support, seen, region, config, not found.clusters))


def _left_out(table: Table, seen: Array, region: Region, config: Config, is_all: bool) -> tuple[str, ...]:
    """Says so if things stand on the table beyond the region. The workspace is meant to leave some out."""
    if is_all and (reason := region.why_empty(seen)):
        return (f"the segmenter found no object: {reason}",)
    settings, outside = config.segmenter, ~(region.holds(seen) if is_all else region.in_range(seen))
    nearby = region.in_range(seen, settings.max_range / 2)
    if (outside & nearby).sum() < (enough := max(10, _NOTICEABLE * len(seen))):
        return ()
    whole = table_on(table.plane, seen[nearby], config)
    local = whole.local(lost := seen[outside & nearby])
    stands = (local[2] > 2 * config.table.tolerance) & (local[2] < settings.max_size / 2)
    stands &= whole.beyond_edge(local) < -4 * settings.gap
    if stands.sum() < enough:
        return ()
    return (f"the segmenter left out something on the table: {region.why_empty(lost[stands])}",)


def _objects_on(
    table: Table, cloud: Cloud, seen: Array, region: Region, config: Config, held: Mask | None
) -> Segmentation:
    settings, tolerance = config.segmenter, config.table.tolerance
    owners, background = np.zeros(len(cloud.points), np.int32), table.surface[:_BACKGROUND_SAMPLE]
    valid, chosen, local = _above(table, cloud.points, region, config)
    raised = local[2] > tolerance
    if not raised.any():
        return Segmentation([], [], background, owners)
    # An object's foot, within the tolerance of the table, goes with the voxel right above it.
    np.maximum(local[2], tolerance, out=local[2])
    spacing = 0.0 if cloud.shape else _spacing(local[:, raised])
    side = max(settings.gap / 2, 1.2 * spacing)
    centres, counts, voxel_of = merged(local, raised, side)
    sensor = table.local(region.sensor[None])[:, 0]
    voxels = Voxels.linked(centres, counts, side, sensor)
    # A sensor down at the table is the origin of a robot's frame, from which the cloud was not seen.
    is_one_view = (config.frames.use_viewpoint or cloud.shape is not None) and sensor[2] > 4 * side
    if not is_one_view:
        voxels = replace(voxels, solid=np.ones(len(voxels), bool))

    at_border = ~region.holds(transform_points(table.to_cloud, centres.T), -side) | (centres[2] > settings.max_size)
    over_bare_table, beyond_edge = _over_bare_table(voxels, table), table.beyond_edge(centres)
    if cloud.shape:
        at_border[voxel_of[raised & at_image_border(chosen, valid.reshape(cloud.shape))]] = True
    else:
        view = table.local(seen[:_BACKGROUND_SAMPLE])
        at_border |= at_view_border(centres, view, view[2] < tolerance, sensor, over_bare_table | (beyond_edge > 0))
    is_held = np.zeros(len(voxels), bool)
    if held is not None:
        is_held[voxel_of[raised & held[chosen]]] = True
    evidence = Evidence(at_border, over_bare_table, beyond_edge, is_held)
    # The default suits a camera's density. Who asks for more points means that many.
    is_raised = settings.min_points > SegmenterConfig().min_points
    point_worth = 1.0 if is_raised else max(1.0, (8 * spacing / settings.gap) ** 2)
    objects, warnings = select_objects(voxels, evidence, config, settings.split_touching and is_one_view, point_worth)

    owners[chosen] = numbers = np.append(objects, 0)[voxel_of]
    labels = list(range(1, objects.max() + 1))
    members = chosen[np.argsort(numbers.astype(np.min_scalar_type(len(labels))), kind="stable")]
    starts = np.bincount(numbers).cumsum()
    points = as_float(np.column_stack([axis[members[starts[0] :]] for axis in cloud.points.T]))
    if cloud.shape:
        fill_holes(owners, valid.reshape(cloud.shape))
    clusters = np.split(points, starts[1:-1] - starts[0]) if labels else []
    return Segmentation(clusters, labels, background, owners, tuple(warnings))


def _above(table: Table, points: NDArray[Any], region: Region, config: Config) -> tuple[Mask, Indices, NDArray[Any]]:
    """Which points have depth; and those over the table and clear of its noise, as indices and (3, N) in its frame."""
    settings = config.segmenter
    noise = np.median(np.abs(heights(table.plane, table.surface))) / 0.6745
    foot = float(np.clip(3 * noise, config.table.tolerance / 4, config.table.tolerance))
    kind: Any = np.float32 if np.abs(table.axes[:, 3]).max() < 1e4 * settings.gap else np.float64
    axes = table.axes.astype(kind)
    with np.errstate(invalid="ignore", over="ignore"):
        columns = np.ascontiguousarray(points.T, kind)
        valid, height = has_depth(columns.T), axes[2, :3] @ columns + axes[2, 3]
        chosen = np.flatnonzero(valid & (height > foot) & (height < settings.max_size + 2 * settings.gap))
        columns = columns.take(chosen, axis=1)
        local = axes[:, :3] @ columns + axes[:, 3:]
        inside = region.holds(columns.T) & table.is_near(local, settings.max_size / 4)
    return valid, chosen[inside], local.compress(inside, axis=1)


def _spacing(points: NDArray[Any]) -> float:
    """The typical distance between neighbours among (3, N) points, or 0 where they are too many to be thinned."""
    if not 8 < points.shape[1] < 30_000:
        return 0.0
    tree = cKDTree(points.T, balanced_tree=False, compact_nodes=False)
    return float(np.median(tree.query(points.T[spread(tree.n, 200)], [4])[0]))


def _over_bare_table(voxels: Voxels, table: Table) -> Mask:
    cell, total = cell_of(np.hstack([voxels.centres[:2], table.local(table.surface)[:2]]), 2 * voxels.side)
    return (np.bincount(cell[len(voxels) :], minlength=total) > 0)[cell[: len(voxels)]]
