"""The contacts and the room that a pick needs, round by round, in a scene that is only a few dictionaries."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from sq_perception import Superquadric, World
from sq_perception.config import Config
from sq_perception.geometry.arrays import transform_points
from sq_perception.moveit.contacts import Matrix, pairs
from sq_perception.moveit.keeper import Contents, SceneKeeper
from sq_perception.moveit.pick import Attachment
from sq_perception.moveit.sync import Change
from sq_perception.simulation import DepthCamera, placed, stereo_frame

SETTINGS = {"collision.enabled": True, "collision.support": True, "grasping.tool_frame": "hand"}
BLOCK = Superquadric((0.02, 0.02, 0.03), (0.1, 0.1))


def hand_at(x, z):
    pose = np.diag([1.0, -1.0, -1.0, 1.0])
    pose[:3, 3] = x, 0, z
    return pose


def seen_with(item, points):
    return replace(item, points=np.vstack([item.points, points]), estimate=copy(item.estimate))


@pytest.fixture(scope="module")
def snapshot():
    """1 and 2 nearly touch, and 3 stands apart."""
    camera, world = DepthCamera.looking_at((0.05, -0.3, 0.5), (0.05, 0, 0.02), 400, 300, 450.0), World()
    depth, mask = stereo_frame(camera, [placed(BLOCK, x) for x in (0.0, 0.046, 0.2)], np.random.default_rng(0))
    items = world.update(depth, camera.intrinsics, mask, 0.0, camera.camera_to_world)
    assert [item.id for item in items] == [item.label for item in items]
    return world.snapshot


class Scene:
    def __init__(self, snapshot):
        self.snapshot, self.hand, self.matrix = snapshot, hand_at(0, 0.4), Matrix({}, {})
        self.world, self.attached = {}, {}
        self.start()

    def start(self):
        self.keeper = SceneKeeper(lambda *_: self.hand)
        self.keeper.prefix, self.keeper.others = "", {}
        self.keeper.config = Config().updated(SETTINGS | {"grasping.touch_links": ["finger"]})

    def round(self, released=(), **settings):
        keeper = self.keeper
        keeper.config = keeper.config.updated({f"collision.{key}": value for key, value in settings.items()})
        let_go = dict.fromkeys(released, ("", self.hand))
        keeper.follow(self.snapshot, Contents({*self.world}, dict(self.attached), let_go, self.matrix), False, 0.0)
        for change, name in keeper.changes(0.0):
            if change is Change.REMOVE:
                del self.world[name]
                self.matrix = self.matrix.changed(dict.fromkeys(pairs(name, self.allowed(name)), False))
            elif change is Change.ADD:
                keeper.sync.shape(name, keeper.config.collision)
                self.world[name] = keeper.sync.bodies[name].corners
        self.matrix = self.matrix.changed(keeper.contact_changes(self.matrix))
        return self.allowed("1")

    def allowed(self, name):
        return {other for pair in self.matrix.allowed if name in pair for other in pair} - {name}

    def attach(self):
        self.attached["1"] = Attachment.of(
            "hand", [transform_points(np.linalg.inv(self.hand), each) for each in self.world.pop("1")]
        )

    def detach(self):
        self.world["1"] = self.attached.pop("1").at(self.hand)
        return self.round(released=["1"])


def test_each_contact_lasts_only_as_long_as_it_is_needed(snapshot):
    scene = Scene(snapshot)
    assert not scene.round()
    assert scene.round(target_id=1) == {"finger", "2", "support"}
    scene.hand = hand_at(0, 0.04)
    assert scene.round(target_id=-1) == {"finger", "2", "support"}, "the fingers are in its envelope"
    scene.attach()
    for scene.hand, needed in ((hand_at(0, 0.04), {"2"}), (hand_at(0, 0.07), {"2"}), (hand_at(0, 0.15), set())):
        assert scene.round() == {"finger", "support", *needed}
    scene.hand = hand_at(-0.2, 0.04)
    assert scene.detach() == {"finger"}
    scene.hand = hand_at(-0.2, 0.14)
    scene.round()
    assert not scene.matrix.allowed


def test_the_users_contacts_outlast_a_pick_and_a_removal_and_a_killed_nodes_do_not(snapshot):
    scene = Scene(snapshot)
    scene.round()
    scene.matrix = Matrix(dict.fromkeys(pairs("support", ["base", "1"]), True), {"finger": True})
    scene.round(target_id=1)
    assert scene.round(target_id=-1) == {"support"}
    assert scene.matrix.allows(frozenset(("finger", "1")))
    assert not scene.round(support=False)
    scene.round(support=True)
    assert scene.allowed("support") == {"base", "1"}

    scene.round(target_id=1)
    scene.start()
    scene.round()
    assert scene.matrix.allowed == pairs("support", ["base"])


def test_nothing_is_put_where_the_hand_is_about_to_go(snapshot):
    scene = Scene(snapshot)
    scene.round()
    scene.hand = hand_at(0.02, 0.14)
    scene.round(target_id=1)
    one, two, three = snapshot.objects.values()
    scene.snapshot = replace(snapshot, objects={1: one, 7: two, 8: three})
    scene.round()
    assert {*scene.world} == {"1", "2", "8", "support"}
    scene.hand = hand_at(0, 0.4)
    scene.round()
    assert {*scene.world} == {"1", "7", "8", "support"}


def test_a_far_objects_envelope_does_not_grow_into_what_is_held(snapshot):
    scene, (one, two, three) = Scene(snapshot), snapshot.objects.values()
    scene.round()
    scene.hand = hand_at(0, 0.04)
    scene.attach()
    scene.round()
    scene.hand = hand_at(0, 0.25)
    scene.round()
    before = scene.world["3"]
    bled = np.linspace((0.02, -0.02, 0.22), (0.02, 0.02, 0.25), 200)  # its mask takes in some of the held object
    scene.snapshot = replace(snapshot, objects={1: one, 2: two, 3: seen_with(three, bled)})
    assert "3" not in scene.round()
    assert scene.world["3"] is before
    scene.hand = hand_at(-0.3, 0.25)
    scene.round()
    assert np.vstack(scene.world["3"])[:, 2].max() > 0.25


def test_what_was_put_down_is_not_replaced_by_a_shape_that_reaches_the_hand(snapshot):
    scene, (one, two, three) = Scene(snapshot), snapshot.objects.values()
    scene.hand = hand_at(0, 0.4)
    scene.round()
    scene.hand = hand_at(0, 0.04)
    scene.attach()
    scene.round()
    scene.detach()
    scene.hand, scene.snapshot = hand_at(0, 0.12), replace(snapshot, objects={7: one, 2: two, 3: three})
    assert not scene.round(margin=0.06)
    assert {"1", "7"} & {*scene.world} == {"1"}
    scene.hand = hand_at(0, 0.4)
    scene.round()
    assert {"1", "7"} & {*scene.world} == {"7"}
