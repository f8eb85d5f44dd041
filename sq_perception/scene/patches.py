"""The smooth patches of surface within each cluster's mask, and which of them are the mask's bleed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from sq_perception.geometry.arrays import Array, Indices
from sq_perception.view import extension
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import View

# As shares of the depth: a step between neighbours, a change of slope, a height above the support plane, and the
# width of an edge between two faces. They hold for pixels of _PIXEL radians
# and a relative tolerance of _TOLERANCE, or finer, and grow with coarser.
_PIXEL, _STEP, _KINK, _LOW, _SEAM = 1 / 600, 0.02, 0.013, 0.005, 0.008
_TOLERANCE = 0.01
_LONGEST_FOCAL = 10_000  # pixels; a broken calibration must not make the rim wider than any image
_LEAST_AREA, _LEAST_CORE, _MOST_LINKS = 12, 0.2, 0.4


class Patches(NamedTuple):
    image: Indices
    """(H, W): each pixel's patch, from 1; 0 on an edge, where depth smears, on bleed, and beyond the masks."""
    areas: Indices
    """By patch, in pixels."""


def find_patches(view: View, support_plane: Array | None) -> Patches:
    """A thin patch along a mask's rim that goes on smoothly beyond the mask is the table, or a neighbour.

    Patches that meet at an edge are one. A pixel on an edge is kept if it goes on with its patch's slope.
    """
    limits, rim, seam = _limits(view)
    height = np.array([0, 0, 0, np.inf]) if support_plane is None else view.plane_in_pixels(support_plane)
    if extension.native is None:
        return _continued(view, _joined(view, _in_numpy(view, limits, rim, height), seam, limits[0]), limits[1])
    image = np.zeros(view.depth.shape, np.int32)
    values = np.array([rim, seam, *limits, _LEAST_AREA, _LEAST_CORE, _MOST_LINKS, *height])
    return Patches(image, np.frombuffer(extension.native.patches(view.for_extension, values, image), np.int32))


def patches_under(view: View, patches: Patches, clusters: Sequence[Array]) -> Indices:
    """For each point of one cluster after another, the patch of its pixel; 0 if that shows something else."""
    if extension.native is None:
        pixels, depth = view.project(np.concatenate(clusters))
        in_front = np.abs(view.depth.take(pixels) - depth) < 2 * view.relative_tolerance * depth
        return np.asarray(patches.image.take(pixels) * (in_front & (pixels >= 0)))
    numbers = np.empty(sum(map(len, clusters)), np.int32)
    rows = [np.ascontiguousarray(points, float) for points in clusters]
    extension.native.patches_under(view.for_extension, patches.image, rows, 2 * view.relative_tolerance, numbers)
    return numbers


def _limits(view: View) -> tuple[Array, int, int]:
    """The step, the kink and the height; and in pixels the rim and the seam."""
    coarse, focal = (
        max(1 / (view.focal * _PIXEL), view.relative_tolerance / _TOLERANCE, 1),
        min(view.focal, _LONGEST_FOCAL),
    )
    return np.array([_STEP, _KINK, _LOW]) * coarse, max(round(EDGE_ERROR * focal), 2), max(round(_SEAM * focal), 3)


def _in_numpy(view: View, limits: Array, rim: int, height: Array) -> Indices:
    step, kink, low = limits.astype(np.float32)
    depth, owners = view.depth, view.owners
    padded = np.pad(np.where(depth > 0, depth, np.nan), rim, constant_values=np.nan), np.pad(owners, rim, mode="edge")

    def beside(down: int, across: int) -> tuple[np.ndarray, ...]:
        return tuple(image[rim + down :, rim + across :][: depth.shape[0], : depth.shape[1]] for image in padded)

    smooth, core, link = (owners > 0) & (depth > 0), np.ones(depth.shape, bool), np.zeros(depth.shape, bool)
    for down, across in ((0, 1), (1, 0)):
        (before, _), (after, next_owners) = beside(-down, -across), beside(down, across)
        smooth &= ~(np.fmax(np.abs(before - depth), np.abs(after - depth)) > step * depth)
        smooth &= ~(np.abs(before + after - 2 * depth) > kink * depth) & ((next_owners == owners) | (next_owners == 0))
        for far, far_owners in (beside(2 * down, 2 * across), beside(-2 * down, -2 * across)):
            link |= (far_owners != owners) & (np.abs(far - depth) < 2 * kink * depth)
    for down, across in np.ndindex(3, 3):
        core &= beside((down - 1) * rim, (across - 1) * rim)[1] == owners
    rows, columns = np.indices(depth.shape)
    smooth &= core | ~(depth * (height[0] * columns + height[1] * rows + height[2]) + height[3] < low * depth)
    image, count = ndimage.label(ndimage.binary_opening(smooth, np.ones((2, 2))))
    areas, cores, links = (np.bincount(image[chosen], minlength=count + 1) for chosen in (image > 0, core, link))
    own = (areas >= _LEAST_AREA) & ((cores > _LEAST_CORE * areas) | (links < _MOST_LINKS * areas))
    return np.asarray(image * own[image])


def _joined(view: View, image: Indices, seam: int, step: float) -> Indices:
    """Patches of one mask that lie across a narrow seam, and at a like depth, get one number."""
    pairs = []
    for numbers, depth, owners in ((image, view.depth, view.owners), (image.T, view.depth.T, view.owners.T)):
        for far in range(2, min(seam + 1, len(numbers))):
            meet = (numbers[:-far] > 0) & (numbers[1 : 1 - far] == 0) & (numbers[far:] > 0)
            meet &= (owners[:-far] == owners[far:]) & (
                np.abs(depth[far:] - depth[:-far]) < np.float32(step) * depth[:-far]
            )
            pairs.append([numbers[:-far][meet], numbers[far:][meet]])
    first, second = np.concatenate([[[0], [0]], *pairs], axis=1)
    graph = sparse.coo_matrix((np.ones(len(first)), (first, second)), (image.max() + 1,) * 2)
    sets = connected_components(graph, directed=False)[1][image]
    return np.searchsorted(np.union1d(sets, 0), sets).astype(np.int32)


def _continued(view: View, patches: Indices, kink: float) -> Patches:
    image = patches.copy()
    for turn in (lambda a: a, np.fliplr, np.transpose, lambda a: np.fliplr(a.T)):
        numbers, depth, owners, grown = map(turn, (patches, view.depth, view.owners, image))
        straight = np.abs(depth[:, 2:] + depth[:, :-2] - 2 * depth[:, 1:-1]) < np.float32(kink) * depth[:, 1:-1]
        joins = (grown[:, 2:] == 0) & (numbers[:, :-2] > 0) & (owners[:, 2:] == owners[:, 1:-1]) & straight
        np.copyto(grown[:, 2:], numbers[:, 1:-1], where=joins)
    return Patches(image, np.bincount(image[image > 0], minlength=1))
