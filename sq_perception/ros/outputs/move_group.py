"""The ways to move_group's planning scene: one topic and two services. Importing this needs moveit_msgs."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from moveit_msgs.msg import CollisionObject, PlanningSceneComponents
from moveit_msgs.srv import ApplyPlanningScene, GetPlanningScene
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from sq_perception.collision.envelope import Envelope
from sq_perception.moveit.pick import Attachment, Hull
from sq_perception.moveit.sync import Change, SolidObject
from sq_perception.ros.outputs.planning_scene_messages import collision_message, shape_corners

_PAUSE = 0.005
"""Seconds between messages that nothing acknowledges: MoveIt's subscription holds only ten."""
_TIMEOUT = 2.0


class Contents(NamedTuple):
    world: set[str]
    attached: dict[str, Attachment]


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
        if not self._offers(self._get):
            return None
        wanted = PlanningSceneComponents.WORLD_OBJECT_NAMES | PlanningSceneComponents.ROBOT_STATE_ATTACHED_OBJECTS
        answer = self._call(self._get, GetPlanningScene.Request(components=PlanningSceneComponents(components=wanted)))
        if answer is None:
            return None
        return Contents(
            {item.id for item in answer.scene.world.collision_objects if is_ours(item.id)},
            {
                item.object.id: Attachment(item.link_name, Hull(shape_corners(item.object)))
                for item in answer.scene.robot_state.attached_collision_objects
                if is_ours(item.object.id)
            },
        )

    def send(self, change: Change, name: str, solid: SolidObject | None, envelope: Envelope | None, shape: str) -> bool:
        """False if the change was refused or not acknowledged. The topic's other listeners get it either way.

        Making a change twice does no harm, and what is left in a full queue is always the newest.
        """
        message = collision_message(change, name, solid, envelope, shape)
        self._publisher.publish(message)
        if self.stalled or not self._offers(self._apply):
            time.sleep(_PAUSE)
            return not self.stalled
        request = ApplyPlanningScene.Request()
        request.scene.is_diff = request.scene.robot_state.is_diff = True
        request.scene.world.collision_objects = [message]
        answer = self._call(self._apply, request)
        return answer is not None and (answer.success or change is Change.REMOVE)  # it fails if the name is gone

    def close(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))
        self._node.destroy_publisher(self._publisher)
        self._executor.shutdown()
        self._caller.destroy_node()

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
