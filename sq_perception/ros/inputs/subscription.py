"""A subscription that hears reliable and best-effort publishers alike, and takes their type."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from sq_perception.ros.dds import LOST_CLOUDS_REMEDY, receive_buffer
from sq_perception.ros.substitutes import SubscriptionEventCallbacks, message_type

OVERRIDABLE = QoSOverridingOptions(
    [QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY, QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH]
)
_DEPTH = 64
"""Room for a burst of one message for each cluster. The queue is emptied at once, so this adds no latency."""
_DEFAULT_SHARED_MEMORY = 2**19
_BEST_EFFORT = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Subscription:
    """A reliable subscription never hears a best-effort publisher, and a best-effort one loses large messages. So this
    is reliable, and has a best-effort twin while some publisher needs it.

    kinds: the types that it can take, the usual one first.
    on_message: takes the type and the serialised message.
    hears_latched: it also gets what was published before it began.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kinds: Sequence[str],
        on_message: Callable[[str, bytes], None],
        hears_latched: bool = False,
    ) -> None:
        self._node, self._topic, self._kinds, self._on_message = node, topic, kinds, on_message
        self._kind, self._hears_latched = kinds[0], hears_latched
        self._heard: dict[bool, deque[int]] = {twin: deque(maxlen=2 * _DEPTH) for twin in (False, True)}
        self._twin: Any = None
        self._latched: Any = None
        self._safe_size: float = max(2 * receive_buffer(), _DEFAULT_SHARED_MEMORY)
        self._main: Any = self._subscribe(QoSProfile(depth=_DEPTH), qos_overriding_options=OVERRIDABLE)
        self.name: str = self._main.topic_name
        self.match_publishers()

    def match_publishers(self) -> None:
        """Call this now and then."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        offered = {info.topic_type for info in publishers}
        kind = next((kind for kind in (self._kind, *self._kinds) if kind in offered and message_type(kind)), self._kind)
        if kind != self._kind:
            self._kind = kind
            self.close()  # a topic has one type in a process, and the executor still holds the old subscription
            return
        self._main = self._main or self._subscribe(QoSProfile(depth=_DEPTH), qos_overriding_options=OVERRIDABLE)
        offers, best_effort = [info.qos_profile for info in publishers], ReliabilityPolicy.BEST_EFFORT
        if self._main.qos_profile.reliability != best_effort and any(qos.reliability == best_effort for qos in offers):
            self._twin = self._twin or self._subscribe(_BEST_EFFORT, twin=True)
        elif self._twin is not None:
            self._node.destroy_subscription(self._twin)
            self._twin = None
        if self._hears_latched and any(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers):
            self._latched = self._latched or self._subscribe(_LATCHED)

    def describe(self, noun: str) -> str:
        """What can be seen of the other side, for when nothing arrives. `noun` is a plural for what might."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        if not publishers:
            topics = self._node.get_topic_names_and_types()
            others = [name for name, types in topics if {*types} & {*self._kinds} and self._is_foreign(name)]
            return f"{self.name} has no publisher" + (f" (there are {noun} on {', '.join(others)})" if others else "")
        if wrong := {info.topic_type for info in publishers} - {*self._kinds}:
            return f"{self.name} carries {', '.join(sorted(wrong))}, not {' or '.join(self._kinds)}"
        if absent := [info.topic_type for info in publishers if not message_type(info.topic_type)]:
            return f"{self.name} carries {absent[0]}, which is not installed; source its workspace first"
        if self._twin is not None:
            return f"{self.name} has a best-effort publisher, whose large {noun} may be lost: {LOST_CLOUDS_REMEDY}"
        return f"{self.name} has a publisher that is silent or offers an incompatible QoS"

    def close(self) -> None:
        for subscription in filter(None, (self._twin, self._latched, self._main)):
            self._node.destroy_subscription(subscription)
        self._main = self._twin = self._latched = None

    def _is_foreign(self, topic: str) -> bool:
        """Whether another node publishes on it: our own clouds are no input."""
        own = self._node.get_namespace(), self._node.get_name()
        return any(
            (info.node_namespace, info.node_name) != own for info in self._node.get_publishers_info_by_topic(topic)
        )

    def _subscribe(self, qos: QoSProfile, twin: bool = False, **options: Any) -> Any:
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # its warning of a mismatch would be untrue
        callback = partial(self._receive, self._kind, twin)
        return self._node.create_subscription(
            message_type(self._kind), self._topic, callback, qos, raw=True, event_callbacks=quiet, **options
        )

    def _receive(self, kind: str, twin: bool, serialised: bytes) -> None:
        if twin and len(serialised) > self._safe_size:
            self._safe_size = math.inf
            self._node.get_logger().warning(
                f"{self.name} has best-effort messages of {len(serialised) / 1e6:.1f} MB, more than a socket may "
                f"buffer here; if many are lost, {LOST_CLOUDS_REMEDY}"
            )
        if self._twin is not None:  # a reliable publisher is then heard twice
            mark = hash((len(serialised), serialised[:4096], serialised[:: 1 + len(serialised) // 4096]))
            if mark in self._heard[not twin]:
                self._heard[not twin].remove(mark)
                return
            self._heard[twin].append(mark)
        self._on_message(kind, serialised)
