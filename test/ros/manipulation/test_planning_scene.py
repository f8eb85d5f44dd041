"""The node's collision objects over DDS, applied by the rules of MoveIt's PlanningScene."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from stand_in import ADD, REMOVE, operation_of
from std_srvs.srv import Trigger

from sq_perception import Superquadric
from sq_perception.config.parameter_file import NODE_NAME
from sq_perception.geometry.arrays import transform_points
from sq_perception.ros import from_message
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed
from sq_perception_msgs.srv import PlanGrasps

BOX = placed(Superquadric((0.045, 0.025, 0.07), (0.1, 0.1)), 0.1, 0.0, yaw=0.4)
CAN = placed(Superquadric((0.03, 0.03, 0.06), (0.1, 1.0)), -0.15, 0.1)
MARGIN = 0.002


class World:
    """What a listener to the topic alone would hold. Whatever MoveIt would refuse or warn of fails the test."""

    def __init__(self, harness):
        from moveit_msgs.msg import CollisionObject

        self.objects, self.history = {"their_shelf": None}, []
        self.subscription = harness.node.create_subscription(CollisionObject, "collision_object", self.apply, 10)

    def apply(self, message):
        operation = operation_of(message)
        self.history.append((operation, message.id))
        assert message.id.startswith("superquadric_")  # an empty id would remove everything
        if operation == REMOVE:
            del self.objects[message.id]
            return
        assert message.header.frame_id == "world"
        assert (len(message.meshes), len(message.primitives)) == (len(message.mesh_poses), len(message.primitive_poses))
        assert operation == ADD, "a MOVE between two plans can crash move_group"
        assert message.meshes or message.primitives
        self.objects[message.id] = message

    def depth(self, item, body=None):
        """The least depth of the object's surface inside its collision shapes, which must be convex."""
        message = self.objects[f"superquadric_{item.id}"]
        points = (body or from_message(item)).surface_points(1000)
        depths = []
        for shape, pose in zip(
            [*message.primitives, *message.meshes], [*message.primitive_poses, *message.mesh_poses], strict=True
        ):
            local = transform_points(np.linalg.inv(pose_matrix(message.pose) @ pose_matrix(pose)), points)
            depths.append(depth_in(shape, local))
        return np.max(depths, axis=0).min()


