"""Simulated sequences for the tracker."""

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric, Tracker, TrackingConfig
from sq_perception.simulation import DepthCamera

TABLE = (0, 0, 1, 0)
CAMERA = DepthCamera.looking_at([0.1, -0.55, 0.45], [0, 0, 0.03])
BOX = Superquadric((0.045, 0.025, 0.06), (0.1, 0.1))
CUBE = Superquadric((0.04, 0.04, 0.04), (0.1, 0.1))
CAN = Superquadric((0.035, 0.035, 0.055), (0.1, 1))
BALL = Superquadric((0.04, 0.04, 0.04))


class Film:
    """A tracker fed at 30 Hz."""

    def __init__(self, **settings):
        self.tracker, self.frame, self.rng = Tracker(TrackingConfig(**settings)), 0, np.random.default_rng(0)

    def show(self, bodies, camera=CAMERA, unlabelled=(), table=TABLE, **options):
        clusters = camera.render([*bodies, *unlabelled], table=False, rng=self.rng).clusters()[: len(bodies)]
        self.frame += 1
        return self.tracker.update(clusters, self.frame / 30, camera.position, table, **options)


def orbiting(azimuth):
    return DepthCamera.looking_at([0.5 * np.cos(azimuth), 0.5 * np.sin(azimuth), 0.4], [0, 0, 0.03])


def rotations(tracks):
    return Rotation.from_matrix([track.superquadric.pose[:3, :3] for track in tracks])


def degrees_from_first(tracks):
    return np.degrees((rotations(tracks) * rotations(tracks)[0].inv()).magnitude())


def offset(track, body):
    return np.linalg.norm(track.superquadric.pose[:3, 3] - body.pose[:3, 3])
