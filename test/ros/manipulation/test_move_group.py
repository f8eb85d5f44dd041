"""The scene comes right again, and a whole pick, against a stand-in for move_group."""

import signal

import numpy as np
import pytest
from stand_in import ADD, MoveGroup
from tf2_msgs.msg import TFMessage

from sq_perception import Superquadric
from sq_perception.ros.messages import header_message, pose_message, transform_message
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed

BOX = placed(Superquadric((0.045, 0.025, 0.07), (0.1, 0.1)), 0.1, 0.0, yaw=0.4)
CAN = placed(Superquadric((0.03, 0.03, 0.06), (0.1, 1.0)), -0.15, 0.1)
SETTINGS = {"collision.enabled": True, "tracking.max_missed_frames": 0}


@pytest.fixture
def move_group(harness, moveit):
    started = []
    yield lambda **options: started.append(MoveGroup(harness, **options)) or started[-1]
    for scene in started:
        scene.stop()


def names(*items):
    return {f"superquadric_{item.id}" for item in items}


def shift(x=0.0, y=0.0, z=0.0):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def settle(harness, scene):
    """Until the node has had whole rounds since now."""
    reads = scene.reads
    harness.wait(lambda: scene.reads >= reads + 3)


@pytest.mark.parametrize("services", [("get", "apply"), ("apply",), ("get",)], ids="+".join)
def test_a_stall_that_overflows_the_queue_is_made_good(harness, move_group, cell, services):
    from moveit_msgs.msg import CollisionObject

    def balls(count, x=0.0):
        return [placed(Superquadric((0.02, 0.02, 0.02)), x + 0.1 * (i % 4), 0.1 * (i // 4)) for i in range(count)]

    scene, topic = move_group(services=services), harness.listen(CollisionObject, "collision_object")
    node = cell(SETTINGS | {"collision.shape": "box", "fit.model": "sphere"})
    before = node.show(*balls(15), CAN)
    harness.wait(lambda: scene.names == names(*before))
    harness.spin(0.3)
    with scene.stalled():
        topic.clear()
        after = node.show(placed(CAN, 2.0, 2.0), *balls(15, x=0.01))
        harness.wait(lambda: len(topic) >= 17, "the topic's other listeners to be served")
    places = {f"superquadric_{item.id}": pose_matrix(item.pose)[:3, 3] for item in after}
    harness.wait(
        lambda: (
            scene.names == names(*after)
            and all(np.allclose(scene.position(name), place, atol=1e-3) for name, place in places.items())
        ),
        timeout=15,
    )
    assert "their_shelf" in scene.world


def test_a_refused_add_a_restart_and_a_cleared_scene(harness, move_group, cell):
    scene, node = move_group(frames=()), cell(SETTINGS)
    wanted = names(*node.show(BOX, CAN))
    harness.wait(lambda: "does it know the frame 'world'" in node.process.log)
    assert not scene.names
    scene.frames.add("world")
    harness.wait(lambda: scene.names == wanted)

    scene.stop()
    scene = move_group()
    harness.wait(lambda: scene.names == wanted)
    settle(harness, scene)
    scene.world.clear()
    harness.wait(lambda: scene.names == wanted)

    settle(harness, scene)
    scene.history.clear()
    node.show(BOX, CAN)
    settle(harness, scene)
    assert scene.history == []
    assert node.process.stop() == 0
    harness.wait(lambda: not scene.names)
    assert not scene.log
    assert "Traceback" not in node.process.log


def test_what_a_killed_node_left_is_cleared_even_through_a_remapped_topic(harness, move_group, cell):
    scene, remap = move_group(namespace="/arm"), ("-r", "collision_object:=/arm/collision_object")
    node = cell(SETTINGS, *remap)
    node.show(BOX, CAN)
    harness.wait(lambda: len(scene.names) == 2)
    node.process.stop(signal.SIGKILL)
    scene.world["superquadric_stand"] = scene.world["their_shelf"]
    (can,) = cell(SETTINGS, *remap).show(CAN)
    harness.wait(lambda: scene.names == names(can) | {"superquadric_stand"})
    harness.wait(lambda: np.allclose(scene.position(f"superquadric_{can.id}"), CAN.pose[:3, 3], atol=0.003))


def test_the_support_plane_is_a_box_under_the_objects(harness, move_group, cell):
    scene, node = move_group(), cell(SETTINGS | {"collision.support": True})
    node.show(BOX, CAN)
    harness.wait(lambda: "superquadric_support" in scene.names)
    (can,) = node.show(CAN)
    harness.wait(lambda: scene.names == names(can) | {"superquadric_support"})
    slab = scene.world["superquadric_support"]
    (box,), pose = slab.primitives, pose_matrix(slab.pose) @ pose_matrix(slab.primitive_poses[0])
    half = np.abs(pose[:3, :3]) @ box.dimensions / 2
    assert pose[:3, 3] + half == pytest.approx((0.25, 0.23, 0.0), abs=0.005)
    assert pose[2, 3] + half[2] == pytest.approx(0.0, abs=1e-6)
    node.set("collision.support", False)
    harness.wait(lambda: scene.names == names(can))


def test_a_whole_pick(harness, move_group, cell):
    scene, node = move_group(), cell(SETTINGS | {"collision.placed_timeout": 1000.0})
    tf = harness.node.create_publisher(TFMessage, "/tf", 10)

    def move_hand(pose):
        scene.hand = pose
        for stamp in (node.stamp, node.stamp + node.STEP):
            message = transform_message(header_message(stamp, "world"), "hand", pose_message(pose))
            tf.publish(TFMessage(transforms=[message]))
        settle(harness, scene)
        node.stamp += 2 * node.STEP

    box, can = node.show(BOX, CAN)
    name = f"superquadric_{can.id}"
    node.set("collision.target_id", can.id)
    harness.wait(tf.get_subscription_count)
    node.show(BOX)  # the hand hides it, and its track ends
    settle(harness, scene)
    assert scene.names == names(box, can)
    _, glimpse = node.show(BOX, CAN)
    settle(harness, scene)
    assert glimpse.id != can.id
    assert scene.names == names(box, can)

    move_hand(shift(-0.15, 0.1, 0.2))
    scene.attach(name)
    scene.history.clear()
    settle(harness, scene)
    for way in (shift(z=0.03), shift(0.3, 0.3, 0.3), shift(0.5, 0.3, 0.0)):
        move_hand(way @ shift(-0.15, 0.1, 0.2))
        node.show(BOX, CAN.transformed(way))
        settle(harness, scene)
    assert [change for change in scene.history if change[0] == ADD] == []
    assert scene.names == names(box)

    node.show(BOX)
    scene.detach(name)
    settle(harness, scene)
    assert scene.names == names(box, can), "still hidden, so MoveIt's own copy stands for it"
    _, put_down = node.show(BOX, CAN.transformed(way))
    assert put_down.id != can.id
    settle(harness, scene)
    assert scene.names == names(box, can), "the hand is still round it"
    move_hand(way @ shift(-0.15, 0.1, 0.3))
    harness.wait(lambda: scene.names == names(box, put_down))

    scene.attach(name := f"superquadric_{put_down.id}")  # and this time it is taken out of sight
    settle(harness, scene)
    node.show(BOX)
    node.set("collision.placed_timeout", 0.2)
    scene.detach(name)
    settle(harness, scene)
    move_hand(shift(z=0.8))
    harness.wait(lambda: scene.names == names(box))
    assert node.process.stop() == 0
    assert "Traceback" not in node.process.log


def test_a_remembered_object_is_picked_while_hidden_and_leaves_no_ghost(harness, move_group, cell):
    scene, node = move_group(), cell(SETTINGS | {"tracking.max_missed_frames": 1000, "collision.placed_timeout": 1e3})
    tf = harness.node.create_publisher(TFMessage, "/tf", 10)
    box, can = node.show(BOX, CAN)
    name, way = f"superquadric_{can.id}", shift(0.6, 0.5)
    harness.wait(lambda: scene.names == names(box, can))
    node.show(BOX)
    settle(harness, scene)
    scene.attach(name)
    harness.wait(tf.get_subscription_count)

    scene.hand = way
    message = transform_message(header_message(node.stamp, "world"), "hand", pose_message(way))
    tf.publish(TFMessage(transforms=[message]))
    node.show(BOX)
    settle(harness, scene)
    assert scene.names == names(box), "the memory of where it stood is no obstacle"

    scene.detach(name)
    settle(harness, scene)
    scene.history.clear()
    message = transform_message(header_message(node.stamp + 1, "world"), "hand", pose_message(shift(z=0.5)))
    tf.publish(TFMessage(transforms=[message]))
    _, put_down = node.show(BOX, CAN.transformed(way))
    harness.wait(lambda: (ADD, f"superquadric_{put_down.id}") in scene.history)
    settle(harness, scene)
    assert scene.names == names(box, put_down)
    assert scene.position(f"superquadric_{put_down.id}") == pytest.approx((way @ CAN.pose)[:3, 3], abs=0.003)
