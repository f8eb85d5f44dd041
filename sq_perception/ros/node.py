"""The node: its parameters, lifecycle, publishers and services."""

import socket
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from sq_perception.config import Config
from sq_perception.config.parameter_file import NODE_NAME
from sq_perception.errors import ConfigError
from sq_perception.images import Classes
from sq_perception.ros.inputs.subscription import OVERRIDABLE
from sq_perception.ros.log import ThrottledLog
from sq_perception.ros.names import frame_prefix
from sq_perception.ros.outputs.clouds import Clouds
from sq_perception.ros.outputs.detections import Detections
from sq_perception.ros.outputs.grasp_service import GraspService
from sq_perception.ros.outputs.known import KnownObjects
from sq_perception.ros.outputs.markers import Markers
from sq_perception.ros.outputs.output import OutputThread, has_audience
from sq_perception.ros.outputs.planning_scene import PlanningScene
from sq_perception.ros.outputs.points import Points
from sq_perception.ros.outputs.serialised import object_frames, superquadric_array
from sq_perception.ros.outputs.surface_markers import SurfaceMarkers
from sq_perception.ros.parameters import declare_parameters, watch_parameters
from sq_perception.ros.stream import Stream
from sq_perception.world.objects import Snapshot
from sq_perception_msgs.msg import SuperquadricArray
from sq_perception_msgs.srv import Forget


class SuperquadricNode(LifecycleNode):
    """Configured, it has its outputs. Active, it also takes input. Spin it on a single-threaded executor."""

    def __init__(self, **options: Any) -> None:
        super().__init__(NODE_NAME, **options)
        self.log = ThrottledLog(self.get_logger())
        self._known = KnownObjects()
        self._outputs: OutputThread | None = None
        self._stream: Stream | None = None
        self._failure: Exception | None = None
        self._apply(declare_parameters(self))
        watch_parameters(self, lambda: self._config, self._apply)

        self._superquadrics = self.create_publisher(
            SuperquadricArray, "superquadrics", 10, qos_overriding_options=OVERRIDABLE
        )
        self._known_superquadrics = self.create_publisher(
            SuperquadricArray, "known_superquadrics", 10, qos_overriding_options=OVERRIDABLE
        )
        self._detections = Detections(self)
        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Forget, "~/forget", self._forget)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # these must go on while a bag's clock is paused
        self.create_timer(0.2, lambda: self._stream and self._stream.watch(), clock=steady)
        self.create_timer(1.0, self._diagnose, clock=steady)

        if self._config.node.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    self._release()
                    raise ConfigError(f"the node did not start: {self._failure}") from self._failure

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._make_outputs)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._start_stream)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._stop_stream)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._release)

    on_shutdown = on_error = on_cleanup

    def _attempt(self, step: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            step()
        except Exception as error:  # rclpy would swallow it unsaid
            self._failure = error
            self.get_logger().error(f"the lifecycle transition failed: {error}")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _make_outputs(self) -> None:
        config, known = self._config, self._known
        outputs = [Markers(self, config), PlanningScene(self, config, known), GraspService(self, config, known)]
        outputs.append(SurfaceMarkers(self, config))
        self._outputs = OutputThread([*outputs, Clouds(self, config), Points(self, config)], known, self.log.crash)

    def _start_stream(self) -> None:
        assert self._outputs is not None
        self._stream = Stream(self, self._config, self._publish, self._outputs, self.log)
        self.get_logger().info(f"listening for {self._config.input.mode} on {', '.join(self._stream.topics)}")

    def _stop_stream(self) -> None:
        if self._stream is not None:
            self._stream.close()
            self._stream = None

    def _release(self) -> None:
        self._stop_stream()
        if self._outputs is not None:
            self._outputs.close()
            self._outputs = None

    def _apply(self, config: Config) -> None:
        PlanningScene.check(config)
        self._config = config
        if self._stream is not None:
            self._stream.configure(config)
        if self._outputs is not None:
            self._outputs.call("configure", config)

    def _publish(self, frame: Snapshot, classes: Classes) -> None:
        self._known.update(frame)
        self._superquadrics.publish(seen := superquadric_array(frame))
        if has_audience(self._known_superquadrics):
            is_all = len(frame.objects) == len(frame.tracks)
            self._known_superquadrics.publish(seen if is_all else superquadric_array(frame, remembered=True))
        if self._config.node.publish_tf and frame.objects:
            self._tf.publish(object_frames(frame, frame_prefix(self, self._config)))
        self._detections.publish(frame, classes)

    def _reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._stream is not None:
            self._stream.reset()
        response.success, response.message = True, "all tracks are forgotten"
        return response

    def _forget(self, request: Forget.Request, response: Forget.Response) -> Forget.Response:
        ids = sorted(self._known.latest.objects) if self._known.latest else []
        if self._stream is None or request.id not in ids:
            response.message = f"there is no object {request.id}; the known ids are {ids}"
        else:
            self._stream.between_frames(partial(self._drop_object, self._stream, request.id))
            response.success, response.message = True, f"object {request.id} is forgotten"
        return response

    def _drop_object(self, stream: Stream, number: int) -> None:
        """The outputs let go of it even if no further frame comes."""
        if stream.pipeline.forget(number) and self._known.latest and self._outputs:
            self._known.update(frame := self._known.latest.without(number), grace=0)
            self._known_superquadrics.publish(superquadric_array(frame, remembered=True))
            self._outputs.call("publish", frame)

    def _diagnose(self) -> None:
        if self._stream is None:
            status = DiagnosticStatus(level=DiagnosticStatus.OK, message="not active")
        else:
            status = self._stream.diagnostics.status(self._config.input.timeout)
        status.name, status.hardware_id = f"{self.get_fully_qualified_name()}: tracking", socket.gethostname()
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
