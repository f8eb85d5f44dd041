"""The filter, on measurements of 1 mm at 30 Hz."""

import numpy as np
import pytest

from sq_perception.tracking.motion import Motion, conveyed, filtered

RADIUS, NOISE = 0.04, 0.001


def follow(places, stamps=None, trusted=True, noise=NOISE):
    """The reported x after each measurement, and the last motion."""
    rng, motion, reported, history = np.random.default_rng(0), Motion.start(0.0, RADIUS), np.zeros(6), []
    scales = noise * np.repeat([1, 0.5 / RADIUS], 3)
    stamps = np.arange(1, len(places) + 1) / 30 if stamps is None else stamps
    for place, stamp, trust in zip(places, stamps, np.broadcast_to(trusted, len(places)), strict=True):
        step = np.eye(6)[0] * place + 0.7 * scales * rng.normal(size=6) - reported
        (motion,), taken = filtered([motion], stamp, step[None], np.zeros((1, 6, 6)), np.array([noise]), trust[None])
        history.append((reported := reported + taken[0])[0])
    return np.array(history), motion


def test_noise_moves_nothing():
    reported, motion = follow(np.zeros(300))
    assert not reported.any() and not motion.twist.any()


def test_a_start_and_a_stop_are_followed_at_once():
    places = 0.007 * np.clip(np.arange(90) - 30, 0, 30)
    reported, motion = follow(places)
    assert np.abs(reported - places).max() < 0.004 and not motion.is_moving and np.ptp(reported[-20:]) == 0
    assert follow(places[:40])[1].velocity == pytest.approx([0.21, 0, 0], abs=0.02)


def test_an_acceleration_is_followed_closely():
    places = 0.08 * np.sin(np.arange(1, 91) / 30 * 2)
    assert np.abs(follow(places)[0] - places)[5:].mean() < 0.001


def test_a_step_between_stamps_a_millisecond_apart_is_no_speed():
    _, motion = follow([0, 0, 0, 0.04], [0.1, 0.2, 0.3, 0.301])
    assert not motion.velocity.any()


def test_an_outlier_that_is_not_trusted_changes_nothing():
    reported, motion = follow([*(0.003 * np.arange(1, 21)), 0.2], trusted=[True] * 20 + [False])
    assert reported[-1] == pytest.approx(0.063, abs=0.002) and motion.velocity[0] == pytest.approx(0.09, abs=0.01)


def test_a_belt_carries_what_has_barely_been_seen_to_move_but_not_what_rests_and_one_object_is_no_belt():
    riding, resting = follow(0.004 * np.arange(1, 21))[1], follow(np.zeros(20))[1]
    glimpsed = follow([0] * 19 + [0.012], noise=0.003)[1]
    assert not glimpsed.is_moving and not conveyed([riding, glimpsed, resting], riding.stamp)
    taken = conveyed([riding, riding, glimpsed, resting], riding.stamp)
    assert list(taken) == [2] and taken[2].velocity == pytest.approx([0.12, 0, 0], abs=0.01)


def test_a_spin_stops_about_an_axis_on_which_no_turn_can_be_measured():
    _, motion = follow(np.zeros(30))
    spin = np.array([0, 0, 0, 1.0, 0, 1.0])
    motion = motion._replace(state=np.append(np.zeros(6), spin), twist=spin, is_moving=True)
    blind = np.diag([0, 0, 0, 0, 0, 0.3])[None]
    for frame in range(31, 36):
        steps = motion.step(frame / 30)[None]
        (motion,), _ = filtered([motion], frame / 30, steps, blind, np.array([NOISE]), np.ones(1, bool))
    assert motion.twist[3:] == pytest.approx([1, 0, 0], abs=0.05)
