"""The scanned objects of the benchmarks, and simulated depth views of a few that stand on a table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.measures import raycaster
from sq_perception.geometry.arrays import Array
from sq_perception.simulation import DepthCamera, Scan
from sq_perception.simulation.scans import scans_in, ycb_scans

TABLE = np.array([0.0, 0.0, 1.0, 0.0])

ONE_BODY = (
    "002_master_chef_can",
    "004_sugar_box",
    "006_mustard_bottle",
    "007_tuna_fish_can",
    "010_potted_meat_can",
    "011_banana",
    "013_apple",
    "016_pear",
    "026_sponge",
    "040_large_marker",
    "054_softball",
    "061_foam_brick",
    "065-a_cups",
    "065-g_cups",
)
SEVERAL_PARTS = "025_mug", "035_power_drill", "043_phillips_screwdriver", "048_hammer"
HOUSEHOLD = (
    *ONE_BODY,
    *SEVERAL_PARTS,
    "024_bowl",
    "038_padlock",
    "050_medium_clamp",
    "055_baseball",
    "065-c_cups",
    "072-b_toy_airplane",
    "073-a_lego_duplo",
    "073-e_lego_duplo",
)
_OTHERS = (
    "012_strawberry",
    "014_lemon",
    "015_peach",
    "022_windex_bottle",
    "029_plate",
    "031_spoon",
    "037_scissors",
    "042_adjustable_wrench",
    "044_flat_screwdriver",
    "051_large_clamp",
    "053_mini_soccer_ball",
    "056_tennis_ball",
    "065-e_cups",
    "065-j_cups",
    "070-a_colored_wood_blocks",
    "071_nine_hole_peg_test",
    "072-a_toy_airplane",
    "072-c_toy_airplane",
    "073-b_lego_duplo",
    "073-c_lego_duplo",
    "073-f_lego_duplo",
    "077_rubiks_cube",
)


def held_out_scans() -> list[Scan]:
    """Shapes that nothing was tuned on: other YCB scans, each stretched at random in its width and its height."""
    stretches = np.random.default_rng(0).uniform(0.75, 1.25, (len(_OTHERS), 2))[:, [0, 0, 1]]
    pairs = zip(ycb_scans(_OTHERS), stretches, strict=True)
    return [Scan(f"{scan.name}_stretched", scan.vertices * stretch, scan.faces) for scan, stretch in pairs]


def centred_scans(folder: Path | None, default: Sequence[str]) -> list[Scan]:
    """The folder's meshes, with z up as they were saved, or else these of the YCB set."""
    return [scan.centred() for scan in scans_in(folder)] if folder else ycb_scans(default)


class StandingScan(Scan):
    """Its vertices are in the table's frame, on the plane z = 0."""

    def moved(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> StandingScan:
        vertices = Rotation.from_rotvec([0, 0, yaw]).apply(self.vertices) + np.array([x, y, 0])
        return StandingScan(self.name, vertices, self.faces)

    @cached_property
    def raycaster(self) -> Any:
        return raycaster(self.mesh())


def load_scans(folder: Path | None = None) -> list[StandingScan]:
    """Put on the table over the origin. By default, objects that one superquadric can describe."""
    return [
        StandingScan(scan.name, scan.vertices - [0, 0, scan.vertices[:, 2].min()], scan.faces)
        for scan in centred_scans(folder, ONE_BODY)
    ]


def random_view(scans: Sequence[StandingScan], rng: np.random.Generator) -> tuple[list[Array], Array]:
    """Each scan's cluster, with depth noise and stray points, and the camera's position, in the table's frame.

    A 640x480 camera looks at the first scan from any side, 20 to 60 degrees above the table and 0.5 to 0.9 m away.
    """
    azimuth, elevation, distance = rng.uniform([0, np.radians(20), 0.5], [2 * np.pi, np.radians(60), 0.9])
    centre = (scans[0].vertices.min(axis=0) + scans[0].vertices.max(axis=0)) / 2
    eye = centre + Rotation.from_euler("yz", [-elevation, azimuth]).apply([distance, 0, 0])
    camera = DepthCamera.looking_at(eye, centre, width=640, height=480, focal=525.0)
    return camera.render(scans, table=False, rng=rng).clusters(), eye
