"""A stereo depth camera and a learned segmenter, with the flaws that both have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.simulation.camera import DepthCamera, Hits, Solid

_BASELINE, _RANGE = 0.05, 3.0
_GRAZING = 0.15  # the cosine below which a surface returns too little light


class MaskedDepth(NamedTuple):
    depth: Array
    """(height, width) float32 in metres; 0 where there is none."""
    mask: Indices
    """(height, width): 0 for the background, i + 1 for object i."""


def stereo_frame(
    camera: DepthCamera, objects: Sequence[Solid], rng: np.random.Generator, fixtures: Sequence[Solid] = ()
) -> MaskedDepth:
    """The objects on a table. Fixtures, such as a bin or a hand, are seen but not labelled.

    The depth has shadows, smeared edges, holes and smooth noise, and the mask is a few pixels off.
    """
    return flawed(camera.cast([*objects, *fixtures]), len(objects), camera.focal, rng)


def flawed(hits: Hits, objects: int, focal: float, rng: np.random.Generator) -> MaskedDepth:
    """As `stereo_frame`, for an exact view in which so many labels are objects."""
    mask = np.where(hits.labels <= objects, hits.labels, 0).astype(np.uint16)
    return MaskedDepth(matched_depth(hits, focal, rng), _segmented(mask, rng))


def matched_depth(hits: Hits, focal: float, rng: np.random.Generator) -> Array:
    """What the stereo matcher makes of an exact view."""
    shape = hits.depth.shape
    disparity = focal * _BASELINE / np.minimum(hits.depth, 3 * _RANGE)
    other_eye = np.arange(shape[1]) - disparity
    shadowed = other_eye > np.minimum.accumulate(other_eye[:, ::-1], axis=1)[:, ::-1] + 0.5
    disparity = ndimage.gaussian_filter(disparity, 0.8)
    disparity += 0.08 * _ripples(shape, 6, rng) + 0.05 * _ripples(shape, 40, rng)
    lost = shadowed | (hits.incidence < _GRAZING) | (_ripples(shape, 12, rng) > 2.4) | (hits.depth > _RANGE)
    return np.where(lost, 0, np.round(focal * _BASELINE / disparity, 3)).astype(np.float32)


def _segmented(mask: Indices, rng: np.random.Generator) -> Indices:
    """Colour and depth are never quite registered, and a network's outlines wobble and bleed."""
    rows, columns = (
        np.clip(np.rint(exact + shift + 0.8 * _ripples(mask.shape, 16, rng)), 0, size - 1).astype(int)
        for exact, shift, size in zip(np.indices(mask.shape), rng.uniform(-1.5, 1.5, 2), mask.shape, strict=True)
    )
    mask = mask[rows, columns]
    return np.where(mask > 0, mask, ndimage.grey_dilation(mask, rng.choice([1, 3, 5])))


def _ripples(shape: tuple[int, ...], width: int, rng: np.random.Generator) -> Array:
    """Noise of unit size, smooth over `width` pixels."""
    coarse = rng.normal(size=(shape[0] // width + 1, shape[1] // width + 1))
    field = ndimage.uniform_filter(coarse.repeat(width, 0).repeat(width, 1)[: shape[0], : shape[1]], width)
    return field / field.std()
