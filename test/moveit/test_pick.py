"""Which objects are obstacles during a pick."""

from dataclasses import replace

import numpy as np
import pytest

from sq_perception import Superquadric
from sq_perception.collision import enclosing_mesh
from sq_perception.moveit.pick import Attachment, Pick
from sq_perception.moveit.sync import SolidObject
from sq_perception.simulation import placed

CAN = Superquadric((0.03, 0.03, 0.06), (0.1, 1.0))
IN_HAND = {"can": Attachment.of("hand", [enclosing_mesh(placed(CAN), 0.005).vertices])}


def seen(stamp, x=0.0, body=CAN):
    body = placed(body, x)
    return SolidObject("world", body.pose, [body], stamp)


class Robot:
    def __init__(self):
        self.x = 0.0
        self.pick = Pick(self.locate)

    def locate(self, frame_id, link, stamp):
        return None if self.x is None else np.eye(4) + np.eye(4, k=3) * self.x

    def obstacles(self, attached, now=0.0, target=None, **objects):
        self.pick.reserve(target, objects)
        self.pick.follow(attached, objects, {"can": self.locate("world", "hand", 0)}, now)
        self.pick.watch_hand("world", 0.045, now)
        return self.pick.obstacles(objects, now, patience=3.0)


@pytest.fixture
def robot():
    return Robot()


def test_the_target_is_frozen_until_it_is_attached_or_given_up(robot):
    whole, piece = seen(1), seen(2, 0.015, Superquadric((0.01, 0.025, 0.04)))
    robot.obstacles({}, target="can", can=whole)
    assert robot.obstacles({}, target="can", can=piece) == {"can": whole}
    assert robot.obstacles({}, target="can", piece=piece) == {"can": whole}
    assert robot.obstacles({}, piece=piece) == {"piece": piece}

    robot.obstacles({}, target="can", can=whole)
    assert robot.obstacles(IN_HAND, target="can") == {}
    assert robot.obstacles({}, target="can") == {}


def test_a_touching_neighbour_and_a_bowl_around_it_stay_obstacles(robot):
    others = {
        "card": seen(1, 0.04, Superquadric((0.008, 0.03, 0.05), (0.1, 0.1))),
        "bowl": seen(1, 0.0, Superquadric((0.08, 0.08, 0.03), (0.3, 1.0))),
    }
    assert set(robot.obstacles({}, target="can", can=seen(1), **others)) == {"can", *others}
    assert robot.obstacles(IN_HAND, can=seen(1), **others) == others


def test_a_neighbour_within_the_held_envelope_stays_an_obstacle(robot):
    roomy = {"can": Attachment.of("hand", [enclosing_mesh(placed(CAN), 0.03).vertices])}
    cube = Superquadric((0.01, 0.01, 0.01), (0.1, 0.1))
    for stamp in (1, 2):
        assert list(robot.obstacles(roomy, can=seen(1), cube=seen(stamp, 0.045, cube))) == ["cube"]


def test_a_glimpse_remembered_under_another_id_leaves_with_the_object(robot):
    robot.x = 0.5
    robot.obstacles({}, target="can", can=seen(1))
    robot.obstacles({}, target="can", glimpse=seen(2))
    assert robot.obstacles(IN_HAND, target="can", glimpse=seen(2)) == {}


def test_the_memory_of_where_it_stood_is_no_ghost(robot):
    robot.obstacles(IN_HAND, can=seen(1))
    robot.x = 0.4
    assert robot.obstacles(IN_HAND, can=seen(1)) == {}
    assert robot.obstacles({}, can=seen(1)) == {}
    assert list(robot.pick.placed) == ["can"]
    robot.x = 0.6
    robot.obstacles({}, can=seen(1))
    assert robot.obstacles({}, now=4.0, can=seen(1)) == {}
    assert not robot.pick.placed
    assert list(robot.obstacles({}, now=5.0, can=seen(2, 0.4))) == ["can"]


def test_what_is_put_down_is_replaced_only_once_the_hand_has_left_it(robot):
    robot.obstacles(IN_HAND, can=seen(1))
    for now, robot.x in ((0.0, 0.0), (9.0, 0.0), (20.0, 0.05)):
        assert robot.obstacles({}, now, can=seen(2), again=seen(2)) == {}
        assert list(robot.pick.placed) == ["can"]
    robot.x = 0.2
    assert list(robot.obstacles({}, 21.0, again=seen(2))) == ["again"]
    assert not robot.pick.placed


def test_an_object_that_falls_from_the_hand_is_an_obstacle_under_another_name(robot):
    robot.obstacles(IN_HAND, can=seen(1))
    robot.x = 0.2
    assert robot.obstacles(IN_HAND, can=seen(2, 0.15)) == {}, "the camera may lag"
    assert list(robot.obstacles(IN_HAND, can=seen(3, 0.0))) == ["can_free"]


def test_without_tf_only_the_name_tells(robot):
    robot.x = None
    robot.obstacles(IN_HAND, can=seen(1))
    objects = {"can": seen(2, 0.3), "new": seen(2, 0.3)}
    assert list(robot.obstacles(IN_HAND, **objects)) == ["new"]
    robot.x = 0.3
    assert robot.obstacles(IN_HAND, **objects) == {}


def test_a_fit_that_stays_behind_its_points_is_still_the_held_object(robot):
    robot.obstacles(IN_HAND, can=seen(1))
    robot.x = 0.2
    assert robot.obstacles(IN_HAND, can=replace(seen(2), points=placed(CAN, 0.2).surface_points(200))) == {}