def depth_in(shape, points):
    if hasattr(shape, "triangles"):
        planes = ConvexHull([(point.x, point.y, point.z) for point in shape.vertices]).equations
        assert max(max(triangle.vertex_indices) for triangle in shape.triangles) == len(shape.vertices) - 1
        return -(points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    lengths = np.array(shape.dimensions)
    if shape.type == shape.BOX:
        return (lengths / 2 - np.abs(points)).min(axis=1)
    if shape.type == shape.SPHERE:
        return lengths[shape.SPHERE_RADIUS] - np.linalg.norm(points, axis=1)
    to_side = lengths[shape.CYLINDER_RADIUS] - np.hypot(points[:, 0], points[:, 1])
    return np.minimum(to_side, lengths[shape.CYLINDER_HEIGHT] / 2 - np.abs(points[:, 2]))


def test_objects_are_added_moved_reshaped_and_removed(harness, moveit, cell):
    world, node = World(harness), cell({"collision.enabled": True, "tracking.max_missed_frames": 2})
    box, can = node.show(BOX, CAN)
    box_name, can_name = f"superquadric_{box.id}", f"superquadric_{can.id}"
    harness.wait(lambda: len(world.objects) == 3)
    assert all(MARGIN <= world.depth(item) < 0.008 for item in (box, can))

    world.history.clear()
    meshes = world.objects[box_name].meshes
    for _ in range(3):
        node.show(BOX, CAN)
    moved, _ = node.show(shifted := placed(BOX, 0.12, 0.0, yaw=0.5), CAN)
    harness.wait(lambda: world.history)
    assert world.history == [(ADD, box_name)]
    assert world.objects[box_name].meshes == meshes
    assert world.depth(moved) >= MARGIN

    world.history.clear()
    taller = placed(shifted.replace(size=(0.045, 0.025, 0.09)), 0.12, 0.0, yaw=0.5)
    for _ in range(8):
        grown, _ = node.show(taller, CAN)
    harness.spin(0.3)
    assert (ADD, f"superquadric_{grown.id}") in world.history
    assert world.depth(grown, taller) > 0
    assert all(name != can_name for _, name in world.history)

    node.show(taller)
    harness.spin(0.3)
    assert can_name in world.objects, "an object that is hidden for a frame is still an obstacle"
    for _ in range(3):
        node.show(taller)
    harness.wait(lambda: can_name not in world.objects)

    assert node.process.stop() == 0
    harness.spin(0.3)
    assert list(world.objects) == ["their_shelf"]
    assert "Traceback" not in node.process.log


def test_parameters_a_late_listener_and_reset(harness, moveit, cell):
    node = cell()
    box, can = node.show(BOX, CAN)
    assert node.set("collision.enabled", True).successful
    harness.spin(0.3)
    world = World(harness)
    harness.wait(lambda: len(world.objects) == 3)

    for shape, kind in (("box", 1), ("sphere", 2), ("cylinder", 3)):
        world.history.clear()
        node.set("collision.shape", shape)
        harness.wait(lambda: len(world.history) == 2)
        assert world.objects[f"superquadric_{can.id}"].primitives[0].type == kind
        assert all(MARGIN <= world.depth(item) < 0.008 for item in (box, can))

    node.set("collision.excluded_id", can.id)
    harness.wait(lambda: set(world.objects) == {"their_shelf", f"superquadric_{box.id}"})
    node.set("collision.excluded_id", -1)
    harness.wait(lambda: len(world.objects) == 3)

    restarted = World(harness)
    harness.wait(lambda: len(restarted.objects) == 3)
    node.set("collision.enabled", False)
    harness.wait(lambda: len(world.objects) == 1)
    node.set("collision.enabled", True)
    harness.wait(lambda: len(world.objects) == 3)
    harness.call(Trigger, f"{NODE_NAME}/reset")
    harness.wait(lambda: len(world.objects) == 1)


def test_many_objects_pass_through_a_queue_of_ten(harness, moveit, cell):
    world, node = World(harness), cell({"collision.enabled": True, "collision.shape": "box", "fit.model": "sphere"})
    node.show(*(placed(Superquadric((0.02, 0.02, 0.02)), 0.1 * (i % 6), 0.1 * (i // 6)) for i in range(36)))
    harness.wait(lambda: len(world.objects) == 37, timeout=15)


def test_collision_shapes_and_grasps_use_the_parts(harness, moveit, cell):
    head = placed(Superquadric((0.06, 0.06, 0.02), (0.1, 0.1)))  # too wide for the gripper
    lift = np.eye(4)
    lift[2, 3] = 0.035
    hammer = [head, placed(Superquadric((0.015, 0.015, 0.07), (0.1, 1.0))).transformed(lift)]
    world, node = World(harness), cell({"collision.enabled": True, "collision.shape": "box", "parts.enabled": True})
    (item,) = harness.wait(lambda: [item for item in node.show(hammer) if item.parts])
    harness.wait(
        lambda: len(getattr(world.objects.get(f"superquadric_{item.id}"), "primitives", ())) == len(item.parts)
    )
    assert len(item.parts) > 1
    assert all(world.depth(item, from_message(part)) >= MARGIN for part in item.parts)
    best = harness.call(PlanGrasps, f"{NODE_NAME}/plan_grasps", PlanGrasps.Request(id=item.id)).grasps[0]
    assert best.width == pytest.approx(0.03, abs=0.003)
    assert item.parts[best.part].pose.position.z > 0.06


def test_without_moveit_msgs_only_asking_for_them_fails(harness, cell):
    if not subprocess.run([sys.executable, "-c", "import moveit_msgs"], capture_output=True, env=os.environ).returncode:
        pytest.skip("moveit_msgs is installed")
    refused = harness.start_node({"collision.enabled": True})
    node = cell()
    answer = node.set("collision.enabled", True)
    assert not answer.successful
    assert "moveit-msgs" in answer.reason
    assert len(node.show(BOX, CAN)) == 2
    assert refused.popen.wait(30) != 0
    assert "moveit-msgs" in refused.log
    assert "Traceback" not in refused.log
