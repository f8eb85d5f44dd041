"""Random work cells with exact labels, seen by random depth cameras: what the segmenter's weights are learnt from."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import open3d
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.segmenter_things import arrangement, motion
from sq_perception.geometry.arrays import Array, Indices
from sq_perception.simulation import DepthCamera, Scan
from sq_perception.simulation.camera import Hits
from sq_perception.simulation.stereo import matched_depth

_VIEWS = 4  # of each arrangement, since the physics takes longer than a view


class Frame(NamedTuple):
    depth: Array
    camera: DepthCamera
    labels: Indices
    """Objects count from 1; all furniture is 0."""


def frames(scans: Sequence[Scan], rng: np.random.Generator) -> Iterator[Frame]:
    """A few of one arrangement, each with other furniture."""
    objects = arrangement(scans, rng)
    for _ in range(_VIEWS if objects else 0):
        kind = rng.choice(["table", "bin", "shelf", "stairs"], p=[0.4, 0.33, 0.2, 0.07])
        corners = np.vstack([item.mesh().vertices for item in objects])
        half = np.maximum(np.abs(corners[:, :2]).max(axis=0) + rng.exponential(0.02, 2), 0.13)
        shown, furniture, height = list(objects), _room(half, rng), corners[:, 2].max()
        azimuth, elevation, target = rng.uniform(0, 2 * np.pi), rng.uniform(0.3, 1.57), np.array([0, 0, 0.04])
        if kind == "bin":
            furniture += _bin(half, rng)
            elevation = rng.uniform(0.7, 1.57)
        elif kind != "table":
            rise = height + rng.uniform(0.03, 0.15) if kind == "shelf" else rng.uniform(0.1, 0.2)
            step = motion(np.array([0 if kind == "shelf" else -2 * half[0], 0, rise]), np.pi)
            shown += [item.transformed(step) for item in objects]
            furniture += _shelf(half, rise, rng) if kind == "shelf" else [_slab(step[:3, 3], (half[0], 0.8), rise)]
            azimuth, target[2] = rng.uniform(-0.5, 0.5), rng.uniform(0.05, rise)
            elevation = rng.uniform(0, 0.5) + (kind == "stairs") * 0.5
        distance = rng.uniform(0.45, 1.05) if rng.random() < 0.88 else rng.uniform(1.05, 2.0)
        eye = target + distance * Rotation.from_euler("yz", [-elevation, azimuth]).apply([1, 0, 0])
        width = rng.choice([80, 140, 320, 480, 640], p=[0.05, 0.07, 0.15, 0.18, 0.55])
        aim, focal = target + rng.normal(0, 0.04, 3), width * rng.uniform(0.75, 1.15)
        camera = DepthCamera.looking_at(eye, aim, width, width * 3 // 4, focal)
        hits = _cast(camera, [*shown, *furniture], rng)
        labels = np.where(hits.labels <= len(shown), hits.labels, 0).astype(np.uint8)
        yield Frame(_flawed(hits.depth, matched_depth(hits, focal, rng), width / 640, rng), camera, labels)


def _cast(camera: DepthCamera, solids: Sequence[Scan], rng: np.random.Generator) -> Hits:
    """As `camera.cast`, which is slow on triangles that fill the picture.

    A small picture stands for an unorganised cloud, whose points lie anywhere within their pixels.
    """
    scene = open3d.t.geometry.RaycastingScene(nthreads=1)
    for vertices, faces in (solid.mesh() for solid in solids):
        scene.add_triangles(vertices.astype(np.float32), faces.astype(np.uint32))
    rays = camera.points(np.ones((camera.height, camera.width)))
    if camera.width < 200:
        rays[..., :2] += rng.uniform(-0.5, 0.5, rays[..., :2].shape) / camera.focal
    rays = rays @ camera.camera_to_world[:3, :3].T
    hits = scene.cast_rays(np.dstack([np.broadcast_to(camera.position, rays.shape), rays]).astype(np.float32), 1)
    incidence = np.abs(np.einsum("hwd,hwd->hw", hits["primitive_normals"].numpy(), rays))
    return Hits(hits["t_hit"].numpy(), hits["geometry_ids"].numpy() + 1, incidence / np.linalg.norm(rays, axis=2))


def _flawed(exact: Array, matched: Array, scale: float, rng: np.random.Generator) -> Array:
    """Cameras differ in how much of a stereo matcher's error they have, and add blur, warp, grain and holes."""

    def waves(pixels: float) -> Array:
        coarse = rng.normal(size=[min(round(side / pixels / scale) + 2, side) for side in exact.shape])
        return np.asarray(Image.fromarray(coarse.astype(np.float32)).resize(exact.shape[::-1], Image.BICUBIC))

    valid = matched > 0
    exact = np.where(valid, exact, 0)
    depth = exact + (matched - exact) * rng.uniform(0.3, 1.3) * scale
    if rng.random() < 0.4:
        width = rng.uniform(1, 2.2) * scale
        blurred = ndimage.gaussian_filter(depth, width) / (ndimage.gaussian_filter(1.0 * valid, width) + 1e-9)
        depth = np.where(np.abs(blurred - depth) < rng.uniform(0.005, 0.03), blurred, depth)
    warp, ripple, grain = rng.exponential([0.0015, 0.0008, 0.0008])
    outwards = np.hypot(*np.meshgrid(*(np.linspace(-0.7, 0.7, side) for side in exact.shape[::-1])))
    gain = depth**2 * (1 + rng.exponential(2) * outwards**4)  # worst in the corners
    depth += gain * (warp * waves(90) + ripple * waves(rng.uniform(8, 25)) + grain * rng.normal(size=depth.shape))
    if rng.random() < 0.3:
        valid &= waves(rng.uniform(5, 30)) + waves(120) < rng.uniform(0.8, 2.5)
    return np.where(valid, depth, 0).round(3).astype(np.float32)


