"""A file as one frame of the node's pipeline, so that it is split and fitted as the node would."""

import argparse
import re
from dataclasses import dataclass

import numpy as np

from sq_perception.cli.outputs import Findings
from sq_perception.cli.terminal import report
from sq_perception.clouds import Cloud
from sq_perception.clouds.cloud import valid_points
from sq_perception.clouds.labels import label_field
from sq_perception.config import Config
from sq_perception.errors import ConfigError, InputError
from sq_perception.files import CloudFile, read_cloud
from sq_perception.files.calibration import calibration, read_calibration
from sq_perception.files.images import read_depth_image
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import surface_samples
from sq_perception.view.images import DepthImage
from sq_perception.view.view import View
from sq_perception.world.objects import Snapshot
from sq_perception.world.pipeline import Pipeline

_MESH_SAMPLES = 20_000
_BACKGROUND_NAMES = ("", "0", "background")


@dataclass(frozen=True, eq=False)
class FittedFile:
    frame: Snapshot
    labels: list[int | str]
    """For each cluster, as the file spells it."""
    counts: list[int]
    """For each cluster, the valid points read: a mesh's vertices, not the samples of its faces."""
    points: Array
    """All that were valid."""

    def set_stage(self, findings: Findings) -> None:
        """Give a picture the file's other points, its sensor and its table."""
        if len(self.points) > sum(map(len, self.frame.clusters)):
            taken = np.vstack(self.frame.clusters)
            findings.background.append(self.points[~np.isin(_fingerprints(self.points), _fingerprints(taken))])
        findings.viewpoint, findings.table = self.frame.viewpoint, self.frame.table


def masks_of(paths: list[str], arguments: argparse.Namespace) -> list[str | None]:
    """Each file's, once the options for images are found to fit the files."""
    images = [path for path in paths if _is_image(path, arguments)]
    if not images and (arguments.mask or arguments.intrinsics or arguments.camera_info):
        raise ConfigError("--mask, --intrinsics and --camera-info are for depth images, in PNG, TIFF or NPY files")
    if images and not (arguments.intrinsics or arguments.camera_info):
        raise ConfigError(f"{images[0]} is a depth image, which needs --intrinsics FX FY CX CY or --camera-info FILE")
    if images and arguments.viewpoint and any(arguments.viewpoint):
        raise ConfigError("a depth image is seen from the origin, so it takes no --viewpoint")
    if arguments.mask and len(arguments.mask) != len(images):
        raise ConfigError(f"--mask must be given once for each of the {len(images)} depth images, in their order")
    masks = iter(arguments.mask or ())
    return [next(masks, None) if _is_image(path, arguments) else None for path in paths]


def frame_of(path: str, mask: str | None, arguments: argparse.Namespace, config: Config) -> FittedFile:
    """Read and fit the file. At least one object has a track."""
    if config.frames.target_frame or config.frames.sensor_frame:
        report("warning", f"{path}: a file has no TF, so target_frame and sensor_frame are ignored")
    if _is_image(path, arguments):
        given = arguments.intrinsics
        info = calibration(*given) if given else read_calibration(arguments.camera_info, path)
        is_scaled = arguments.depth_scale is not None
        if info.depth_scale and not is_scaled and config.input.depth_scale == Config().input.depth_scale:
            config = config.updated({"input.depth_scale": info.depth_scale})
        return _fitted_image(path, read_depth_image(path, info, mask, config.input, is_scaled), config)
    contents = read_cloud(path, arguments.columns)
    viewpoint = contents.viewpoint if config.frames.use_viewpoint and not arguments.viewpoint else arguments.viewpoint
    sensor_to_file = np.eye(4)
    sensor_to_file[:3, 3] = 0 if viewpoint is None else viewpoint
    config = config.updated({"target_frame": "", "sensor_frame": "sensor", "use_viewpoint": viewpoint is not None})
    try:
        cloud, names, vertices = _cloud(contents, config)
        frame = Pipeline(config, lambda *_: sensor_to_file).process([cloud])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    labels = [names.get(label, label) for label in frame.labels]
    if not frame.tracks:
        raise InputError(f"{path}: {_why_nothing(frame, cloud, config)}")
    for warning in frame.warnings:
        spelt = re.sub(r"(?<=^label )\d+", lambda number: str(names.get(int(number[0]), number[0])), warning)
        report("warning", f"{path}: {spelt}")
    return FittedFile(frame, labels, [vertices or len(points) for points in frame.clusters], valid_points(cloud.points))


