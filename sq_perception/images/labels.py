"""An image of labels, with their classes, and how it is laid on the depth image's pixels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.config.clouds import InputConfig
from sq_perception.images.camera import have_same_aspect


class Hypothesis(NamedTuple):
    name: str
    score: float


Classes = Mapping[int, Hypothesis]
"""By label, where the segmenter says."""


def resampled(labels: NDArray[Any], shape: tuple[int, int], config: InputConfig, notes: list[str]) -> NDArray[Any]:
    """At the depth image's resolution. Adds to `notes` what it assumes."""
    if labels.shape == shape:
        return labels
    if config.mask_scaling == "auto" and not have_same_aspect(labels.shape, shape):
        notes.append(
            f"the mask's {labels.shape[1]} x {labels.shape[0]} pixels are stretched over the depth image's "
            f"{shape[1]} x {shape[0]}; set input.mask_scaling to stretch if that is right, or to letterbox or crop. "
            "If they show different views, align the depth image to the segmenter's camera"
        )
    scales = np.divide(labels.shape, shape)
    if config.mask_scaling in ("letterbox", "crop"):
        scales[:] = scales.min() if config.mask_scaling == "letterbox" else scales.max()
    rows, columns = (
        np.floor((np.arange(count) + 0.5 - count / 2) * scale + given / 2).astype(np.intp)
        for count, given, scale in zip(shape, labels.shape, scales, strict=True)
    )
    result = labels.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
    if config.mask_scaling == "crop":
        result = result.astype(np.int64)
        result[(rows < 0) | (rows >= labels.shape[0])] = background_label(config)
        result[:, (columns < 0) | (columns >= labels.shape[1])] = background_label(config)
    return result


def is_ignored(name: str, config: InputConfig) -> bool:
    return name in map(str, config.ignore_classes)


def background_label(config: InputConfig) -> int:
    return 0 if not config.background or 0 in config.background else config.background[0]