def _room(half: Array, rng: np.random.Generator) -> list[Scan]:
    """A table or a mere stand, at times with a floor and a wall."""
    top = half + rng.choice([0.03, 0.25, 0.6], p=[0.15, 0.35, 0.5]) * rng.uniform(0.5, 1.5, 2)
    parts = [_slab((0, 0, 0), top, rng.uniform(0.015, 0.06)), _slab((0, 0, -rng.uniform(0.05, 0.7)), (2, 2), 0.01)]
    return parts + [_slab((-top[0] - 0.01, 0, 0.8), (0.01, 1.5), 1.6)] * (rng.random() < 0.3)


def _bin(half: Array, rng: np.random.Generator) -> list[Scan]:
    height, thickness, flare = rng.uniform(0.05, 0.22), rng.uniform(0.002, 0.01), rng.choice([0, 0, 0.1, 0.25])
    walls = _sides(half, height, thickness)
    if rng.random() < 0.4:  # a lip
        walls += [lip.transformed(motion((0, 0, height - 0.012))) for lip in _sides(half, 0.012, thickness + 0.008)]
    for wall in walls:
        wall.vertices[:, :2] *= 1 + flare * wall.mesh().vertices[:, 2:] / half
    return walls


def _shelf(half: Array, rise: float, rng: np.random.Generator) -> list[Scan]:
    half, thickness = half + rng.uniform(0, [0.05, 0.2]) * rng.integers(2), rng.uniform(0.004, 0.025)
    boards = [_slab((0, 0, level), half, thickness) for level in (rise, 2 * rise)[: rng.integers(1, 3)]]
    return boards + _sides(half, 2 * rise, thickness / 2)[1 : rng.choice([2, 4, 4])]


def _sides(half: Array, height: float, thickness: float) -> list[Scan]:
    """Around a rectangle: the front, the back, and the two others."""
    ways = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    return [
        _slab((*way * (half + thickness), height), np.where(way, thickness, half + 2 * thickness), height)
        for way in ways
    ]


def _slab(top: Sequence[float], half: Sequence[float], thickness: float) -> Scan:
    return Scan.box(np.subtract(top, (0, 0, thickness / 2)), (*half, thickness / 2))
