"""Which changes are sent to a planning scene."""

import numpy as np

from sq_perception import Superquadric
from sq_perception.config.collision import CollisionConfig
from sq_perception.moveit.sync import Change, SceneSync, SolidObject
from sq_perception.simulation import placed

CONFIG = CollisionConfig(tolerance=0.003)


def box(x=0.0, yaw=0.0, length=0.05, frame_id="world", parts=1):
    body = placed(Superquadric((length, 0.02, 0.03), (0.1, 0.1)), x, yaw=yaw)
    return SolidObject(frame_id, body.pose, [body] * parts)


def changes(sync, config=CONFIG, **objects):
    return [change for change, _ in sync.changes(objects, config)]


def test_jitter_sends_nothing_and_slow_drift_adds_up():
    sync = SceneSync()
    assert changes(sync, a=box()) == [Change.ADD]
    assert changes(sync, a=box(x=0.001, length=0.051)) == []
    assert [changes(sync, a=box(x=x)) for x in (0.002, 0.004, 0.006)] == [[], [Change.MOVE], []]
    assert changes(sync, a=box(x=0.004, yaw=0.1)) == [Change.MOVE]
    assert [changes(sync, a=box(0.004, 0.1, length)) for length in (0.052, 0.054)] == [[], [Change.ADD]]


def test_a_shift_and_a_growth_that_are_each_tolerable_are_not_together():
    sync = SceneSync()
    changes(sync, a=box())
    assert changes(sync, a=box(x=0.002, length=0.052)) == [Change.MOVE]


def test_what_else_replaces_an_object():
    for config, changed in [
        (CollisionConfig(shape="box"), box()),
        (CollisionConfig(margin=0.01), box()),
        (CONFIG, box(frame_id="base")),
        (CONFIG, box(parts=2)),
    ]:
        sync = SceneSync()
        changes(sync, a=box())
        assert changes(sync, config, a=changed) == [Change.ADD]
    sync.resend()
    assert changes(sync, a=changed) == [Change.ADD]


def test_only_what_was_added_is_removed_and_only_once():
    sync = SceneSync()
    assert changes(sync) == []
    changes(sync, a=box(), b=box(x=np.pi))
    assert list(sync.changes({"b": box(x=np.pi)}, CONFIG)) == [(Change.REMOVE, "a")]
    assert changes(sync, b=box(x=np.pi)) == []


def test_what_the_other_side_lacks_is_sent_again_but_not_at_once():
    sync, objects = SceneSync(), {"a": box()}
    changes(sync, **objects)
    sync.reconcile(present={"left_over"})
    assert list(sync.changes(objects, CONFIG, now=0.1)) == [(Change.REMOVE, "left_over")]
    assert list(sync.changes(objects, CONFIG, now=1.1)) == [(Change.ADD, "a")]
    assert list(sync.changes(objects, CONFIG, now=9.0)) == []


def test_a_name_that_was_taken_over_is_removed_only_where_it_stands_twice():
    sync = SceneSync()
    changes(sync, a=box(), b=box())
    sync.reconcile(present={"b"}, taken={"a", "b"})
    assert list(sync.changes({}, CONFIG)) == [(Change.REMOVE, "b")]
