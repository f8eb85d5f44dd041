"""A segmenter's image as labels: from numbers, colours, a palette or opacity."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array
from sq_perception.images.compression import Picture
from sq_perception.images.labels import Classes, Hypothesis, background_label, is_ignored
from sq_perception.images.smoothing import is_smoothed, sharpened

_MOST_INSTANCES = 1023  # of one class; an image with larger counts holds colours, and no classes
_SURROUNDS = 0.6  # of the image's border
_STRIDE, _STEP = 8, 0.01  # pixels between two depths that are compared, and metres that tell them apart
_GREY = 0x010101
_PASCAL_VOID = [224, 224, 192]

Labelled = tuple[NDArray[Any], Classes]


def labels_of_image(picture: Picture, depth: Array, config: InputConfig, notes: list[str]) -> Labelled:
    """Adds to `notes` what it assumes. With `config.background`, it does not look for the background."""
    pixels, palette = picture
    if palette is not None:
        return _of_palette(pixels, palette, depth, config, notes), {}
    if pixels.ndim == 2:
        return _of_numbers(pixels, depth, config, notes), {}
    if pixels.dtype != np.uint8:
        raise InputError(f"it has {pixels.shape[2]} channels of {pixels.dtype.name}; a mask has one, or is rgb8")
    colours = pixels[..., [0, 0, 0]] if pixels.shape[2] == 2 else pixels
    codes = colours[..., 2].astype(np.int32) << 16 | colours[..., 1].astype(np.int32) << 8 | colours[..., 0]
    if pixels.shape[2] != 3 and pixels[..., -1].min() < pixels[..., -1].max() and not config.background:
        return _of_opacity(codes, pixels[..., -1], depth, config, notes)
    return _of_colours(codes, depth, config, notes)


def _of_numbers(pixels: NDArray[Any], depth: Array, config: InputConfig, notes: list[str]) -> NDArray[Any]:
    if pixels.dtype.kind == "f":
        pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
    labels = np.ascontiguousarray(pixels, np.uint8 if pixels.dtype == bool else pixels.dtype.newbyteorder("="))
    labels = _unblended(labels, True, notes)
    if labels.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            if ((whole := labels.astype(np.int64)) != labels).any():
                raise InputError("it holds fractions, and labels are whole numbers; threshold the probabilities")
        labels = whole
    outer, share = _on_border(labels, depth, config, notes)
    if config.background or outer <= 0 or share < _SURROUNDS:
        return labels
    if outer in (255, 65535):
        return _with_background(labels, outer, "white", 0, notes)
    notes.append(
        f"the mask's label {outer} surrounds the rest; if it is no object, set input.background to [0, {outer}]"
    )
    return labels


def _of_palette(
    indices: NDArray[Any], palette: NDArray[Any], depth: Array, config: InputConfig, notes: list[str]
) -> NDArray[Any]:
    """The labels are the indices, but any entry may be the background."""
    if config.background:
        return indices
    used = np.flatnonzero(np.bincount(indices.ravel(), minlength=256))
    is_clear, is_black = palette[:, 3] == 0, palette[:, :3].max(axis=1) == 0
    outer, share = _on_border(indices, depth, config, [])
    if is_clear[used].any() and not is_clear[used].all():
        background = is_clear
    elif outer and share >= _SURROUNDS and (palette[outer, :3] == 255).all():
        background = np.arange(256) == outer
    elif not is_black[0] and is_black[used].any() and (outer or share < _SURROUNDS):
        background = is_black
    elif not is_black[0] and share >= _SURROUNDS:
        background = np.arange(256) == outer
    else:
        background = np.arange(256) == 0
    labels = np.where(background, 0, [256, *range(1, 256)])
    if palette[255, :3].tolist() == _PASCAL_VOID:
        labels[255] = 0
    if used[0] == 0 and labels[0] and not is_clear[used].any():
        notes.append("the mask's background is not taken to be its palette's entry 0; input.background overrides that")
    return _of_numbers(labels[indices], depth, config, notes)


def _of_opacity(
    codes: NDArray[Any], opacity: NDArray[Any], depth: Array, config: InputConfig, notes: list[str]
) -> Labelled:
    """What is transparent is background. Objects differ by their colours, unless those are a photograph's."""
    is_shown = opacity > opacity.max() // 2
    if np.ptp(codes[is_shown]):
        with suppress(InputError):
            return _of_colours(np.where(is_shown, codes, 0), depth, config, notes)
    return _of_numbers(opacity, depth, config, notes), {}


