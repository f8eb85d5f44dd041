"""The hand's way through a pick, in straight lines, and whether the arm can follow it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.scene_distance import scene_distance
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.simulation.panda import READY, Panda, with_fingers

HOME = np.array([[0, 1, 0, 0.4], [1, 0, 0, 0.2], [0, 0, -1, 0.3], [0, 0, 0, 1]])
"""Beside the table's middle. What the hand carries there is taken from it."""

_APPROACH, _TRAVEL_HEIGHT = 0.1, 0.28
_CHECK_EVERY, _CLEARANCE = 0.1, 0.002
_JUMP = 0.7  # radians between two checks, beyond which the arm has changed its posture


class Leg(NamedTuple):
    poses: Sequence[Array]
    """The hand passes those in the middle without stopping."""
    seconds: float

    def every(self, interval: float) -> list[Array]:
        """It starts and ends gently."""
        corners = np.array(self.poses)
        lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners[:, :3, 3], axis=0), axis=1) + 1e-6)]
        places = lengths[-1] * (1 - np.cos(np.linspace(0, np.pi, round(self.seconds / interval) + 1)[1:])) / 2
        poses = np.tile(np.eye(4), (len(places), 1, 1))
        poses[:, :3, :3] = Slerp(lengths, Rotation.from_matrix(corners[:, :3, :3]))(places).as_matrix()
        poses[:, :3, 3] = np.transpose([np.interp(places, lengths, axis) for axis in corners[:, :3, 3].T])
        return list(poses)


def route(grasp: Array) -> tuple[Leg, Leg]:
    """From HOME to the grasp, and back."""
    before, lifted = grasp.copy(), grasp.copy()
    before[:3, 3] -= _APPROACH * grasp[:3, 2]
    above = before.copy()
    above[2, 3] = lifted[2, 3] = max(_TRAVEL_HEIGHT, before[2, 3])
    return Leg([HOME, above, before, grasp], 1.5), Leg([grasp, lifted, HOME], 1.6)


def at_home(arm: Panda) -> dict[str, float]:
    joints = arm.holding(HOME, READY)
    assert joints is not None
    return joints


def reachable(arm: Panda, grasp: Array, others: Mapping[int, Sequence[Superquadric]], opening: float) -> Array | None:
    """The grasp, or the same turned by half, if the arm gets there and back clear of the table and these objects."""
    for pose in sorted((grasp, grasp * [-1, -1, 1, 1]), key=lambda pose: -pose[:3, 1] @ HOME[:3, 1]):
        joints, skin = at_home(arm), []
        for place in (place for leg in route(pose) for place in leg.every(_CHECK_EVERY)):
            found = arm.holding(place, joints)
            if found is None or max(abs(found[name] - joints[name]) for name in joints) > _JUMP:
                break
            joints, links = found, arm.links(with_fingers(found, opening))
            skin += [
                transform_points(links[part.name], thinned(part.vertices, 100))
                for part, _ in arm.skins
                if part.name in arm.description.joints and "finger" not in part.name  # the node has seen to those
            ]
        else:
            points = np.vstack(skin)
            if min(points[:, 2].min(), scene_distance(others, points, max_distance=0.01).distances.min()) > _CLEARANCE:
                return pose
    return None
