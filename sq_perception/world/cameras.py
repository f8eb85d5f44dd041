"""What is known of each camera: its sensor model, the error of its pose, and its latest view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.config.sensor import SensorConfig
from sq_perception.fitting import Estimate
from sq_perception.geometry.arrays import Array
from sq_perception.scene.registration import Landmark, motion_of, registered
from sq_perception.stamps import SECOND
from sq_perception.view.sensor import SensorModel, measured_noise
from sq_perception.view.view import View
from sq_perception.world.observations import Observation

MOST_CAMERAS = 8
_NOISE_PERIOD, _NOISE_WEIGHT = 4, 0.5  # frames between measurements of the noise, and the weight of the newest
_FASTEST = 8.0  # metres and radians a second; a pose that changes faster is that of another camera of the same name
_OTHER_POSE = 1.5  # metres and radians after which a hand-eye calibration errs in another way
_WIDE = 2.0  # a fixed camera that is off at all may be far off, and a narrow prior would mend only part of it
_GATE = 16.8  # chi-squared of six degrees of freedom, at 1%. An error that is let pass ends up in the shapes for good
# Of the depth error: an uncertainty that is not worth another registration, and what no rigid motion mends.
_SETTLED, _RESIDUAL = 0.2, 0.5


@dataclass(eq=False)
class Camera:
    """The correction is a shift and a rotation vector in its own frame, from the pose that it is said to have."""

    sensor: SensorModel | None = None
    view: View | None = None
    heard: float = 0.0
    """By the tracker's clock; `stamp` is by its own."""
    stamp: float = 0.0
    pose: Array | None = None
    focus: Array = field(default_factory=lambda: np.zeros(3))
    """The middle of what it looks at, in its own frame."""
    correction: Array = field(default_factory=lambda: np.zeros(6))
    covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    frames: int = 0
    has_moved: bool = False
    is_registered: bool = False

    def sense(self, view: View, pose: Array, stamp: float, config: SensorConfig) -> View:
        """Take note of a new image, and return it with its sensor model."""
        last = self.sensor or SensorModel()
        noise, self.frames = config.depth_noise or last.noise, self.frames + 1
        is_due = not config.depth_noise and view.has_background and self.frames % _NOISE_PERIOD == 1
        if is_due and (measured := measured_noise(view.depth, view.focal)) is not None:
            noise += (measured - noise) * (_NOISE_WEIGHT if self.sensor else 1)
        steps = np.zeros(2) if self.pose is None else _distances(self.pose, pose)
        rates = steps / max(stamp - self.stamp, 1e-9)
        speed, turn_rate = (rates if rates.max() < _FASTEST else np.zeros(2)).tolist()
        self.sensor = SensorModel(noise, config.position_error, config.rotation_error, config.latency, speed, turn_rate)

        # The error stays while the camera does. Its lag comes and goes with the motion.
        kept = 0.0 if self.pose is None else float(np.exp(-steps.sum() / _OTHER_POSE))
        steady = (np.array([config.position_error, config.rotation_error]) * (_WIDE if self.pose is None else 1)) ** 2
        lag = (config.latency * np.maximum([speed, turn_rate], [last.speed, last.turn_rate])) ** 2
        self.correction = kept * self.correction
        self.covariance = kept**2 * self.covariance + np.diag(((1 - kept**2) * steady + lag).repeat(3))
        self.pose, self.stamp, self.has_moved = pose, stamp, self.has_moved or bool(steps.any())
        self.focus = pose[:3, :3].T @ view.pose[:3, 2] * view.range
        return replace(view, sensor=self.sensor)

    def register(self, view: View, resting: Sequence[Estimate], plane: Array | None, background: Array) -> Array | None:
        """The 4x4 that puts its image where the objects at rest are known to be; None if that changes nothing."""
        assert self.pose is not None and self.sensor is not None
        distance, uncertainty = float(np.linalg.norm(self.focus)), self._uncertainty
        if uncertainty > _SETTLED * view.sensor.depth_error(distance):
            # What only this camera saw, and from here, agrees with it whatever its error.
            known = [each for each in resting if self.has_moved or _was_seen_elsewhere(each, view.viewpoint)]
            if landmarks := [Landmark(*each.keyframes.measured(each.skin), each.pose) for each in known]:
                prior = self.correction, self.covariance
                self.correction, self.covariance = registered(view, self.pose, prior, landmarks, plane, background)
                self.is_registered, uncertainty = True, self._uncertainty
        misplacement = min(uncertainty, self.sensor.lag_error(distance))
        misplacement += _RESIDUAL * view.sensor.depth_error(distance) * self.is_registered
        self.sensor = replace(self.sensor, misplacement=misplacement)
        return self.pose @ motion_of(self.correction) @ np.linalg.inv(self.pose) if self.is_off else None

    @property
    def is_off(self) -> bool:
        """Whether the correction is significant. Until then the camera is taken at its word."""
        return bool(
            self.correction.any() and self.correction @ np.linalg.pinv(self.covariance) @ self.correction > _GATE
        )

    @property
    def offset(self) -> float:
        """By how much the correction moves what it looks at."""
        return float(np.linalg.norm(self._jacobian @ self.correction))

    @property
    def _uncertainty(self) -> float:
        """Of that, along any one axis."""
        return float(np.sqrt(np.trace(self._jacobian @ self.covariance @ self._jacobian.T) / 3))

    @property
    def _jacobian(self) -> Array:
        x, y, z = self.focus.tolist()
        return np.array([[1, 0, 0, 0, z, -y], [0, 1, 0, -z, 0, x], [0, 0, 1, y, -x, 0]])


