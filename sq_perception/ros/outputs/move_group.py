"""The ways to move_group's planning scene: one topic and two services. Importing this needs moveit_msgs."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from moveit_msgs.msg import CollisionObject, PlanningScene
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import ApplyPlanningScene, GetPlanningScene
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from sq_perception.geometry.arrays import Array
from sq_perception.moveit.contacts import Matrix
from sq_perception.moveit.hold import Pieces
from sq_perception.moveit.keeper import OCTOMAP, Contents
from sq_perception.moveit.pick import Attachment
from sq_perception.moveit.shapes import Shape
from sq_perception.moveit.sync import Change, SolidObject
from sq_perception.ros.outputs import planning_scene_messages as messages
from sq_perception.ros.reading import pose_matrix

_PAUSE = 0.005
"""Seconds between messages that nothing acknowledges: MoveIt's subscription holds only ten."""
_TIMEOUT = 2.0


class MoveGroup:
    """Use it from one thread. The clients have a hidden node, so that they also work while the real one shuts down."""

    def __init__(self, node: Node) -> None:
        self.use_services = True
        self.stalled = False
        """A service has not answered in this round."""
        self._node = node
        self._publisher = node.create_publisher(CollisionObject, "collision_object", 1000)
        self._caller = Node(
            f"_{node.get_name()}_moveit",
            namespace=node.get_namespace(),
            context=node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._caller)
        self._get = self._client(GetPlanningScene, "get_planning_scene")
        self._apply = self._client(ApplyPlanningScene, "apply_planning_scene")
        self._peers = 0, False
        self._removed: set[str] = set()
        self._in_link: dict[str, Array] = {}  # the poses of what was attached at the last reading

    @property
    def is_present(self) -> bool:
        return any(self._peers)

    def start_round(self) -> bool:
        """Whether there is a new peer, which has nothing yet."""
        before, self.stalled = self._peers, False
        self._peers = self._publisher.get_subscription_count(), self._offers(self._apply)
        return any(new > old for new, old in zip(self._peers, before, strict=True))

    def read(self, is_ours: Callable[[str], bool]) -> Contents | None:
        """Which of our names are in the scene, if move_group tells."""
        wanted = Parts.WORLD_OBJECT_NAMES | Parts.ROBOT_STATE_ATTACHED_OBJECTS | Parts.ALLOWED_COLLISION_MATRIX
        if (scene := self._scene(wanted)) is None:
            return None
        world = {item.id for item in scene.world.collision_objects if is_ours(item.id)}
        self._removed &= world
        attached = {
            item.object.id: Attachment.of(item.link_name, messages.pieces_of(item.object), item.touch_links)
            for item in scene.robot_state.attached_collision_objects
            if is_ours(item.object.id)
        }
        released = {}
        if let_go := world & self._in_link.keys() - attached.keys():
            # Only the scene knows where: by now the arm may have moved on.
            if (whole := self._scene(Parts.WORLD_OBJECT_GEOMETRY)) is None:
                return None
            for item in (item for item in whole.world.collision_objects if item.id in let_go):
                released[item.id] = item.header.frame_id, pose_matrix(item.pose) @ np.linalg.inv(self._in_link[item.id])
        held = [item.object for item in scene.robot_state.attached_collision_objects]
        self._in_link = {item.id: pose_matrix(item.pose) for item in held}
        return Contents(world, attached, released, messages.matrix_of(scene.allowed_collision_matrix))

    def read_others(self, is_ours: Callable[[str], bool]) -> dict[str, tuple[str, Pieces]] | None:
        """The frame and the shapes of each of the user's objects. An octomap has a name and no more."""
        if (scene := self._scene(Parts.WORLD_OBJECT_GEOMETRY | Parts.OCTOMAP)) is None:
            return None
        others: dict[str, tuple[str, Pieces]] = {OCTOMAP: ("", [])} if scene.world.octomap.octomap.data else {}
        theirs = [item for item in scene.world.collision_objects if not is_ours(item.id)]
        return others | {item.id: (item.header.frame_id, messages.surfaces_of(item)) for item in theirs}

    def read_matrix(self) -> Matrix | None:
        scene = self._scene(Parts.ALLOWED_COLLISION_MATRIX)
        return None if scene is None else messages.matrix_of(scene.allowed_collision_matrix)

    def write_matrix(self, matrix: Matrix) -> None:
        if self._offers(self._apply):
            diff = messages.scene_diff()
            diff.allowed_collision_matrix = messages.matrix_message(matrix)
            self._call(self._apply, ApplyPlanningScene.Request(scene=diff))

    def send(self, change: Change, name: str, solid: SolidObject | None, shape: Shape | None) -> bool:
        """False if the change was refused or not acknowledged. The topic's other listeners get it either way.

        What is left in a full queue is always the newest, and making a change twice does no harm. But move_group warns
        of a second REMOVE, so that goes by the topic alone, and by the service only if a reading shows it lost.
        """
        message = messages.collision_message(change, name, solid, shape)
        is_checked = change is Change.REMOVE and self._offers(self._get) and self._peers[0] > 0
        by_topic_alone = is_checked and name not in self._removed
        if by_topic_alone or not is_checked or not self._offers(self._apply):
            self._publisher.publish(message)
        self._removed = self._removed | {name} if by_topic_alone else self._removed - {name}
        if self.stalled or by_topic_alone or not self._offers(self._apply):
            time.sleep(_PAUSE)
            return not self.stalled
        diff = messages.scene_diff()
        diff.world.collision_objects = [message]
        answer = self._call(self._apply, ApplyPlanningScene.Request(scene=diff))
        return answer is not None and (answer.success or change is Change.REMOVE)  # it fails if the name is gone

    def close(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))
        self._node.destroy_publisher(self._publisher)
        self._executor.shutdown()
        self._caller.destroy_node()

    def _scene(self, components: int) -> PlanningScene | None:
        if self.stalled or not self._offers(self._get):
            return None
        answer = self._call(self._get, GetPlanningScene.Request(components=Parts(components=components)))
        return None if answer is None else answer.scene

    def _client(self, kind: Any, name: str) -> Any:
        """Beside the topic, wherever that was remapped to."""
        namespace = self._publisher.topic_name.rpartition("/")[0]
        return self._caller.create_client(kind, self._node.resolve_service_name(f"{namespace}/{name}"))

    def _offers(self, client: Any) -> bool:
        return self.use_services and bool(client.service_is_ready())

    def _call(self, client: Any, request: Any) -> Any:
        future = client.call_async(request)
        self._executor.spin_until_future_complete(future, _TIMEOUT)
        if future.done():
            return future.result()
        client.remove_pending_request(future)
        self.stalled = True
        return None
