"""A move_group that keeps a planning scene by the rules of MoveIt 2's planning_scene.cpp and its monitor."""

import threading
from contextlib import contextmanager
from itertools import combinations

import numpy as np
from gantry import spin
from rclpy.node import Node

from sq_perception.ros.messages import pose_message
from sq_perception.ros.reading import pose_matrix

ADD, REMOVE = 0, 1


def operation_of(message):
    return message.operation[0] if isinstance(message.operation, bytes) else message.operation


class Allowances:
    """The allowed collision matrix, which keeps only the entries that differ from the defaults."""

    def __init__(self, message=None):
        self.entries, self.defaults = {}, {}
        if message:
            self.defaults = dict(zip(message.default_entry_names, message.default_entry_values, strict=True))
            for (i, one), (j, other) in combinations(enumerate(message.entry_names), 2):
                if (value := message.entry_values[i].enabled[j]) != self.allows(one, other):
                    self.entries[frozenset((one, other))] = value

    def allows(self, *names):
        defaults = [self.defaults[name] for name in names if name in self.defaults]
        return self.entries.get(frozenset(names), bool(defaults) and all(defaults))

    def message(self):
        from moveit_msgs.msg import AllowedCollisionEntry, AllowedCollisionMatrix

        names = sorted({*self.defaults, *(name for pair in self.entries for name in pair)})
        return AllowedCollisionMatrix(
            entry_names=names,
            entry_values=[AllowedCollisionEntry(enabled=[self.allows(one, other) for other in names]) for one in names],
            default_entry_names=list(self.defaults),
            default_entry_values=list(self.defaults.values()),
        )


class MoveGroup:
    """Its queues hold ten, and every callback waits for the scene's lock."""

    hand = np.eye(4)

    def __init__(self, harness, services=("get", "apply"), frames=("world",), namespace="/"):
        from moveit_msgs.msg import CollisionObject
        from moveit_msgs.srv import ApplyPlanningScene, GetPlanningScene

        self.world, self.attached = {"their_shelf": CollisionObject(id="their_shelf")}, {}
        self.frames, self.allowances = set(frames), Allowances()
        self.allowances.entries = {
            frozenset(each): True for each in combinations(["hand", "left_finger", "right_finger"], 2)
        }
        self.history, self.reads, self.log = [], 0, ""
        self._lock, self._running = threading.RLock(), True
        self._node = Node("move_group", namespace=namespace, context=harness.node.context)
        self._node.create_subscription(CollisionObject, "collision_object", self._process, 10)
        if "get" in services:
            self._node.create_service(GetPlanningScene, "get_planning_scene", self._get)
        if "apply" in services:
            self._node.create_service(ApplyPlanningScene, "apply_planning_scene", self._apply)
        self._thread = threading.Thread(
            target=spin, args=(self._node, lambda: self._running, self._serve(self._node)), daemon=True
        )
        self._thread.start()

    def stop(self):
        self._running = False
        self._thread.join()

    @property
    def names(self):
        with self._lock:
            return set(self.world) - {"their_shelf"}

    def position(self, name):
        return pose_matrix(self.world[name].pose)[:3, 3]

    @contextmanager
    def stalled(self):
        with self._lock:
            yield

    def attach(self, name, touch_links=()):
        from moveit_msgs.msg import AttachedCollisionObject

        with self._lock:
            item = self.world.pop(name)
            item.pose = pose_message(np.linalg.inv(self.hand) @ pose_matrix(item.pose))
            self.attached[name] = AttachedCollisionObject(link_name="hand", object=item, touch_links=touch_links)

    def detach(self, name):
        with self._lock:
            item = self.attached.pop(name).object
            item.pose = pose_message(self.hand @ pose_matrix(item.pose))
            self.world.setdefault(name, item)

    def _serve(self, node):
        return []

    def _process(self, message):
        with self._lock:
            operation = operation_of(message)
            self.history.append((operation, message.id))
            if operation == REMOVE and message.id in self.world:
                del self.world[message.id]
                self.allowances.entries = {
                    pair: each for pair, each in self.allowances.entries.items() if message.id not in pair
                }
                return True
            if operation == REMOVE:
                self.log += f"{message.id} does not exist in this scene\n"
            if operation == ADD and message.header.frame_id in self.frames and (message.meshes or message.primitives):
                self.world[message.id] = message
                return True
            return False

    def _apply(self, request, response):
        with self._lock:
            if not (request.scene.is_diff and request.scene.robot_state.is_diff):
                self.world.clear()
                self.attached.clear()
            for item in request.scene.robot_state.attached_collision_objects:
                is_added = operation_of(item.object) == ADD
                self.attach(item.object.id, item.touch_links) if is_added else self.detach(item.object.id)
            if request.scene.allowed_collision_matrix.entry_names:
                self.allowances = Allowances(request.scene.allowed_collision_matrix)
            results = [self._process(item) for item in request.scene.world.collision_objects]
            response.success = all(results)
        return response

    def _get(self, request, response):
        from moveit_msgs.msg import CollisionObject

        with self._lock:
            self.reads += 1
            if request.components.components & 8:
                response.scene.world.collision_objects = [CollisionObject(id=name) for name in self.world]
            if request.components.components & 16:
                response.scene.world.collision_objects = [item for item in self.world.values() if item.header.frame_id]
            if request.components.components & 4:
                response.scene.robot_state.attached_collision_objects = list(self.attached.values())
            if request.components.components & 128:
                response.scene.allowed_collision_matrix = self.allowances.message()
        return response
