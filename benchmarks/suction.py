"""How well the best-scored suction poses clear scenes of scanned objects, judged by geometry and statics.

scripts/env python -m benchmarks.suction
"""

import time

import numpy as np

from benchmarks.scenes import parse, print_head, print_row, scene_parser, scenes
from sq_perception import World
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.grasping import SuctionConfig
from sq_perception.simulation import Scan, stereo_frame

_CUP = SuctionConfig()
_STROKE, _SKEW, _FRICTION = 0.008, np.radians(25), 0.5
_DENSITY, _HEAVIEST = 500.0, 0.6
_RING = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)
_MOST_FAILURES = 2  # in a row


def first_surfaces(scans: list[Scan], pose: Array, spots: Array) -> Array:
    """For each scan and each (x, y) in the pose's frame, the least z at which a line along the approach meets it."""
    found = np.full((len(scans), len(spots)), np.inf)
    for row, scan in zip(found, scans, strict=True):
        corners = transform_points(np.linalg.inv(pose) @ scan.pose, scan.vertices)[scan.faces]
        flat, reach = corners[..., :2], np.abs(spots).max()
        corners = corners[((flat.min(axis=1) < reach) & (flat.max(axis=1) > -reach)).all(axis=1)]
        to_corners = corners[:, None, :, :2] - spots[:, None]
        one, other = np.roll(to_corners, 1, axis=2), np.roll(to_corners, 2, axis=2)
        areas = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
        inside = (areas > 0).all(axis=2) | (areas < 0).all(axis=2)
        heights = (areas * corners[:, None, :, 2]).sum(axis=2) / np.where(inside, areas.sum(axis=2), 1)
        row[:] = np.where(inside, heights, np.inf).min(axis=0, initial=np.inf)
    return found


def hits(scans: list[Scan], pose: Array) -> bool:
    parts = (_CUP.tube_diameter, 0.75 * _CUP.cup_diameter), (_CUP.body_diameter, _CUP.tube_length)
    disc = np.vstack([_RING / 2, _RING / 4])
    return any(first_surfaces(scans, pose, diameter * disc).min() < -behind for diameter, behind in parts)


def holds(scans: list[Scan], pose: Array, target: int) -> bool:
    radius = _CUP.cup_diameter / 2
    surfaces = first_surfaces(scans, pose, radius * _RING)
    if (surfaces.argmin(axis=0) != target).any() or not np.isfinite(lip := surfaces[target]).all():
        return False
    design = np.column_stack([radius * _RING, np.ones(len(_RING))])
    plane = np.linalg.lstsq(design, lip, rcond=None)[0]
    seals = np.abs(lip - design @ plane).max() < _CUP.max_sag * _CUP.cup_diameter
    vertices, faces = scans[target].mesh()
    triangles = (vertices - pose[:3, 3])[faces]  # each spans a tetrahedron with the contact
    volumes = np.linalg.det(triangles) / 6
    lever = np.average(triangles.sum(axis=1), axis=0, weights=volumes) / 4
    load = 9.81 * min(_DENSITY * abs(volumes.sum()), _HEAVIEST) / (_CUP.vacuum * np.pi * radius**2)
    carries = load * np.hypot(*lever[:2]) < radius and load * np.hypot(*pose[:2, 2]) < _FRICTION
    return bool(seals and carries and abs(plane[2]) < _STROKE and np.hypot(*plane[:2]) < np.tan(_SKEW))


def main() -> None:
    options, scans = parse(scene_parser(__doc__, ("packed", "pile", "bin"), count=30))
    scans = [scan for scan in scans if scan.is_convex]
    print_head("scenes", "objects", "tries", "success", "cleared", "hits", "time against plan_grasps")
    for layout in options.suites:
        objects, tries, seconds = 0, [], np.zeros(2)
        for cell, camera, rng in scenes(layout, scans, options):
            objects, failures = objects + len(cell.present), 0
            while cell.present and failures < _MOST_FAILURES:
                world, offers = World(), []
                depth, mask = stereo_frame(camera, cell.objects, rng, cell.walls)
                for item in world.update(depth, camera.intrinsics, mask, 0.0, camera.camera_to_world):
                    offers += [(each, item.label) for each in world.plan_suction(item.id)[:1] if item.label]
                    for index, plan in enumerate((world.plan_suction, world.plan_grasps)):  # with the envelopes made
                        start = time.process_time()
                        plan(item.id)
                        seconds[index] += time.process_time() - start
                if not offers:
                    break
                best, label = max(offers, key=lambda offer: offer[0].score)
                hit = hits(solids := [*cell.objects, *cell.walls], best.pose)
                tries.append((held := not hit and holds(solids, best.pose, label - 1), hit))
                failures = 0 if held else failures + 1
                if held:
                    cell.remove(cell.present[label - 1])
                    cell.run(0.7)
        held, hit = np.reshape(tries, (-1, 2)).sum(axis=0) / max(len(tries), 1)
        print_row(layout, objects, len(tries), held, held * len(tries) / objects, hit, seconds[0] / seconds[1])


if __name__ == "__main__":
    main()
