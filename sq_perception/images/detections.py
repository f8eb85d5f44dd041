"""Masks that come one for each detection, and may overlap, as one image of labels."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.extras import require
from sq_perception.geometry.arrays import Indices, Mask
from sq_perception.images.labels import Classes, Hypothesis, background_label, is_ignored

_SAME = 0.6  # the intersection over union from which two masks are of one object
_SAME_PART = 0.3  # or from which, if one lies inside the other and they are of one class
_INSIDE = 0.9  # of its area
_LONGEST_OUTLINE = 16  # times the image's own


class _Detection(NamedTuple):
    label: int
    name: str | None
    window: tuple[slice, slice]
    pixels: Mask


def labels_of_detections(
    detections: Sequence[Any], shape: tuple[int, int], config: InputConfig, notes: list[str]
) -> tuple[NDArray[Any], Classes]:
    """From yolo_msgs/Detection. A label is the tracker's id if each has one, or else the place in the list, from 1.

    shape: of the image, if there is no detection to tell it.
    """
    ids = [int(item.id) if item.id.isascii() and item.id.isdigit() and len(item.id) < 10 else 0 for item in detections]
    labels = ids if all(ids) and len(set(ids)) == len(ids) else range(1, len(ids) + 1)
    if detections and not any(item.mask.width or len(item.mask.data) for item in detections):
        raise InputError("its detections have boxes but no masks; run a segmentation model, such as yolov8m-seg.pt")
    shape = next(((item.mask.height, item.mask.width) for item in detections if item.mask.width), shape)
    if min(shape) < 1 or shape[0] * shape[1] > config.max_points:
        raise InputError(f"its masks are for an image of {shape[1]} x {shape[0]} pixels")
    polygons, classes = {}, {}
    for label, item in zip(labels, detections, strict=True):
        name, corners = item.class_name or str(item.class_id), np.array([(at.x, at.y) for at in item.mask.data])
        if len(corners) < 3 or not np.isfinite(corners).all() or is_ignored(name, config):
            continue
        corners = np.clip(np.rint(corners), -max(shape), 2 * max(shape)).astype(np.intp)
        steps = np.abs(corners - np.roll(corners, 1, axis=0)).max(axis=1)
        if steps.sum() > _LONGEST_OUTLINE * 2 * sum(shape):
            notes.append(f"a mask of the class {name[:40]!r} is left out: its polygon is too long to be an outline")
        elif steps.any():
            polygons[label] = corners[steps > 0]
            classes[label] = Hypothesis(name, float(np.nan_to_num(item.score, posinf=1, neginf=0)))
    _check_count(len(polygons), config)
    ranked = sorted(polygons, key=lambda label: (-classes[label].score, np.ptp(polygons[label], axis=0).prod()))
    filled = (_Detection(label, classes[label].name, *_filled(polygons[label], shape)) for label in ranked)
    return _painted(filled, shape, config), classes


def labels_of_layers(layers: Mask, config: InputConfig) -> NDArray[Any]:
    """From (N, H, W), with the best first, as segmenters give them. A label is the place, from 1."""
    _check_count(len(layers), config)
    whole = slice(None), slice(None)
    detections = (_Detection(label, None, whole, layer) for label, layer in enumerate(layers, 1))
    return _painted(detections, layers.shape[1:], config)


def _check_count(count: int, config: InputConfig) -> None:
    if count > config.max_clusters:
        raise InputError(f"it has {count} masks, more than input.max_clusters = {config.max_clusters}")


def _painted(ranked: Iterable[_Detection], shape: tuple[int, ...], config: InputConfig) -> NDArray[Any]:
    """The better detection keeps what two share, and a worse one of the same object goes.

    But a polygon has no holes, so it also covers the small things before it: those stay on top.
    """
    places, labels = np.zeros(shape, np.int32), np.full(shape, background_label(config), np.int32)
    names: list[str | None] = []
    areas: list[int] = []
    for label, name, window, pixels in ranked:
        beneath = places[window][pixels]
        if area := len(beneath):
            shared = np.bincount(beneath, minlength=len(areas) + 1)[1:]
            is_nested = shared >= _INSIDE * np.minimum(areas, area)
            is_part = is_nested & np.array([name is not None and name == other for other in names], bool)
            if (shared >= np.where(is_part, _SAME_PART, _SAME) * (np.add(areas, area) - shared)).any():
                continue
            taken = pixels & np.append(True, shared >= _INSIDE * area)[places[window]]
            places[window][taken], labels[window][taken] = len(areas) + 1, label
            names.append(name)
            areas.append(area)
    return labels


def _filled(corners: Indices, shape: tuple[int, int]) -> tuple[tuple[slice, slice], Mask]:
    """A polygon's window in the image, and its pixels there, the outline's too.

    In time with the outline's length. Pillow's own fill takes time with the square of the corners.
    """
    low, high = np.clip([corners.min(axis=0), corners.max(axis=0) + 1], 0, shape[::-1])
    (width, height), starts = (high - low).tolist(), corners - low
    steps = np.roll(starts, -1, axis=0) - starts
    spans = np.abs(steps[:, 1])
    (x, y), (across, down) = (np.repeat(each, spans, axis=0).T for each in (starts, steps))
    rows = np.minimum(y, y + down) + np.arange(len(y)) - np.repeat(np.cumsum(spans) - spans, spans)
    columns = np.clip(x - (y - rows) * across // down, 0, width)
    crossings, seen = np.zeros((height, width + 1), np.uint8), (rows >= 0) & (rows < height)
    np.add.at(crossings, (rows[seen], columns[seen]), 1)
    pixels = (np.cumsum(crossings[:, :width], axis=1, dtype=np.uint8) & 1).astype(bool)
    if pixels.size:
        pillow, drawing = (require(f"PIL.{name}", "pictures", "drawing masks") for name in ("Image", "ImageDraw"))
        outline = pillow.new("L", (width, height))
        drawing.Draw(outline).line(np.vstack([starts, starts[:1]]).ravel().tolist(), fill=1)
        pixels |= np.asarray(outline) > 0
    return (slice(low[1], high[1]), slice(low[0], high[0])), pixels