class Cameras:
    """By name, the one heard longest ago first."""

    def __init__(self) -> None:
        self._cameras: dict[str, Camera] = {}

    @property
    def views(self) -> dict[str, View]:
        return {name: camera.view for name, camera in self._cameras.items() if camera.view is not None}

    @property
    def offsets(self) -> dict[str, float]:
        return {name: camera.offset for name, camera in self._cameras.items() if camera.is_off}

    def corrected(
        self, observation: Observation, resting: Sequence[Estimate], plane: Array | None, config: SensorConfig
    ) -> Observation:
        """With its sensor model, and put where the objects at rest and the support plane are known to be."""
        camera = self._cameras.pop(observation.camera, None) or Camera()
        self._cameras = dict([*self._cameras.items(), (observation.camera, camera)][-MOST_CAMERAS:])
        if observation.view is None:
            return observation
        view = camera.sense(observation.view, observation.pose, observation.stamp / SECOND, config)
        is_alone = len(self._cameras) == 1 and not camera.has_moved  # so it has nothing to disagree with
        motion = camera.register(view, [] if is_alone else resting, plane, observation.segmentation.background)
        observation = replace(observation, view=replace(view, sensor=camera.sensor or view.sensor))
        return observation if motion is None else observation.transformed(motion)

    def keep(self, name: str, view: View | None, now: float, config: SensorConfig) -> None:
        """A view is dropped when its camera has been silent for long: what it saw may have gone since."""
        if (heard := self._cameras.get(name)) is not None:
            heard.view, heard.heard = view, now
        for camera in self._cameras.values():
            if now - camera.heard > config.view_lifetime:
                camera.view = None


def _distances(old: Array, new: Array) -> Array:
    """Metres and radians."""
    if np.abs(old - new).max() < 1e-6:
        return np.zeros(2)
    turn = Rotation.from_matrix(old[:3, :3].T @ new[:3, :3]).magnitude()
    return np.array([np.linalg.norm(new[:3, 3] - old[:3, 3]), turn])


def _was_seen_elsewhere(estimate: Estimate, here: Array) -> bool:
    distance = np.linalg.norm(estimate.pose[:3, 3] - here)
    return any(np.linalg.norm(view.viewpoint - here) > 0.1 * distance for view in estimate.close_ups)
