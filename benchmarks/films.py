"""Whether `World` keeps its objects while they are hidden, mislabelled, carried or seen by two cameras.

scripts/env python -m benchmarks.films
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.measures import fscore
from benchmarks.scenes import parse, print_head, print_row, scene_parser, scenes
from sq_perception import World, WorldObject
from sq_perception.simulation.films import SCRIPTS, FilmFrame, film

_NEAR = 0.04
_SCORE_EVERY = 4  # frames, since the F-score is slow


@dataclass
class Tally:
    kept: list[bool] = field(default_factory=list)
    ghosts: list[bool] = field(default_factory=list)
    fscores: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    switches: int = 0


def matched(frame: FilmFrame, items: Sequence[WorldObject]) -> dict[int, WorldObject]:
    """For true objects, the expected ones first, the nearest reported one that is near and still free."""
    matches: dict[int, WorldObject] = {}
    for index in sorted(range(len(frame.shot.objects)), key=lambda index: index not in frame.expected):
        centre = frame.shot.objects[index].surface_points(500).mean(axis=0)
        free = [item for item in items if item not in matches.values()]
        gaps = [np.linalg.norm(item.superquadric.pose[:3, 3] - centre) for item in free]
        if gaps and min(gaps) < _NEAR:
            matches[index] = free[np.argmin(gaps)]
    return matches


def watch(frames: Iterable[FilmFrame], tally: Tally) -> None:
    world, ids = World(), {}
    for number, frame in enumerate(frames):
        camera, start = frame.shot.camera, time.perf_counter()
        pose = camera.camera_to_world @ frame.shot.error
        items = world.update(frame.depth, camera.intrinsics, frame.mask, frame.stamp, pose, camera=frame.shot.name)
        tally.seconds.append(time.perf_counter() - start)
        if not frame.expected:
            continue
        matches = matched(frame, items)
        tally.ghosts.append(len(matches) < len(items))
        for index in frame.expected:
            item = matches.get(index)
            tally.kept.append(item is not None)
            if item:
                tally.switches += ids.get(index, item.id) != item.id
                ids[index] = item.id
            if number % _SCORE_EVERY == 0:
                tally.fscores.append(fscore(frame.shot.objects[index], item.solids) if item else 0.0)


def main() -> None:
    parser = scene_parser(__doc__, SCRIPTS, count=6)
    options, scans = parse(parser)
    if not (convex := [scan for scan in scans if scan.is_convex]):
        parser.error("the films need a mesh that is nearly convex")
    print_head("film", "kept", "ghosts", "id switches", "F-score", "ms")
    for name in options.suites:
        tally = Tally()
        for cell, camera, rng in scenes("packed", convex, options, objects=4):
            watch(film(SCRIPTS[name], cell.objects, camera, rng), tally)
        milliseconds = f"{1e3 * np.median(tally.seconds):.1f}"
        print_row(
            name, np.mean(tally.kept), np.mean(tally.ghosts), tally.switches, np.mean(tally.fscores), milliseconds
        )


if __name__ == "__main__":
    main()