def _is_image(path: str, arguments: argparse.Namespace) -> bool:
    """An array is a depth image if it comes with a camera or a mask, and otherwise points."""
    has_camera = bool(arguments.intrinsics or arguments.camera_info or arguments.mask)
    return path.lower().endswith((".png", ".tif", ".tiff")) or (has_camera and path.lower().endswith(".npy"))


def _fitted_image(path: str, image: DepthImage, config: Config) -> FittedFile:
    config = config.updated({"target_frame": "", "segmenter.enabled": config.segmenter.enabled or image.mask is None})
    try:
        frame = Pipeline(config, lambda *_: np.eye(4)).process([image])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    points = View(image.depth, image.intrinsics, np.eye(4), np.zeros(0, int)).points(*image.depth.nonzero())
    if not frame.tracks:
        if not len(points):
            raise InputError(f"{path}: none of its pixels has depth")
        cause = "no object was found" if config.segmenter.enabled else "its mask marks no object with depth"
        raise InputError("; ".join([f"{path}: {cause}", *frame.warnings[:5]]))
    for warning in frame.warnings:
        report("warning", f"{path}: {warning}")
    return FittedFile(frame, list(frame.labels), [len(cluster) for cluster in frame.clusters], points)


def _cloud(contents: CloudFile, config: Config) -> tuple[Cloud, dict[int, int | str], int | None]:
    """With the names of its labels if they are words, and the count of vertices if it is samples of a mesh."""
    points = contents.points
    # Drivers mark missing depth with (0, 0, 0), but just one such point is a real one, and must not look like them.
    if (origin := np.asarray(~points.any(axis=1))).sum() == 1 or contents.faces is not None:
        points = np.where(origin[:, None], 1e-100, points)
    fields = {name: column for name, column in contents.fields.items() if column.ndim == 1}
    shape = contents.shape if min(contents.shape) > 1 else None
    cloud = Cloud(points, fields, 0, "file", shape)
    field = label_field(cloud, config.input)
    if field is not None and cloud.fields[field].dtype.kind in "US":
        words, numbers = np.unique(cloud.fields[field].astype(str), return_inverse=True)
        numbers = np.where(np.isin(np.char.lower(words), _BACKGROUND_NAMES)[numbers], -1, numbers + 1)
        return Cloud(points, {field: numbers}, 0, "file", shape), dict(enumerate(words.tolist(), 1)), None
    if field is not None or contents.faces is None or config.segmenter.enabled:
        return cloud, {}, None
    samples = surface_samples(contents.points, contents.faces, _MESH_SAMPLES)
    return Cloud(samples if len(samples) else points, {}, 0, "file"), {}, len(valid_points(points))


def _why_nothing(frame: Snapshot, cloud: Cloud, config: Config) -> str:
    if frame.clusters:
        return "; ".join(frame.warnings[:5]).removeprefix("label 0 gave no fit: ")
    if not len(valid_points(cloud.points)):
        return "none of its points is valid"
    if config.segmenter.enabled:
        hints = frame.warnings or ["the segmenter expects metres, and the sensor at --viewpoint or the origin"]
        return "; ".join(["no object was found", *hints])
    return f"by its field {label_field(cloud, config.input)!r} all is background; --label-field none fits it as one"


def _fingerprints(points: Array) -> Array:
    """One number for each point, to compare them by."""
    return points[:, 0] + np.pi * points[:, 1] + np.e * points[:, 2]
