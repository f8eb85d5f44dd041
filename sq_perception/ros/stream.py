"""The node while it is active: from the subscriptions, through the pipeline, to the publishers."""

import time
from collections.abc import Callable, Sequence

from rclpy.node import Node

from sq_perception.clouds import Cloud
from sq_perception.config import Config
from sq_perception.errors import InputError, SqPerceptionError
from sq_perception.images import Classes, ImageFrame, camera_topics
from sq_perception.ros.diagnostics import Diagnostics
from sq_perception.ros.inputs.clouds import CloudInput
from sq_perception.ros.inputs.images import ImageInput
from sq_perception.ros.inputs.robot import RobotInput
from sq_perception.ros.inputs.transforms import TransformListener
from sq_perception.ros.log import ThrottledLog
from sq_perception.ros.outputs.output import OutputThread
from sq_perception.ros.workers.fits import BackgroundFits
from sq_perception.ros.workers.frames import Frame, FrameWorker
from sq_perception.ros.workers.parts import PartsProcess
from sq_perception.world.objects import Snapshot
from sq_perception.world.observations import Input
from sq_perception.world.pipeline import Pipeline

_PATIENCE = 3.0
"""Seconds of silence before the log says what is awaited. It says so ever more rarely."""


class Stream:
    """The executor only takes messages in. Fitting has its own thread, so it never starves TF or the services."""

    def __init__(
        self,
        node: Node,
        config: Config,
        publish: Callable[[Snapshot, Classes], None],
        outputs: OutputThread,
        log: ThrottledLog,
    ) -> None:
        self.diagnostics = Diagnostics("cloud" if config.input.mode == "clouds" else "set of images")
        self._config, self._publish, self._outputs, self._log = config, publish, outputs, log
        self._idle, self._behind = True, False
        self._listener = TransformListener(node, config)
        self._background = BackgroundFits()
        self._parts = PartsProcess()
        self.pipeline = Pipeline(config, self._listener.lookup, self._background.hold, self._parts.submit)
        self._inputs: list[CloudInput | ImageInput] = (
            [CloudInput(node, config, self._receive_cloud)]
            if config.input.mode == "clouds"
            else [
                ImageInput(node, config, topics, self._receive_images, self.reset)
                for topics in camera_topics(config.input)
            ]
        )
        self._reported = dict.fromkeys(self._inputs, 0.0)
        self._worker = FrameWorker(config, self._process, self._forget, self._drop, self._refuse)
        self._robot = RobotInput(node, self._listener, log, self._on_description)

    @property
    def topics(self) -> list[str]:
        return [subscription.name for source in self._inputs for subscription in source.subscriptions]

    def configure(self, config: Config) -> None:
        self._config = config
        for source in self._inputs:
            source.config = config
        self._listener.configure(config)
        self._worker.configure(config)

    def reset(self) -> None:
        self._worker.reset()

    def between_frames(self, action: Callable[[], None]) -> None:
        """Run this on the fitting thread, before any cloud that arrives later."""
        self._worker.between_frames(action)

    def watch(self) -> None:
        """Call this a few times a second."""
        for source in self._inputs:
            for subscription in source.subscriptions:
                subscription.match_publishers()
            now = time.monotonic()
            if (silence := now - source.last_heard) > max(_PATIENCE, 3 * (self._reported[source] - source.last_heard)):
                self._reported[source] = now
                self._log.warn(f"waiting for {source.noun}, none for {silence:.0f} s: {source.describe()}")
        self._outputs.call("catch_up")
        timeout = self._config.input.timeout
        if timeout and not self._idle and self.diagnostics.seconds_without_frame() > timeout:
            self._idle = True
            self._outputs.call("idle")

    def close(self) -> None:
        for source in self._inputs:
            for subscription in source.subscriptions:
                subscription.close()
        self._robot.close()
        self._worker.stop()
        self._background.close()
        self._listener.close()
        self._parts.close()
        self._outputs.call("reset")

    def _on_description(self, load: Callable[[], None]) -> None:
        """Frames wait for it, since they would make objects of the robot."""
        self._listener.has_robot = True
        self._listener.configure(self._config)
        self.between_frames(load)

    def _receive_cloud(self, cloud: Cloud | InputError, topic: str) -> None:
        self.diagnostics.received()
        if isinstance(cloud, InputError):
            self._refuse(f"a cloud on {topic}", cloud)
        else:
            self._worker.add(cloud, topic)

    def _receive_images(self, frame: ImageFrame | InputError) -> None:
        if isinstance(frame, InputError):
            self._refuse("a frame", frame)
        else:
            self.diagnostics.received()
            self._worker.add_images(frame)

    def _decoded(self, frame: Frame) -> tuple[Sequence[Input], Classes]:
        if isinstance(frame, list):
            return frame, {}
        image, classes, notes = frame.decoded(self.pipeline.config)
        for note in notes:
            self._log.warn_once(note)
        return [image], classes

    def _process(self, received: Frame, arrival: float) -> None:
        stamp = min(cloud.stamp for cloud in received) if isinstance(received, list) else received.stamp
        behind, self._behind = self._behind, False
        self._background.wait_if_early(stamp)
        started = time.monotonic()
        self.pipeline.config = self._config
        try:
            inputs, classes = self._decoded(received)
            decoding = time.monotonic() - started
            robot = self._robot.source(self.pipeline.config)
            frame = self._background.turns.run(self.pipeline.process, inputs, behind, robot)
            fitted = time.monotonic()
            if frame.restarted:
                self._outputs.call("reset")
            self._publish(frame, classes)
        finally:
            done = time.monotonic()
            self._background.start(stamp, arrival)
        seconds = {"latency": done - arrival, "queue": started - arrival, **frame.seconds, "publish": done - fitted}
        seconds["split"] += decoding
        self.diagnostics.processed(frame, seconds)
        self._idle = False
        self._outputs.call("publish", frame)
        for warning in frame.warnings:
            self._log.warn(warning)

    def _drop(self) -> None:
        self._behind = True
        self.diagnostics.dropped()

    def _forget(self) -> None:
        self.pipeline.reset()
        self._outputs.call("reset")

    def _refuse(self, what: str, error: Exception) -> None:
        self.diagnostics.refused(str(error))
        if isinstance(error, SqPerceptionError):
            self._log.warn(f"refused {what}: {error}")
        else:
            self._log.crash(f"{what} failed", error)
