"""The pick demo's animation: the simulated scene, beside the solids and the grasp that came from the node."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from sq_perception.config.grasping import GraspConfig
from sq_perception.demo.pick_scene import OBJECTS, RATE
from sq_perception.extras import require
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.pictures import colour_of
from sq_perception.pictures.gif import save_gif
from sq_perception.pictures.scene import Colour
from sq_perception.simulation import DepthCamera, Scan
from sq_perception.simulation.arm import Arm
from sq_perception.simulation.panda import FINGERTIPS
from sq_perception.simulation.studio import Dots, Painted, Studio

_WIDTH, _HEIGHT, _GAP, _STRIP = 440, 420, 6, 32
_EYE = DepthCamera.looking_at((0.1, -0.8, 0.6), (-0.01, 0.03, 0.14), _WIDTH, _HEIGHT, focal=760.0)
_TABLE, _PAPER = (0.93, 0.9, 0.85), (0.93, 0.945, 0.965)
_GRASP, _OBSTACLE, _FILTERED = (0.13, 0.15, 0.2), (0.66, 0.68, 0.72), (0.68, 0.85, 0.74)
_INK = 50, 54, 62
_SPEED, _PAUSE = 2, 0.9
_OPENING = 0.09  # the film starts with the hand this near to its first grasp, in metres
_STILL = 0.001  # a smaller move is not redrawn, in metres


class Moment(NamedTuple):
    poses: Sequence[Array]
    """The truth: each object, and then each link."""
    solids: Mapping[int, Sequence[Superquadric]]
    """The node's, by id."""
    filtered: Array
    """The points that it took for the robot."""


class Pick(NamedTuple):
    caption: str
    target: int
    """The id of the object; 0 and no grasp for the closing picture."""
    grasp: Array | None
    points: Array
    """The node's obstacles before it."""
    moments: Sequence[Moment]
    """The first is that in which the grasp was chosen."""


def save_animation(path: str | os.PathLike[str], arm: Arm, scans: Sequence[Scan], picks: Sequence[Pick]) -> None:
    frames, seconds = zip(
        *tqdm(_frames(arm, scans, picks), "drawing", unit=" frames", leave=False, disable=None), strict=True
    )
    save_gif(path, frames, seconds)


def _frames(arm: Arm, scans: Sequence[Scan], picks: Sequence[Pick]) -> Iterator[tuple[Any, float]]:
    colours = [*(OBJECTS[scan.name] for scan in scans), *(_paint(colour) for _, colour in arm.skins)]
    scene, belief = Studio(_EYE, _TABLE, shadow=0.2), Studio(_EYE, _PAPER, shadow=0.0)
    truth: list[Painted] = []
    fits: list[Painted] = []
    for pick in picks:
        grasped = False
        for index, moment in enumerate(pick.moments):
            links = dict(zip(arm.description.links, moment.poses[len(scans) :], strict=True))
            gap = 0.0 if pick.grasp is None else _gap(links["panda_hand"], pick.grasp)
            if not truth and gap > _OPENING:
                continue
            bodies = [*map(Scan.transformed, scans, moment.poses), *arm.solids(links)]
            last = truth
            truth = _steadied(
                [Painted(body.mesh(), colour) for body, colour in zip(bodies, colours, strict=True)], last
            )
            if index and last and all(new is old for new, old in zip(truth, last, strict=True)):
                continue
            solids = [Painted(solid.mesh(48), colour_of(key)) for key, each in moment.solids.items() for solid in each]
            fits = _steadied(solids, fits)
            grasped = grasped or gap < 0.005
            fork = [] if grasped or pick.grasp is None else _fork(pick.grasp)
            right = belief.draw(
                fits + fork, [Dots(pick.points, _OBSTACLE), Dots(moment.filtered, _FILTERED, merging=5)]
            )
            yield _page(scene.draw(truth), right, pick.caption), 1 / RATE / _SPEED if index and last else _PAUSE


def _paint(colour: Colour) -> Colour:
    """Neither white nor black, which would show no shape."""
    red, green, blue = (0.2 + 0.72 * channel for channel in colour)
    return red, green, blue + 0.02


def _gap(hand: Array, grasp: Array) -> float:
    return float(np.linalg.norm(hand[:3, 3] + FINGERTIPS * hand[:3, 2] - grasp[:3, 3]))


def _steadied(bodies: Sequence[Painted], before: Sequence[Painted]) -> list[Painted]:
    """Those that have hardly moved stay exactly as they were, which keeps the file small."""

    def is_same(new: Painted, old: Painted) -> bool:
        if new.colour != old.colour or new.mesh.vertices.shape != old.mesh.vertices.shape:
            return False
        return bool(np.abs(new.mesh.vertices - old.mesh.vertices).max() < _STILL)

    return [next((old for old in before if is_same(new, old)), new) for new in bodies]


def _fork(grasp: Array) -> list[Painted]:
    """The usual sign for a grasp: two fingers, a bar and a stem."""
    gripper, rod = GraspConfig(), 0.0025
    side, depth = gripper.opening / 2, gripper.finger_depth
    rods: list[Any] = [((0, sign * side, -depth / 2), (0, 0, depth / 2)) for sign in (-1, 1)]
    rods += [((0, 0, -depth), (0, side, 0)), ((0, 0, -depth - 0.02), (0, 0, 0.02))]
    meshes = [(centre, Superquadric(np.add(size, rod), (0.1, 0.1)).mesh(16)) for centre, size in rods]
    return [
        Painted(mesh._replace(vertices=transform_points(grasp, mesh.vertices + centre)), _GRASP)
        for centre, mesh in meshes
    ]


def _page(left: Array, right: Array, caption: str) -> Any:
    images, drawing, fonts = (require(f"PIL.Image{name}", "physics", "an animation") for name in ("", "Draw", "Font"))
    page = images.new("RGB", (2 * _WIDTH + _GAP, _HEIGHT + 2 * _STRIP), "white")
    pen, font = drawing.Draw(page), fonts.load_default(17)
    for x, panel, title in (
        (0, left, "The scene, in MuJoCo"),
        (_WIDTH + _GAP, right, "What the node sees; green is the filtered arm"),
    ):
        page.paste(images.fromarray(np.rint(255 * panel.clip(0, 1)).astype(np.uint8)), (x, _STRIP))
        pen.text((x + _WIDTH / 2, _STRIP / 2), title, _INK, font, anchor="mm")
    pen.text((page.width / 2, page.height - _STRIP / 2), caption, _INK, font, anchor="mm")
    return page
