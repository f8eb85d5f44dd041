"""Where a view lies against surfaces that are known: point-to-plane ICP, with a prior on the camera's pose."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.geometry.arrays import Array, Mask, transform_points
from sq_perception.geometry.planes import heights, transform_plane
from sq_perception.geometry.skin import Skin, placed_skins
from sq_perception.view.sensor import RIPPLE
from sq_perception.view.view import Space, View

_STEPS = 5
_FACING = 0.3  # the cosine beyond which a surface is too steep to tell by
_GUESSED = 0.15  # of an object's radius: how far off its surface may be where it was never seen
_SEEN_THROUGH = 0.35  # of the samples that face the camera
_PLANE_POINTS, _PLANE_EVIDENCE = 200, 20  # its errors are smooth, so many points count as few


class Landmark(NamedTuple):
    """An object at rest."""

    skin: Skin
    is_measured: Mask
    """For each sample; the others are guessed."""
    pose: Array


def motion_of(step: Array) -> Array:
    """The 4x4 of a shift and a rotation vector."""
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = Rotation.from_rotvec(step[3:]).as_matrix(), step[:3]
    return motion


def registered(
    view: View,
    pose: Array,
    prior: tuple[Array, Array],
    landmarks: Sequence[Landmark],
    plane: Array | None,
    background: Array,
) -> tuple[Array, Array]:
    """The mean and covariance of the step, in the frame of the camera at `pose`, that corrects that pose."""
    to_camera, (step, covariance) = np.linalg.inv(pose), prior
    view, information = view.transformed(to_camera), np.linalg.inv(covariance + 1e-14 * np.eye(6))
    points, normals = placed_skins([each.skin for each in landmarks], to_camera @ [each.pose for each in landmarks])
    ranges, measured = np.linalg.norm(points, axis=2), np.array([each.is_measured for each in landmarks])
    errors, facing = view.sensor.depth_error(ranges), (points * normals).sum(axis=2) < -_FACING * ranges
    kinds, shared = np.stack([measured, ~measured], axis=1) & facing[:, None], _shared_errors(points, errors)
    floor = transform_points(to_camera, background[:_PLANE_POINTS])

    for iteration in range(_STEPS):
        motion, doubt = motion_of(step), prior[1] / 4**iteration
        pixels, _ = view.project(_seen_by(step, points))
        valid = (pixels >= 0) & (view.owners.take(pixels) > 0) & (view.depth.take(pixels) > 0)
        seen = transform_points(motion, view.points_at(np.maximum(pixels, 0))).reshape(points.shape)
        rows = _rows(seen, normals, ((seen - points) * normals).sum(axis=2))
        weights = valid.reshape(errors.shape) * _weights(rows, np.linalg.norm(seen - points, axis=2) / 2, errors, doubt)
        systems = (rows[:, None, :, :6] * (kinds * weights[:, None])[..., None]).swapaxes(2, 3) @ rows[:, None]
        # What an object's samples have in common is marginalised out, so no one object can say more than that allows.
        system = np.linalg.solve(np.eye(6) + systems[..., :6] @ shared, systems).sum(axis=(0, 1))
        if plane is not None and len(floor):
            local, seen = transform_plane(to_camera, plane), transform_points(motion, floor)
            rows = _rows(seen, np.broadcast_to(local[:3], seen.shape), heights(local, seen))
            weights = _weights(rows, rows[:, 6], view.sensor.depth_error(np.linalg.norm(floor, axis=1)), doubt)
            system += rows[:, :6].T * (weights * _PLANE_EVIDENCE / _PLANE_POINTS) @ rows
        covariance = np.linalg.inv(information + system[:, :6])
        step = step - covariance @ (system[:, 6] + information @ (step - prior[0]))

    # One that the view sees through, even so, is no longer there.
    through = view.look_at(_seen_by(step, points), view.sensor.tolerance(ranges).ravel()).space == Space.EMPTY
    stays = (through.reshape(facing.shape) & facing).sum(axis=1) <= _SEEN_THROUGH * facing.sum(axis=1)
    if stays.all():
        return step, covariance
    rest = list(compress(landmarks, stays))
    return registered(view.transformed(pose), pose, prior, rest, plane, background) if rest else prior


def _seen_by(step: Array, points: Array) -> Array:
    """(N, 3), in the frame of the corrected camera."""
    return transform_points(np.linalg.inv(motion_of(step)), points.reshape(-1, 3))


def _rows(points: Array, normals: Array, residuals: Array) -> Array:
    """The Jacobian, and the residual beside it."""
    return np.concatenate([normals, np.cross(points, normals), residuals[..., None]], axis=-1)


def _weights(rows: Array, gaps: Array, errors: Array, doubt: Array) -> Array:
    """Geman and McClure's. A gap that the doubt about the pose could explain is no outlier."""
    widths = errors**2 + (rows[..., :6] @ doubt * rows[..., :6]).sum(axis=-1)
    return np.asarray((errors * (1 + gaps**2 / (4 * widths))) ** -2)


def _shared_errors(points: Array, errors: Array) -> Array:
    """(K, 2, 6, 6): for each object's measured and guessed samples, the covariance of their error as a whole."""
    centres, radii = points.mean(axis=1), np.sqrt(points.var(axis=1).sum(axis=1))
    about = np.tile(np.eye(6), (len(points), 1, 1))
    about[:, :3, 3:] = np.cross(np.eye(3), centres[:, None])
    about[:, :, 3:] /= radii[:, None, None]
    deviations = np.column_stack([RIPPLE * errors.mean(axis=1), _GUESSED * radii])
    return np.asarray(deviations[..., None, None] ** 2 * (about @ about.swapaxes(1, 2))[:, None])
