"""From rough clusters to one for each object, with the points that are surely its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from sq_perception.geometry.arrays import Array, Indices, Mask, pieces
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import spread, thinned
from sq_perception.scene.fragments import SLIVER_SIDE
from sq_perception.scene.patches import Patches, find_patches, patches_under
from sq_perception.scene.prints import hosts_of
from sq_perception.scene.surface import Surface
from sq_perception.view.sensor import EDGE_ERROR
from sq_perception.view.view import Box, Space, View

_LEAST_INLIERS = 0.25  # of a cluster; with fewer its surface is too rough or too sparse to be cleaned
_LARGE, _LARGE_SHARE, _SMALL = 1000, 0.1, 60  # points that make an object of their own; as a share, at least _SMALL
_BLIND_SHARE = 0.4  # where no background tells a second object from the bleed of a mask
_APART, _STRAY, _FAR = 0.3, 0.8, 1.5  # radii of the larger piece
_ON_WALL = 0.7  # of a piece's points
_BLEED_FROM = 2.5  # times the usual distance of an object's points from their middle
_DEEP = 1.0  # widths of a mask, as from the near wall of a cup to the far one


@dataclass(frozen=True, eq=False)
class Instances:
    """One camera's clusters. In the view, a pixel of cluster i has the owner i + 1."""

    clusters: list[Array]
    labels: list[int]
    inliers: list[Mask]
    """For each cluster, which points are on the object's surface, and not on the table, a neighbour or in mid-air."""
    view: View | None = None

    @classmethod
    def of(
        cls, clusters: list[Array], labels: list[int], view: View | None, support_plane: Array | None, may_split: bool
    ) -> Instances:
        if view is None or not clusters:
            return cls(clusters, labels, [np.ones(len(points), bool) for points in clusters], view)
        patches = find_patches(view, support_plane if view.has_background else None)
        numbers, counts = patches_under(view, patches, clusters), np.array([len(points) for points in clusters])
        starts, on_patch = np.cumsum(counts) - counts, numbers > 0
        rough = np.add.reduceat(on_patch, starts, dtype=np.int32) < _LEAST_INLIERS * counts
        instances = cls(clusters, labels, pieces(on_patch | np.repeat(rough | view.keeps_edges, counts), counts), view)
        for index in np.flatnonzero(rough & view.has_background).tolist():
            instances.inliers[index] &= _is_at_its_depth(view, index, clusters[index])
        lowest = np.minimum.reduceat((numbers - 1).astype(np.uint32), starts) + 1  # a 0 wraps around, to the highest
        for index in np.flatnonzero(~rough & (lowest != np.maximum.reduceat(numbers, starts))).tolist():
            own = numbers[starts[index] : starts[index] + counts[index]]
            if (objects := _objects(view, index, patches, clusters[index], own)) is not None:
                instances.inliers[index] &= (own == 0) | ((objects >= 0) if may_split else (objects == 0))
                if may_split and objects.max() > 0:
                    instances = instances.divided(index, objects)
        if may_split and len(clusters) > 1 and instances.view is not None:
            hosts = hosts_of(instances.view, len(instances.clusters))
            return instances if len(set(hosts)) == len(hosts) else instances.joined(hosts)
        return instances

    def own_points(self, index: int) -> Array:
        points, inliers = self.clusters[index], self.inliers[index]
        return points if inliers.all() else points.compress(inliers, axis=0)

    def clear_of(self, planes: Sequence[Sequence[Array]], samples: Array) -> Instances:
        """Without each mask's bleed: what lies on the planes around its object, and far from the rest of it.

        samples: (K, N, 3), of each cluster's own points.
        """
        middles = np.ones((1, samples.shape[1])) @ samples / samples.shape[1]
        offsets, inliers = samples - middles, list(self.inliers)
        squares = np.sort(np.einsum("knd,knd->kn", offsets, offsets), axis=1)
        limits = _BLEED_FROM**2 * squares[:, samples.shape[1] // 2]
        for index in np.flatnonzero(squares[:, -1] > limits).tolist():
            if self.view is not None and planes[index]:
                points, inliers[index] = self.clusters[index], inliers[index].copy()
                far = np.flatnonzero(cdist(middles[index], points, "sqeuclidean")[0] > limits[index])
                gaps = heights(np.array(planes[index]), points[far]).min(axis=0)
                inliers[index][far[gaps < self.view.tolerance_at(middles[index, 0])]] = False
        return replace(self, inliers=inliers)

    def without_scraps(self, walls: Sequence[Surface]) -> Instances:
        """A piece that lies on a wall, and has the label of a larger cluster, is only the rim of that one's mask."""
        hosts = {self.labels[k]: k for k in np.argsort([len(points) for points in self.clusters]).tolist()}
        into, inliers = list(range(len(self.clusters))), list(self.inliers)
        for index, label in enumerate(self.labels):
            if hosts[label] != index:
                few = thinned(self.own_points(index), 50)
                if any(np.count_nonzero(wall.holds(few, slack=2)) > _ON_WALL * len(few) for wall in walls):
                    into[index], inliers[index] = hosts[label], np.zeros_like(inliers[index])
        return self if len(set(into)) == len(into) else replace(self, inliers=inliers).joined(into)

    def divided(self, index: int, shares: Indices) -> Instances:
        """Share 0 keeps the cluster's place and the others come last, with its label. A point of share -1, like a pixel
        without depth, goes with its nearest neighbour in the image."""
        view, points, count = self.view, self.clusters[index], int(shares.max()) + 1
        box = None if view is None else view.box(index)
        assert view is not None and box is not None
        rows, columns, _, _ = view.pixels(points)
        spots = tuple(
            np.clip(along - side.start, 0, side.stop - side.start - 1)
            for along, side in zip((rows, columns), box, strict=True)
        )
        image = np.full(view.owners[box].shape, -1)
        image[tuple(along[shares >= 0] for along in spots)] = shares[shares >= 0]
        image = image[tuple(ndimage.distance_transform_edt(image < 0, return_distances=False, return_indices=True))]
        shares, owners = np.where(shares >= 0, shares, image[spots]), view.owners.copy()
        np.copyto(
            owners[box], len(self.clusters) + image, where=(owners[box] == index + 1) & (image > 0), casting="unsafe"
        )

        def shared_out(items: list[np.ndarray]) -> list[np.ndarray]:
            first, *rest = (items[index][shares == share] for share in range(count))
            return [*items[:index], first, *items[index + 1 :], *rest]

        labels = self.labels + [self.labels[index]] * (count - 1)
        return Instances(shared_out(self.clusters), labels, shared_out(self.inliers), replace(view, owners=owners))

    def joined(self, into: list[int]) -> Instances:
        """Each cluster i as part of cluster `into[i]`, which stays."""
        assert self.view is not None
        kept, places = np.unique(into, return_inverse=True)

        def gathered(items: list[np.ndarray]) -> list[np.ndarray]:
            return [
                np.concatenate([item for item, host in zip(items, into, strict=True) if host == index])
                for index in kept
            ]

        view = replace(self.view, owners=np.append(0, places + 1).astype(np.int32)[self.view.owners])
        return Instances(gathered(self.clusters), [self.labels[index] for index in kept], gathered(self.inliers), view)


def _is_at_its_depth(view: View, index: int, points: Array) -> Mask:
    """For a mask that has no patches to go by: an object is not much deeper than it is wide.

    A sliver keeps all, because most of it may lie on its occluder, and the mixture is what gives it away.
    """
    box, depth = view.box(index), view.project(points)[1]
    if box is None or len(points) < (SLIVER_SIDE * EDGE_ERROR * view.focal) ** 2:
        return np.ones(len(points), bool)
    middle, width = np.median(depth), max(side.stop - side.start for side in box) / view.focal
    return np.asarray(np.abs(depth - middle) <= _FAR * _DEEP * width * middle)


def _objects(view: View, index: int, patches: Patches, points: Array, numbers: Indices) -> Indices | None:
    """For each point, given its patch: its object, from 0 for the largest, or -1. None if all are one object."""
    present = np.flatnonzero(np.bincount(numbers)[1:]) + 1
    members = {
        number: np.flatnonzero(numbers == number) for number in present[np.argsort(-patches.areas[present])[:40]]
    }
    groups = [_Piece([number], points[own[spread(len(own), 80)]], len(own)) for number, own in members.items()]
    groups = _merged(groups, _touch)
    if len(groups) > 1:
        rows, columns, _, inside = view.pixels(points)
        box = slice(rows[inside].min(), rows.max() + 1), slice(columns[inside].min(), columns.max() + 1)
        regions = ndimage.label(view.owners[box] == index + 1, np.ones((3, 3)))[0]
        groups = _merged(groups, lambda larger, smaller: _belong_together(view, index, box, regions, larger, smaller))
    if len(groups) == 1:
        return None
    table = np.full(len(patches.areas), -1)
    largest = groups[0].area
    enough = max(min(_LARGE, _LARGE_SHARE * largest) if view.has_background else _BLIND_SHARE * largest, _SMALL)
    for number, group in enumerate(groups):
        table[group.patches] = number if not number or group.area >= enough else -1
    return table[numbers]


@dataclass(eq=False)
class _Piece:
    patches: list[int]
    points: Array
    """A sample."""
    area: int

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.points.var(axis=0).sum()))

    def gap(self, other: _Piece) -> float:
        """In this piece's radii."""
        return float(cdist(self.points, other.points).min()) / (self.radius + 1e-300)


