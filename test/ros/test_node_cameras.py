"""Cameras with their own clocks and errors, and a worker that outlives its faults."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from bench import CAMERA, STEP, view_of

from sq_perception.config import Config
from sq_perception.demo.camera import cloud_message
from sq_perception.ros import from_message
from sq_perception.ros.messages import header_message
from sq_perception.ros.workers.frames import FrameWorker
from sq_perception.scene.registration import motion_of
from sq_perception.simulation import DepthCamera, surface_gap, tabletop
from sq_perception.stamps import SECOND


def test_two_cameras_with_their_own_clocks_and_errors_give_still_objects_and_the_offset_is_diagnosed(start):
    truths, settings = tabletop(0)[:3], {"input.new_object_rate": 0, "parts.enabled": False, "transform_timeout": 5}
    node = start({"target_frame": "base", **settings})
    other = DepthCamera.looking_at((-0.3, 0.5, 0.45), (0, 0, 0.03), 200, 150, 210.0)
    error = motion_of(np.array([0.004, 0, 0, 0, np.radians(0.6), 0]))
    node.mount(left=CAMERA, right=replace(other, camera_to_world=other.camera_to_world @ error))
    answers = []
    for frame in range(8):
        for name, camera, clock in ("left", CAMERA, 100 * SECOND), ("right", other, 97 * SECOND + 1_000_000):
            view, header = view_of(truths, camera, frame), header_message(clock + frame * STEP, name)
            items = node.answer(cloud_message(header, view.points, {"label": view.labels})).superquadrics
            answers.append(sorted(items, key=lambda item: item.id))
    for items in answers[8:]:
        assert [(item.id, item.pose, item.velocity.x) for item in items] == [
            (number, item.pose, 0) for number, item in enumerate(answers[-1], 1)
        ]
    assert all(surface_gap(from_message(item), truth) < 0.003 for item, truth in zip(items, truths, strict=True))
    status = node.status(lambda values: "right is" in values["message"])
    assert float(status["offset of right (mm)"]) == pytest.approx(11.6, abs=4)


def test_an_exception_in_the_worker_costs_one_action_and_not_the_thread():
    errors, done = [], threading.Event()
    worker = FrameWorker(Config(), print, lambda: 1 / 0, print, lambda _, error: errors.append(type(error)))
    worker.reset()
    worker.between_frames(done.set)
    assert done.wait(10) and errors == [ZeroDivisionError]
    worker.stop()
