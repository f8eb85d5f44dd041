"""A work cell in MuJoCo: scanned objects on a table, and a floating parallel gripper."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from sq_perception.config.grasping import GraspConfig
from sq_perception.extras import require
from sq_perception.geometry.arrays import Array
from sq_perception.simulation.mjcf import PARKED, Box, cell_model, hand_boxes, storage
from sq_perception.simulation.scans import Scan

TICK = 0.01
"""Seconds between the moments at which a motion hands back control."""
Motion = Iterator[None]

_FORCE = 40.0
_LIFTED, _STRAYED = 0.12, 0.35  # the height of a held object, and the distance of one that has rolled away
_GROUND = -1


class WorkCell:
    """It starts empty: see `layouts`. Objects go by their index in `scans`, and a motion runs as it is iterated."""

    def __init__(self, scans: Sequence[Scan], walls: Sequence[Box] = (), gripper: GraspConfig | None = None) -> None:
        self._mujoco = require("mujoco", "physics", "the physics simulation")
        self.scans, self.gripper = scans, gripper or GraspConfig()
        self.walls = [Scan.box(*wall) for wall in walls]
        self.present: list[int] = []
        self._hand = len(scans)
        self._model = self._mujoco.MjModel.from_xml_string(cell_model(scans, walls, self.gripper))
        self._data = self._mujoco.MjData(self._model)

    @property
    def objects(self) -> list[Scan]:
        """Those that are present, where they are."""
        return [replace(self.scans[index], pose=self.pose(index)) for index in self.present]

    @property
    def hand(self) -> list[Scan]:
        """The palm and the two fingers, each posed by its centre."""
        pieces, slides = [], (0, self._data.qpos[-2], -self._data.qpos[-1])
        for (centre, size), slide in zip(hand_boxes(self.gripper), slides, strict=True):
            offset = np.eye(4)
            offset[:3, 3] = np.add(centre, (0, slide, 0))
            pieces.append(Scan.box((0, 0, 0), size).transformed(self.pose(self._hand) @ offset))
        return pieces

    @property
    def hand_pose(self) -> Array:
        return self.pose(self._hand)

    @property
    def finger_gap(self) -> float:
        return float(self.gripper.opening - self._data.qpos[-2:].sum())

    def pose(self, index: int) -> Array:
        pose, values = np.eye(4), self._data.qpos[7 * index : 7 * index + 7]
        pose[:3, :3], pose[:3, 3] = Rotation.from_quat(np.roll(values[3:], -1)).as_matrix(), values[:3]
        return pose

    def put(self, index: int, position: ArrayLike, rotation: Rotation) -> None:
        if index not in self.present:
            self.present.append(index)
        self._set_pose(index, position, rotation)

    def remove(self, index: int) -> None:
        self.present.remove(index)
        self._set_pose(index, storage(index), Rotation.identity())

    def remove_strays(self, reach: float = _STRAYED) -> None:
        """Those further than `reach` from the middle, along x or y."""
        for index in [index for index in self.present if np.abs(self.pose(index)[:2, 3]).max() > reach]:
            self.remove(index)

    def run(self, seconds: float, drag: float = 0.0) -> None:
        """Afterwards everything loses the share `drag` of its speed."""
        self._mujoco.mj_step(self._model, self._data, round(seconds / self._model.opt.timestep))
        self._data.qvel[:] *= 1 - drag

    def place_hand(self, position: ArrayLike, rotation: Rotation) -> None:
        """Open, and at once."""
        self._data.mocap_pos[0], self._data.mocap_quat[0] = position, np.roll(rotation.as_quat(), 1)
        self._data.qpos[-2:] = self._data.qvel[-2:] = self._data.ctrl[:] = 0
        self._set_pose(self._hand, position, rotation)

    def park_hand(self) -> None:
        self.place_hand(PARKED, Rotation.identity())

    def move_hand(self, position: ArrayLike, seconds: float) -> Motion:
        """In a straight line, starting and ending gently."""
        start = self._data.mocap_pos[0].copy()
        for phase in np.linspace(0, np.pi, round(seconds / TICK)):
            self._data.mocap_pos[0] = start + (np.asarray(position) - start) * (1 - np.cos(phase)) / 2
            self.run(TICK)
            yield

    def lead_hand(self, poses: Iterable[Array]) -> Motion:
        """Through one pose for each tick."""
        for pose in poses:
            self._data.mocap_pos[0] = pose[:3, 3]
            self._data.mocap_quat[0] = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
            self.run(TICK)
            yield

    def close_hand(self) -> Motion:
        """Softly until the fingers have had time to meet, and then with full force."""
        self._data.ctrl[:] = _FORCE / 4
        yield from self.wait(0.9)
        self._data.ctrl[:] = _FORCE

    def wait(self, seconds: float) -> Motion:
        for _ in range(round(seconds / TICK)):
            self.run(TICK)
            yield

    def held(self) -> list[int]:
        """The objects that the hand has in the air."""
        return [
            index
            for index in self.present
            if index in self.touching(self._hand)
            and _GROUND not in self.touching(index)
            and self.pose(index)[2, 3] > _LIFTED
        ]

    def hand_touches(self, depth: float = 0.0) -> bool:
        """Whether it reaches further than `depth` into anything."""
        return bool(self.touching(self._hand, depth))

    def touching(self, index: int, depth: float = 0.0) -> set[int]:
        """What touches this body: objects, the hand as one past the last of them, and -1 for the table and walls."""
        contacts = self._data.contact
        pairs = self._model.body_rootid[self._model.geom_bodyid[contacts.geom[contacts.dist < -depth]]] - 1
        return set(pairs[(pairs == index).any(axis=1)].ravel().tolist()) - {index}

    def _set_pose(self, index: int, position: ArrayLike, rotation: Rotation) -> None:
        self._data.qpos[7 * index : 7 * index + 7] = np.append(position, np.roll(rotation.as_quat(), 1))
        self._data.qvel[6 * index : 6 * index + 6] = 0
        self._mujoco.mj_forward(self._model, self._data)