def _of_colours(codes: NDArray[Any], depth: Array, config: InputConfig, notes: list[str]) -> Labelled:
    """Gazebo's panoptic map has the instance in red and green and the class in blue; its semantic map is grey."""
    try:
        codes = _unblended(codes, False, notes)
    except InputError as error:
        raise InputError(f"{error}. It must be the segmenter's labels, not the camera's picture") from error
    line = codes.ravel()
    starts = np.flatnonzero(np.append(True, line[1:] != line[:-1]))
    present, runs = np.unique(line[starts], return_inverse=True)
    if len(present) > config.max_clusters:
        raise InputError(
            f"it has {len(present)} colours, more than input.max_clusters = {config.max_clusters}; "
            "it must be the segmenter's labels, not the camera's picture"
        )
    is_grey = present % _GREY == 0
    is_panoptic = (present >> 16 > 0) & (present & 0xFFFF > 0) & (present & 0xFFFF <= _MOST_INSTANCES)
    numbers = np.where(is_grey & ~np.isin(present // _GREY, present), present // _GREY, present)  # unless a red has it
    labels = np.repeat(numbers[runs], np.diff(starts, append=len(line))).reshape(codes.shape)
    outer, share = _on_border(labels, depth, config, notes)
    is_white = present[-1] == 255 * _GREY and outer == numbers[-1] and share >= _SURROUNDS
    if is_white and not config.background:
        return _with_background(labels, outer, "white", 0, notes), {}
    if (is_grey | is_panoptic).all():
        return _with_classes(labels, numbers.tolist(), config)
    if outer and (share >= _SURROUNDS or present[0]) and not config.background:
        colour = "#" + int(present[numbers == outer][0]).to_bytes(3, "little").hex()
        return _with_background(labels, outer, colour, None, notes), {}
    return labels, {}


def _with_classes(labels: NDArray[Any], present: list[int], config: InputConfig) -> Labelled:
    classes = {label: Hypothesis(str(label >> 16 or label), 1.0) for label in present if label}
    if ignored := [label for label, hypothesis in classes.items() if is_ignored(hypothesis.name, config)]:
        labels[np.isin(labels, ignored)] = background_label(config)
    return labels, classes


def _with_background(
    labels: NDArray[Any], outer: int, colour: str, black: int | None, notes: list[str]
) -> NDArray[Any]:
    """On white, black is an object, and takes white's label."""
    notes.append(f"the mask's background is taken to be {colour}, as its border is; input.background overrides that")
    return np.where(labels == outer, 0, np.where(labels == black, outer, labels))


def _unblended(values: NDArray[Any], is_one_channel: bool, notes: list[str]) -> NDArray[Any]:
    if not is_smoothed(values):
        return values
    sharp = sharpened(values, is_one_channel)
    notes.append("the mask has smoothed edges, which are cut in their middle; resize it by the nearest pixel")
    return sharp


def _on_border(labels: NDArray[Any], depth: Array, config: InputConfig, notes: list[str]) -> tuple[int, float]:
    """The commonest label there, and its share. That is 0 for an object seen close up, which hides what it borders."""
    border = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    if 2 * np.count_nonzero(border) < len(border):
        return 0, 1 - np.count_nonzero(border) / len(border)
    values, counts = np.unique(border, return_counts=True)
    outer, share = int(values[counts.argmax()]), float(counts.max() / len(border))
    if outer > 0 and share >= _SURROUNDS and not config.background and _is_in_front(labels, outer, depth):
        notes.append(
            f"the mask's label {outer} is taken for an object seen close up; if it is not, see input.background"
        )
        return outer, 0.0
    return outer, share


def _is_in_front(labels: NDArray[Any], label: int, depth: Array) -> bool:
    rows, columns = (np.arange(0, n, _STRIDE) * own // n for n, own in zip(depth.shape, labels.shape, strict=True))
    inside, depths = (labels[rows][:, columns] == label).astype(int), depth[::_STRIDE, ::_STRIDE]
    depths = np.where(depths > 0, depths, np.nan)
    steps = np.concatenate([(np.diff(inside, axis=axis) * np.diff(depths, axis=axis)).ravel() for axis in (0, 1)])
    return bool(np.count_nonzero(steps < -_STEP) > 3 * np.count_nonzero(steps > _STEP))
