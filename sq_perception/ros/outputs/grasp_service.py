"""The services ~/plan_grasps and ~/plan_suction, and ~/plan_moveit_grasps where MoveIt's messages are installed."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from geometry_msgs.msg import Point
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Header

from sq_perception.config import Config
from sq_perception.errors import ConfigError
from sq_perception.geometry.arrays import Array
from sq_perception.grasping import Grasp, GraspConfig, SuctionConfig
from sq_perception.ros.log import ThrottledLog
from sq_perception.ros.messages import header_message, pose_message
from sq_perception.ros.names import frame_prefix
from sq_perception.ros.outputs.grasp_markers import GraspMarkers
from sq_perception.ros.outputs.known import KnownObjects
from sq_perception.ros.outputs.output import Output
from sq_perception.world.grasps import grasps_of, suction_of
from sq_perception.world.objects import Snapshot
from sq_perception_msgs.msg import Grasp as GraspMessage
from sq_perception_msgs.msg import Suction as SuctionMessage
from sq_perception_msgs.srv import PlanGrasps, PlanSuction


class _Plan(NamedTuple):
    header: Header
    grasps: list[Any]
    """Each a Grasp, or each a Suction."""
    message: str
    is_known: bool = True
    support_plane: Array | None = None


class GraspService(Output):
    """Plans on another thread, one request at a time, so that the executor goes on taking in clouds and TF."""

    def __init__(self, node: Node, config: Config, known: KnownObjects) -> None:
        super().__init__(node, config)
        self._known = known
        self._log = ThrottledLog(node.get_logger())
        self._markers = GraspMarkers(node)
        self._planner: threading.Thread | None = None
        self._planned: Future = Future()
        self._done = node.create_guard_condition(lambda: self._planned.set_result(None))
        self._in_turn = MutuallyExclusiveCallbackGroup()
        self._services = [self._serve(PlanGrasps, "~/plan_grasps", self._answer)]
        self._services.append(self._serve(PlanSuction, "~/plan_suction", self._answer_suction))
        with suppress(ImportError):
            from moveit_msgs.srv import GraspPlanning

            self._services.append(self._serve(GraspPlanning, "~/plan_moveit_grasps", self._answer_moveit))

    def publish(self, frame: Snapshot) -> None:
        latest = self._known.latest  # markers may be of a later frame than this one
        self._markers.keep_only(latest.objects if latest else ())

    def reset(self) -> None:
        self._markers.keep_only(())

    def close(self) -> None:
        if self._planner is not None:
            self._planner.join()
        for service in self._services:
            self.node.destroy_service(service)
        self.node.destroy_guard_condition(self._done)
        self._markers.close()

    def _serve(self, kind: Any, name: str, answer: Callable[[Any, Any], None]) -> Any:
        def work(request: Any, response: Any) -> None:
            try:
                answer(request, response)
            except Exception as error:  # the caller still gets an answer
                self._log.crash(f"{name} failed", error)
            self._done.trigger()

        async def callback(request: Any, response: Any) -> Any:
            self._planned = Future()
            self._planner = threading.Thread(target=work, args=(request, response), name="grasps", daemon=True)
            self._planner.start()
            await self._planned
            return response

        return self.node.create_service(kind, name, callback, callback_group=self._in_turn)

    def _answer(self, request: PlanGrasps.Request, response: PlanGrasps.Response) -> None:
        plan = self._plan(request.id, self.config.grasping)
        response.header, response.message = plan.header, plan.message
        response.success, response.grasps = bool(plan.grasps), [_grasp_message(grasp) for grasp in plan.grasps]

    def _answer_suction(self, request: PlanSuction.Request, response: PlanSuction.Response) -> None:
        try:
            cup = replace(self.config.suction, cup_diameter=request.cup_diameter or self.config.suction.cup_diameter)
        except ConfigError as error:
            response.message = str(error)
            return
        plan = self._plan(request.id, self.config.grasping, cup)
        response.header, response.message, response.success = plan.header, plan.message, bool(plan.grasps)
        response.poses = [SuctionMessage(pose=pose_message(each.pose), score=each.score) for each in plan.grasps]

    def _answer_moveit(self, request: Any, response: Any) -> None:
        from sq_perception.ros.outputs.moveit_grasps import error_code, gripper_fault, moveit_grasps

        prefix, gripper = frame_prefix(self.node, self.config), self.config.grasping
        digits = request.target.id.removeprefix(prefix)
        if fault := gripper_fault(gripper):
            code, message = "FAILURE", fault
        elif not (digits.isdecimal() and len(digits) < 20):
            code, message = "INVALID_OBJECT_NAME", f"target.id must be like {prefix}1, not {request.target.id!r}"
        else:
            cup = self.config.suction if self.config.suction.for_moveit else None
            plan = self._plan(number := int(digits), gripper, cup, varied=True)
            response.grasps = moveit_grasps(plan.grasps, f"{prefix}{number}", plan.header, plan.support_plane, gripper)
            code = "SUCCESS" if plan.grasps else "PLANNING_FAILED" if plan.is_known else "INVALID_OBJECT_NAME"
            message = plan.message
        response.error_code = error_code(code, message)
        if message:  # Humble's error code has no text
            self._log.warn(f"plan_moveit_grasps: {message}")

    def _plan(self, number: int, gripper: GraspConfig, cup: SuctionConfig | None = None, varied: bool = False) -> _Plan:
        snapshot = self._known.snapshot_for(number)
        if snapshot is None:
            return _Plan(Header(), [], "no frame has been processed since the start or the last reset", False)
        header, ids = header_message(snapshot.stamp, snapshot.frame_id), sorted(snapshot.objects)
        if number not in ids:
            message = f"object {number} is not in the last frame, nor remembered; the known ids are {ids}"
            return _Plan(header, [], message, False)
        plane = snapshot.support_of(number)
        try:
            if cup:
                grasps: list[Any] = suction_of(snapshot, number, cup, gripper, self._known.sent)
            else:
                grasps = grasps_of(snapshot, number, gripper, self._known.sent, varied)
        except Exception as error:
            self._log.crash("planning grasps failed", error)
            return _Plan(header, [], f"planning failed: {error}")
        self._markers.show(number, header, grasps, cup.as_hand(gripper) if cup else gripper)
        message = ""
        if not grasps:
            tool = f"a cup of diameter {cup.cup_diameter}" if cup else f"grasping.opening = {gripper.opening}"
            message = (
                f"object {number} has no grasp that fits {tool} "
                "and is clear of the table, the other objects and all else that was seen"
            )
        elif plane is None:
            message = "no table is known, so these grasps may hit it; set table.plane"
        return _Plan(header, grasps, message, support_plane=plane)


def _grasp_message(grasp: Grasp) -> GraspMessage:
    contacts = [Point(x=x, y=y, z=z) for x, y, z in grasp.contacts.tolist()]
    return GraspMessage(
        pose=pose_message(grasp.pose), width=grasp.width, score=grasp.score, contacts=contacts, part=grasp.part
    )
