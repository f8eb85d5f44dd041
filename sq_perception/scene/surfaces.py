"""The surfaces in a view, and which way is up. It needs no clusters, and leaves out those that the view has."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import golden_shares
from sq_perception.scene.boards import find_boards
from sq_perception.scene.ransac import plane_of
from sq_perception.scene.surface import PARALLEL, Surface, Surfaces
from sq_perception.view.view import Space, View

_CELLS, _MOST_KEPT = 4800, 20
_PLANES, _SEEDS = 14, golden_shares(24)
_LEAST_CELLS, _LEAST_INNER, _LEAST_WIDTH = 24, 3, 0.03
_ALIGNED = 0.8  # the cosine between a cell's normal and its surface's
_STEP = 8.0  # cell widths by which the depth of neighbours on one surface may differ
_SPLITS, _MOST_PIECES, _MOST_FAILURES = 3, 6, 2
_WARP = 0.9  # the cosine within which a patch that runs into a larger surface is only the camera's distortion of it
_OWN_FRAME = 0.15  # metres from the camera within which a frame's origin is taken to be fixed to it
_UPRIGHT = 0.1  # the sine of a camera's roll
_LOOKING_DOWN = np.array([0, -1, -1]) / math.sqrt(2)  # up, in the optical frame of a usual camera
_NEIGHBOURS = np.ones((3, 3), bool)


def find_surfaces(view: View, up: Array | None = None, table: Array | None = None) -> Surfaces:
    """The largest first, then boards of which only an edge is seen. Without clusters, objects' faces are among them.

    up: if it is known. table: a plane that the objects seem to rest on, which helps to infer it.
    """
    if not view.has_background:
        return Surfaces((), up)
    cells = _Cells.of(view)
    patches = _patches(view, cells)
    seen = [surface for surface, _ in patches]
    up = _likely_up(view, patches, table) if up is None else up
    # A patch may be an unlabelled object's, so it at most doubles. Of a board only the length is known.
    items = [surface.continued(view, seen, surface.size) for surface in seen]
    boards = [] if up is None else find_boards(view, cells.points[cells.usable], up, items)
    return Surfaces(items + [board.continued(view, items, board.size[::-1]) for board in boards], up)


def joined(known: Surfaces, found: Surfaces, view: View) -> Surfaces:
    """Those that were just found in a view, with what is known of them or of others and the view does not refute."""
    items, kept = list(found.items), []
    for old in known.items:
        sights = view.look_at(old.samples(), old.tolerance)
        is_object = np.count_nonzero((sights.space == Space.SURFACE) & (sights.owners > 0)) > len(sights.space) / 4
        if is_object or old.is_seen_through(view):
            continue
        for index, new in enumerate(items):
            if old.lies_in(new.plane) and not (whole := new.including(old.corners)).is_seen_through(view):
                items[index] = whole
                break
        else:
            kept.append(old)
    return Surfaces([*items, *kept][:_MOST_KEPT], known.up if found.up is None else found.up)


def is_camera_frame(view: View) -> bool:
    """Whether the view is given in a frame that is fixed to its camera, and so says nothing of the world."""
    return bool(np.linalg.norm(view.viewpoint) < _OWN_FRAME)


@dataclass(frozen=True, eq=False)
class _Cells:
    """A coarse grid over the image, with one pixel for each cell."""

    points: Array
    normals: Array
    """Towards the camera; 0 where a cell has too few neighbours."""
    tolerances: Array
    usable: Mask

    @classmethod
    def of(cls, view: View) -> _Cells:
        height, width = view.depth.shape
        step = max(round(math.sqrt(height * width / _CELLS)), 1)
        first = np.arange(step // 2, height, step)[:, None] * width + np.arange(step // 2, width, step)
        pixels = first
        for offset in (1, width, width + 1, -width - 1):  # depth that was registered to a finer image is full of holes
            pixels = np.where(view.depth.take(pixels) > 0, pixels, np.clip(first + offset, 0, height * width - 1))
        depth = view.depth.take(pixels).astype(float)
        usable = (depth > 0) & (view.owners.take(pixels) == 0)
        if view.robot is not None:
            usable &= ~view.robot.take(pixels)
        points = view.points_at(pixels.ravel()).reshape(*pixels.shape, 3)
        jump = _STEP * step / view.focal * depth
        down = _tangents(points, depth, usable, jump)
        across = _tangents(points.swapaxes(0, 1), depth.T, usable.T, jump.T).swapaxes(0, 1)
        normals = np.cross(down, across)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        return cls(points, normals, view.sensor.tolerance(depth), usable)


def _tangents(points: Array, depth: Array, usable: Mask, jump: Array) -> Array:
    """Down the columns; one-sided at an edge."""
    linked = usable[1:] & usable[:-1] & (np.abs(depth[1:] - depth[:-1]) < jump[1:])
    steps, tangents = (points[1:] - points[:-1]) * linked[..., None], np.zeros(points.shape)
    tangents[1:] += steps
    tangents[:-1] += steps
    return tangents


def _patches(view: View, cells: _Cells) -> list[tuple[Surface, int]]:
    """Each with its number of cells, the largest first. One plane after another, by RANSAC on points with normals."""
    left, failures = np.asarray(cells.normals.any(axis=2)), 0
    found: list[tuple[Surface, int]] = []
    for _ in range(_PLANES):
        if np.count_nonzero(left) < _LEAST_CELLS or failures == _MOST_FAILURES:
            break
        points, normals, tolerances = cells.points[left], cells.normals[left], cells.tolerances[left]
        plane = _largest_plane(points, normals, tolerances)
        misses, aligned = np.abs(heights(plane, points)) / tolerances, normals @ plane[:3] > _ALIGNED
        on_it = np.zeros_like(left)
        on_it[left] = aligned & (misses < 1)
        left[left] = ~aligned | (misses > 1.5)
        new = list(_pieces(view, cells, on_it))
        found, failures = found + new, 0 if new else failures + 1
    found.sort(key=lambda patch: -patch[1])
    return [each for k, each in enumerate(found) if not any(_is_warp(each[0], larger) for larger, _ in found[:k])]


def _is_warp(patch: Surface, larger: Surface) -> bool:
    above = heights(larger.plane, patch.corners)
    meets = above.min() < 2 * larger.tolerance and above.max() > -2 * larger.tolerance
    return bool(
        patch.normal @ larger.normal > _WARP and meets and larger.beyond_edge(patch.corners).min() < _LEAST_WIDTH
    )


def _largest_plane(points: Array, normals: Array, tolerances: Array) -> Array:
    seeds, judges = (_SEEDS * len(points)).astype(np.intp), slice(None, None, 1 + len(points) // 500)
    planes = np.column_stack([normals[seeds], -(normals[seeds] * points[seeds]).sum(axis=1)])
    near = np.abs(heights(planes, points[judges])) < 2 * tolerances[judges]
    plane = planes[(near & (planes[:, :3] @ normals[judges].T > _ALIGNED)).sum(axis=1).argmax()]
    points, normals, tolerances = points[judges], normals[judges], tolerances[judges]
    for slack in (2, 1.3, 1, 0.7):
        inliers = (np.abs(heights(plane, points)) < slack * tolerances) & (normals @ plane[:3] > _ALIGNED)
        if np.count_nonzero(inliers) < 3:
            break
        plane = plane_of(points[inliers], plane[:3])
    return plane


def _pieces(view: View, cells: _Cells, on_it: Mask) -> Iterator[tuple[Surface, int]]:
    """Pieces of one plane are one surface unless the camera sees through the space between them."""
    labels = ndimage.label(on_it, _NEIGHBOURS)[0]
    inner = on_it[1:-1, 1:-1] & on_it[2:, 1:-1] & on_it[:-2, 1:-1] & on_it[1:-1, 2:] & on_it[1:-1, :-2]
    sizes = np.bincount(labels[1:-1, 1:-1][inner], minlength=1)  # a mere strip lies in many planes
    pieces = [labels == label for label in np.argsort(-sizes)[:_MOST_PIECES] if sizes[label] >= _LEAST_INNER]
    if len(pieces) > 1 and (whole := list(_unbroken(view, cells, np.any(pieces, axis=0), 0))):
        yield from whole
        return
    while pieces:
        host, *others = pieces
        pieces = []
        for piece in others:
            if any(_unbroken(view, cells, host | piece, 0)):
                host = host | piece
            else:
                pieces.append(piece)
        yield from _unbroken(view, cells, host, _SPLITS)


def _unbroken(view: View, cells: _Cells, chosen: Mask, splits: int) -> Iterator[tuple[Surface, int]]:
    """One surface, or else those of its halves: a bin's rim is no lid."""
    points = cells.points[chosen]
    if len(points) < _LEAST_CELLS:
        return
    plane = plane_of(points, view.viewpoint - points[0])
    surface = Surface.around(plane, points, float(cells.tolerances[chosen].mean()))
    if surface.size.min() < max(_LEAST_WIDTH, 2 * surface.tolerance):
        return
    if not surface.is_seen_through(view):
        yield surface, len(points)
    elif splits:
        half = (cells.points - surface.centre) @ surface.pose[:3, surface.size.argmax()] > 0
        for side in (half, ~half):
            yield from _unbroken(view, cells, chosen & side, splits - 1)


def _likely_up(view: View, patches: Sequence[tuple[Surface, int]], table: Array | None) -> Array | None:
    """The frame's z if a level surface or an upright camera bears that out. Else the table's normal, if that is a
    surface's, or else the normal with the most area, given that cameras mostly look ahead and down."""
    normals = np.array([surface.normal for surface, _ in patches]).reshape(-1, 3)
    is_upright = abs(view.pose[2, 0]) < _UPRIGHT and view.pose[2, 1] < 0
    if not is_camera_frame(view) and (is_upright or (normals[:, 2] > PARALLEL).any()):
        return np.array([0, 0, 1.0])
    if table is not None and (not patches or any(surface.lies_in(table) for surface, _ in patches)):
        return table[:3]
    if not patches:
        return None
    areas = (normals @ normals.T > PARALLEL) @ np.array([count for _, count in patches])
    return np.asarray(normals[(areas * np.maximum(normals @ view.pose[:3, :3] @ _LOOKING_DOWN, 0.3) ** 2).argmax()])