def _merged(rest: list[_Piece], are_one: Callable[[_Piece, _Piece], bool]) -> list[_Piece]:
    """The largest first, in and out."""
    done: list[_Piece] = []
    while rest:
        host, *rest = rest
        while guests := [piece for piece in rest if are_one(host, piece)]:
            rest, parts = [piece for piece in rest if piece not in guests], [host, *guests]
            area = sum(part.area for part in parts)
            points = np.vstack(
                [part.points[: 4 + 200 * part.area // area] if part is not host else part.points for part in parts]
            )
            host = _Piece([number for part in parts for number in part.patches], points, area)
        done.append(host)
    return sorted(done, key=lambda piece: -piece.area)


def _touch(larger: _Piece, smaller: _Piece) -> bool:
    return larger.gap(smaller) < _APART


def _belong_together(view: View, index: int, box: Box, regions: Indices, larger: _Piece, smaller: _Piece) -> bool:
    """Within one region of the mask, unless far apart in depth; else only if something hides the way between them."""
    (rows, columns, depth, _), gap = (
        view.pixels(np.vstack([larger.points[:1], smaller.points[:1]])),
        larger.gap(smaller),
    )
    first, second = regions[
        np.clip(rows - box[0].start, 0, len(regions) - 1), np.clip(columns - box[1].start, 0, regions.shape[1] - 1)
    ]
    if first == second:
        width = max(side.stop - side.start for side in box) * float(depth[0]) / view.focal
        is_large = smaller.area >= _LARGE_SHARE * larger.area
        return gap < (_FAR if is_large else _STRAY) or (
            is_large and first == second and gap * larger.radius < _DEEP * width
        )
    gaps = cdist(larger.points, smaller.points)
    mine, theirs = np.unravel_index(gaps.argmin(), gaps.shape)
    ends = (larger.points.mean(axis=0), smaller.points.mean(axis=0)), (larger.points[mine], smaller.points[theirs])
    ways = [np.linspace(start, end, 60) for start, end in ends[: 1 + (gap < 2 * _FAR)]]
    return any(_is_hidden(view, index, way, gap < _FAR) for way in ways)


def _is_hidden(view: View, index: int, way: Array, is_short: bool) -> bool:
    sights = view.look_at(way, view.tolerance_at(way[0]))
    between = np.bincount(sights.space[sights.owners != index + 1], minlength=len(Space))
    return bool(
        between[Space.HIDDEN] > max(between[Space.EMPTY], 0.3 * between.sum())
        or (between[Space.UNOBSERVED] == between.sum() and is_short)
    )
