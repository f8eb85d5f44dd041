"""Random objects, and ways in which they lie together, for the segmenter to learn from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric
from sq_perception.geometry.arrays import Array
from sq_perception.simulation import Scan, layouts

Generator = np.random.Generator
_SIDES = 24


def arrangement(scans: Sequence[Scan], rng: Generator) -> list[Scan]:
    """On the plane z = 0, about the origin."""
    if (draw := rng.random()) < 0.24:
        return (_stacked, _crated, _leaning)[int(draw / 0.08)](rng)
    things = [_thing(scans, rng) for _ in range(rng.integers(3, 9))]
    things = things[:1] * 7 + things[1:3] if draw < 0.3 else things
    hulls = [replace(thing, faces=ConvexHull(thing.vertices).simplices) for thing in things]  # quick to collide
    cell = [layouts.packed, layouts.pile, layouts.in_bin][rng.choice(3, p=[0.45, 0.3, 0.25])](hulls, rng)
    return [things[index].transformed(cell.pose(index)) for index in cell.present]


def motion(shift: ArrayLike, yaw: float = 0.0, roll: float = 0.0) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xz", [roll, yaw]).as_matrix(), shift
    return pose


def _thing(scans: Sequence[Scan], rng: Generator) -> Scan:
    """A scan, or a shape that collections of scans have too few of."""
    if rng.random() < 0.35:
        scan = scans[rng.integers(len(scans))]
        length = np.ptp(scan.vertices, axis=0).max()
        return replace(scan, vertices=scan.vertices * np.clip(length, 0.05, rng.uniform(0.1, 0.3)) / length)
    makers = _box, _can, _ball, _rod, _vessel, _bottle, _tool
    return makers[rng.choice(7, p=[0.24, 0.1, 0.14, 0.09, 0.23, 0.08, 0.12])](rng).centred()


def _lengths(rng: Generator, *most: float) -> Array:
    return np.exp(rng.uniform(np.log(0.009), np.log(most)))


def _solid(half: ArrayLike, shape: ArrayLike, pose: Array | None = None) -> Scan:
    return Scan.of(Superquadric(half, shape, np.eye(4) if pose is None else pose), resolution=_SIDES)


def _box(rng: Generator) -> Scan:
    return _solid(
        rng.permutation(_lengths(rng, 0.04, 0.08, 0.11) + np.array([0, 0.005, 0.01])), rng.uniform(0.02, 0.3, 2)
    )


def _can(rng: Generator) -> Scan:
    return _solid((*[rng.uniform(0.02, 0.06)] * 2, rng.uniform(0.012, 0.08)), (0.1, 1))


def _ball(rng: Generator) -> Scan:
    body = Superquadric(rng.uniform(0.018, 0.05) * rng.uniform(0.9, 1.2, 3), taper=[rng.exponential(0.1) % 0.5] * 2)
    return Scan.of(body, resolution=_SIDES)


def _rod(rng: Generator) -> Scan:
    half, curvature = (*[rng.uniform(0.007, 0.02)] * 2, rng.uniform(0.05, 0.11)), max(rng.uniform(-5, 9), 0)
    upright = Scan.of(Superquadric(half, (0.5, 1), bend=(curvature, 0)), resolution=_SIDES)
    return replace(upright, vertices=np.roll(upright.vertices, 1, axis=1))


def _vessel(rng: Generator) -> Scan:
    """A cup or a bowl, with or without a lip and a handle."""
    is_cup, shares = rng.random() < 0.6, np.array([0, 0.25, 0.5, 0.75, 0.92, 0.93, 1])
    rim, height = rng.uniform([0.025, 0.05], [0.06, 0.12]) if is_cup else rng.uniform([0.05, 0.03], [0.1, 0.08])
    radii = rim * (1 - rng.uniform(0, 0.25) * (1 - shares) if is_cup else 0.45 + 0.55 * shares**0.6)
    wall = np.vstack([[0, 0], np.column_stack([radii, height * shares])])
    inside = np.maximum(wall[::-1] - [rng.uniform(0.002, 0.006), 0], [0, rng.uniform(0.003, 0.008)])
    wall[-2:, 0] += max(rng.uniform(-0.004, 0.005), 0)
    parts = [_turned(np.vstack([wall, inside]))]
    if is_cup and rng.random() < 0.5:
        angles, bar = np.linspace(0, 2 * np.pi, 9)[:, None], rng.uniform(0.003, 0.007)
        ring = _turned([0.36 * height, 0] + bar * np.hstack([np.cos(angles), np.sin(angles)]))
        ring.vertices[:, 0] = np.maximum(ring.vertices[:, 0], 0) * rng.uniform(0.7, 1.2)
        parts.append(ring.transformed(motion((radii[2] - 0.001, 0, height / 2), roll=np.pi / 2)))
    return _union(parts)


def _bottle(rng: Generator) -> Scan:
    radius, height, shoulder, neck, cap = rng.uniform(
        [0.02, 0.05, 0.005, 0.009, 0.01], [0.045, 0.15, 0.05, 0.018, 0.05]
    )
    levels = np.cumsum([0, 0, height, shoulder, cap, 0])
    bottle = _turned(np.column_stack([[0, radius, radius, neck, neck, 0], levels]))
    return replace(bottle, vertices=bottle.vertices * [1, min(rng.uniform(0.6, 1.4), 1), 1])


def _tool(rng: Generator) -> Scan:
    """Lying down: a handle with a head across it or a shaft along it, and at times a foot."""
    grip, length = rng.uniform([0.009, 0.04], [0.022, 0.11])
    parts = [_solid((grip, grip * rng.uniform(0.8, 1.2), length), (0.2, rng.uniform(0.6, 1)), motion(0, 0, np.pi / 2))]
    if rng.random() < 0.25:
        return _union([*parts, _solid((0.004, 0.004, 0.05), (0.1, 1), motion((0, length + 0.045, 0), 0, np.pi / 2))])
    for end, reach in ((1, rng.uniform(0.04, 0.09)), (-1, rng.uniform(0.03, 0.05)))[: rng.integers(1, 3)]:
        half = (*grip * rng.uniform(1, 1.5, 2), reach)
        pose = motion((reach * rng.uniform(0, 0.5), end * length, 0), np.pi / 2 + rng.normal(0, 0.1), np.pi / 2)
        parts.append(_solid(half, rng.uniform(0.2, 1, 2), pose))
    return _union(parts)


def _turned(profile: Array) -> Scan:
    """Rows of radius and height, from the bottom up the outside."""
    radius, level = np.repeat(profile, _SIDES, axis=0).T
    angle, a = np.arange(len(radius)) * 2 * np.pi / _SIDES, np.arange(len(radius) - _SIDES)
    b = a - a % _SIDES + (a + 1) % _SIDES
    faces = np.vstack([np.column_stack([a, b, b + _SIDES]), np.column_stack([a, b + _SIDES, a + _SIDES])])
    return Scan("", np.column_stack([radius * np.cos(angle), radius * np.sin(angle), level]), faces)


def _union(parts: Sequence[Scan]) -> Scan:
    vertices, faces = zip(*(part.mesh() for part in parts), strict=True)
    starts = np.cumsum([0, *map(len, vertices)])
    return Scan("", np.vstack(vertices), np.vstack([own + start for own, start in zip(faces, starts, strict=False)]))


def _stacked(rng: Generator) -> list[Scan]:
    """Boxes and cans, side by side and on top of one another."""
    objects, left, scale = [], -0.15, rng.uniform(0.7, 1.6)
    while left < 0.1:
        half, floor = scale * rng.uniform(0.025, 0.09, 2), 0.0
        centre = np.array([rng.uniform(-0.04, 0.04), left + half[1]])
        left += 2 * half[1] + rng.exponential(0.008)
        for _ in range(rng.integers(1, 4)):
            rise, is_can = rng.uniform(0.01, 0.06), rng.random() < 0.25
            pose = motion((*centre, floor + rise), rng.normal(0, 0.3 if floor else 0.05))
            objects.append(
                _solid((*np.minimum(half, half.min() if is_can else 1), rise), (0.05, max(is_can, 0.05)), pose)
            )
            floor, half, centre = floor + 2 * rise, half * rng.uniform(0.6, 1, 2), centre + rng.normal(0, 0.012, 2)
    return objects


def _crated(rng: Generator) -> list[Scan]:
    """Cartons that fill a rectangle."""
    spaces = [rng.uniform([0.13, 0.17], [0.2, 0.29]) * [[-1], [1]]]
    for _ in range(rng.integers(3, 10)):
        first = spaces.pop(int(np.argmax([np.ptp(space, axis=0).max() for space in spaces])))
        axis, second = np.ptp(first, axis=0).argmax(), first.copy()
        first[1, axis] = second[0, axis] = first[0, axis] + rng.uniform(0.25, 0.75) * np.ptp(first[:, axis])
        spaces += [first, second]
    rises, gaps = rng.uniform(0.01, 0.07, len(spaces)), rng.uniform(0.001, 0.012, (len(spaces), 2))
    poses = [
        motion((*space.mean(axis=0), rise), *rng.normal(0, 0.03, 2)) for space, rise in zip(spaces, rises, strict=True)
    ]
    halves = np.column_stack([np.maximum(np.ptp(spaces, axis=1) / 2 - gaps, 0.01), rises])
    return [_solid(half, (0.04, 0.04), pose) for half, pose in zip(halves, poses, strict=True) if rng.random() < 0.85]


def _leaning(rng: Generator) -> list[Scan]:
    """Books and cartons in a row, upright or aslant."""
    objects, left = [], -rng.uniform(0.08, 0.2)
    for _ in range(rng.integers(2, 6)):
        half = rng.uniform([0.04, 0.006, 0.05], [0.11, 0.03, 0.14])
        item = _solid(
            half, (0.04, 0.04), motion(0, rng.normal(0, rng.choice([0.1, 0.9])), rng.choice([0, 0, 0.3, -0.3]))
        )
        corners = item.mesh().vertices
        objects.append(
            item.transformed(motion((rng.normal(0, 0.04), left - corners[:, 1].min(), -corners[:, 2].min())))
        )
        left += np.ptp(corners[:, 1]) + rng.exponential(0.025)
    return objects
