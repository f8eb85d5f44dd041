"""Label a cloud's points: as pixels if it is a single view, and else by their gaps."""

from dataclasses import replace

import numpy as np

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth, valid_points
from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Mask, transform_points
from sq_perception.geometry.sampling import spread
from sq_perception.segmenter.cells import STEEP
from sq_perception.segmenter.gaps import bodies_among
from sq_perception.segmenter.segmenter import Labelling, Segmenter
from sq_perception.segmenter.verdicts import warnings_of
from sq_perception.segmenter.workspace import Workspace
from sq_perception.view.projection import view_of
from sq_perception.view.view import Space, View

FEWEST_POINTS = 12
_MISPLACED = 0.3  # pixels, by which a point lies off the middle of its own; on a slope that is noise in depth
_SHOWN = 0.85  # of a cloud's points; if more hide one another, they are no single view
_WIDEST_GAP = {1.0: 0.3, 100.0: 4.0, 1000.0: np.inf}  # by which `gap` tells metres, centimetres and millimetres


def label_cloud(
    segmenter: Segmenter,
    cloud: Cloud,
    pose: Array,
    viewpoint: Array,
    config: Config,
    table: Array | None,
    held: Mask | None,
) -> Labelling:
    """As `segment_cloud` takes them. The sensor model and the judges are in metres, so other units are converted."""
    unit = next(unit for unit, widest in _WIDEST_GAP.items() if config.segmenter.gap < widest)
    if unit != 1:
        shrunk = np.array([1, 1, 1, 1 / unit])
        cloud, viewpoint, config = replace(cloud, points=cloud.points / unit), viewpoint / unit, _scaled(config, unit)
        pose, table = np.vstack([pose[:3] * shrunk, pose[3]]), None if table is None else table * shrunk
    if (view := _single_view(cloud, viewpoint, config)) is None:
        return _without_view(cloud, pose, Workspace(config.segmenter, transform_points(pose, viewpoint), table), config)
    if view.depth.shape == cloud.shape:
        return segmenter.label(view.transformed(pose), config, table, held)
    return _through_view(segmenter, as_float(cloud.points), view, pose, config, table, held)


def _single_view(cloud: Cloud, viewpoint: Array, config: Config) -> View | None:
    if not (config.frames.use_viewpoint or cloud.shape):
        return None
    sample = valid_points(cloud.points[spread(len(cloud.points), 200)])
    if not len(sample):
        return None
    view = view_of(cloud, Segmentation([], [], sample, np.zeros(len(cloud.points), np.int32)), viewpoint)
    if view is None or view.depth.shape == cloud.shape:
        return view
    distance = float(np.median(np.linalg.norm(sample - viewpoint, axis=1)))
    is_shown = view.look_at(sample, (0.01 + 3 / view.focal) * distance).space == Space.SURFACE
    return replace(view, depth=_without_pinholes(view.depth, view.focal)) if is_shown.mean() > _SHOWN else None


def _without_pinholes(depth: Array, focal: float) -> Array:
    """A thinned cloud leaves pixels empty near the camera. One between two of about the same depth gets their mean."""
    depth = depth.copy()
    for lines in (depth, depth.T, depth):
        before, own, after = lines[:-2], lines[1:-1], lines[2:]
        is_even = np.abs(before - after) < 2 * STEEP / focal * np.minimum(before, after)
        np.copyto(own, (before + after) / 2, where=is_even & (own == 0))
    return depth


def _through_view(
    segmenter: Segmenter, points: Array, view: View, pose: Array, config: Config, table: Array | None, held: Mask | None
) -> Labelling:
    """Points share pixels. At an edge, each takes the label of the pixel nearby that has about its depth."""
    valid = np.flatnonzero(has_depth(points))
    pixels, depths = view.project(points[valid])
    valid, pixels, depths = valid[pixels >= 0], pixels[pixels >= 0], depths[pixels >= 0]
    held = None if held is None else np.bincount(pixels, held[valid], view.depth.size) > 0
    least_noise = _MISPLACED / view.focal / float(np.median(depths))
    labelling = segmenter.label(view.transformed(pose), config, table, held, least_noise)
    stray = np.flatnonzero(np.abs(view.depth.take(pixels) - depths) > 2 * depths / view.focal)
    around = (np.arange(-1, 2)[:, None] * view.depth.shape[1] + np.arange(-1, 2)).ravel()
    choices = (pixels[stray, None] + around).clip(0, view.depth.size - 1)
    misses = np.abs(view.depth.take(choices) - depths[stray, None])
    pixels[stray] = choices[np.arange(len(stray)), misses.argmin(axis=1)]
    image = np.zeros(view.depth.size, np.int32)
    image[labelling.members] = labelling.labels
    labels = image[pixels]
    return labelling._replace(members=valid[labels > 0], labels=labels[labels > 0])


def _without_view(cloud: Cloud, pose: Array, workspace: Workspace, config: Config) -> Labelling:
    valid = np.flatnonzero(has_depth(points := as_float(cloud.points)))
    points = transform_points(pose, points[valid])
    near = replace(workspace, table=None).holds(points, 4 * config.segmenter.gap)  # the table may be just outside
    if np.count_nonzero(near) < FEWEST_POINTS:
        reason = (workspace.why_empty(points) or "there are too few points") if len(valid) else "no point has depth"
        return Labelling(valid[:0], valid[:0], 0.0, [f"the segmenter found no object: {reason}"][: len(cloud.points)])
    bodies, verdicts = bodies_among(points[near], workspace.table, config)
    inside, is_object = workspace.holds(points[near]), np.array([each.is_object for each in verdicts])[bodies]
    kept, unexplained = inside & is_object, float(np.mean(inside & (bodies > 0) & ~is_object))
    return Labelling(valid[near][kept], bodies[kept], unexplained, warnings_of(verdicts))


def _scaled(config: Config, unit: float) -> Config:
    given = config.segmenter
    lengths = {name: getattr(given, name) / unit for name in ("gap", "max_size", "max_range")}
    settings = replace(given, **lengths, workspace=tuple(side / unit for side in given.workspace))
    return replace(config, segmenter=settings, table=replace(config.table, tolerance=config.table.tolerance / unit))
