"""The steps of a pick, and the way back from each."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from moveit_msgs.msg import Grasp
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import GraspPlanning
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter

from sq_perception.grasping.lift import LEAST_SHARE
from sq_perception.moveit.contacts import pairs
from sq_perception.ros.pick.arm import Arm, Joints, Motion, joints_of
from sq_perception.ros.pick.calls import PickError
from sq_perception.ros.pick.route import LIFTS, Place, Route, approach_and_lift, route_of, shifted
from sq_perception.ros.reading import pose_matrix


class Picker:
    def __init__(self, arm: Arm, node_name: str, say: Callable[[str], None]) -> None:
        """`node_name` is the superquadric node's."""
        self._arm, self._calls, self._say = arm, arm.calls, say
        self._node = self._calls.node.resolve_service_name(node_name)
        self._target = -1
        needed = ["grasping.tool_frame", "grasping.touch_links", "grasping.finger_joints", "collision.enabled"]
        names = [*needed, "collision.margin", "collision.tolerance", "frame_prefix"]
        values = self._ask(GetParameters, "get_parameters", GetParameters.Request(names=names)).values
        link, touch_links, joints, enabled, margin, tolerance, prefix = values
        arm.link, self._touch_links = link.string_value, list(touch_links.string_array_value)
        self._padding = margin.double_value + tolerance.double_value
        self._prefix = (prefix.string_value or f"{self._node.rpartition('/')[0]}/superquadric_").lstrip("/")
        if not (arm.link and self._touch_links and joints.string_array_value and enabled.bool_value):
            raise PickError(f"{self._node} needs {', '.join(needed)}; moveit.launch.py sets them")

    def pick(self, identity: int | None, place: Place) -> None:
        """That object, or any, by the best grasp with which the arm can do it all."""
        if held := self._arm.attached():
            raise PickError(f"the hand still holds {held[0]}; open it, and detach that")
        refusals: Counter[str] = Counter()
        try:
            for name, route in self._routes(identity, place, refusals):
                if isinstance(approach := self._reach_for(name, route), Motion):
                    return self._carry_out(name, route, approach)
                refusals[approach] += 1
        finally:
            self._reserve(-1)
        raise PickError("no grasp will do: " + ", ".join(f"{count} {why}" for why, count in refusals.items()))

    def _routes(self, identity: int | None, place: Place, refusals: Counter[str]) -> Iterator[tuple[str, Route]]:
        names = [item.id for item in self._arm.scene(Parts.WORLD_OBJECT_NAMES).world.collision_objects]
        digits = [name.removeprefix(self._prefix) for name in names if name.startswith(self._prefix)]
        known = sorted(int(each) for each in digits if each.isdecimal())
        if not (wanted := [number for number in known if identity in (None, number)]):
            raise PickError(f"the planning scene has no such object; its ids are {known}")
        if not (offers := [(number, grasp) for number in wanted for grasp in self._grasps(number)]):
            raise PickError(f"there is no grasp of the objects {wanted}")
        for number, grasp in sorted(offers, key=lambda offer: -offer[1].grasp_quality):
            name, self._arm.frame_id = f"{self._prefix}{number}", grasp.grasp_pose.header.frame_id
            if number != self._target and number in wanted:
                self._reserve(number)
                if (item := self._reserved(name)) is None:
                    wanted.remove(number)
            route: Route | str = "of objects that are gone"
            if number in wanted:
                route = route_of(self._arm, grasp, item, place, self._touch_links, self._padding)
            if isinstance(route, Route):
                yield name, route
            else:
                refusals[route] += 1

    def _reach_for(self, name: str, route: Route) -> Motion | str:
        """Move to where the approach starts, and try the grasp anew: the camera has seen more meanwhile."""
        arm, opened = self._arm, joints_of(route.grasp.pre_grasp_posture)
        if not (way := arm.plan(opened, route.before, name)):
            return "with no free way to them"
        self._say(f"picking {name} by {route.grasp.id}, which scores {route.grasp.grasp_quality:.2f}")
        arm.grip(route.grasp.pre_grasp_posture)
        moves = approach_and_lift(arm, route.grasp, arm.run(way, "the object"), name)
        return moves if isinstance(moves, str) else moves[0]

    def _carry_out(self, name: str, route: Route, approach: Motion) -> None:
        arm, grasp, undo = self._arm, route.grasp, list[Callable[[], Any]]()
        pose = pose_matrix(grasp.grasp_pose.pose)

        def back_to(joints: Joints) -> Callable[[], Any]:
            """Along the line that it has just come, whose contacts may have been withdrawn since."""
            return lambda: arm.run(arm.straight({}, arm.pose(joints, arm.frame_id), checked=False), "go back")

        try:
            undo.append(back_to(approach.start))
            grasped = joints = arm.run(approach, "the grasp")
            undo.append(lambda: arm.grip(grasp.pre_grasp_posture))
            arm.grip(grasp.grasp_posture)
            arm.attach(name, grasped, self._touch_links)
            undo += [lambda: arm.attach(name, grasped, None), back_to(grasped)]
            for times in LIFTS:
                top = shifted(pose, grasp.post_grasp_retreat, arm.link, times)
                lifted = joints = arm.run(arm.straight(joints, top, LEAST_SHARE), "lift it clear")
                if way := arm.plan(lifted, route.above, name):
                    undo.append(lambda: arm.run(arm.plan({}, lifted, name), "carry it back"))  # noqa: B023 (the last)
                    break
            joints = arm.run(way, "carry it")
            undo.append(back_to(joints))
            joints = arm.run(arm.straight(joints, route.release), "lower it")
            arm.grip(grasp.pre_grasp_posture)
        except PickError as error:
            raise PickError(f"{error}; {self._undo(undo, name)}") from None
        arm.attach(name, joints, None)
        self._say(f"{name} is put down")
        away = shifted(route.release, grasp.post_place_retreat, arm.link)
        arm.run(arm.straight(joints | joints_of(grasp.pre_grasp_posture), away, LEAST_SHARE), "retreat")

    def _undo(self, steps: list[Callable[[], Any]], name: str) -> str:
        """Nothing is dropped: after a step that fails, the hand stays as it is."""
        try:
            for step in reversed(steps):
                step()
        except PickError as error:
            return f"then {error}, and {name} is {'still attached' if name in self._arm.attached() else 'not held'}"
        return f"{name} is where it was"

    def _grasps(self, number: int) -> list[Grasp]:
        request = GraspPlanning.Request()
        request.target.id = str(number)
        return list(self._ask(GraspPlanning, "plan_moveit_grasps", request).grasps)

    def _reserve(self, number: int) -> None:
        if number != self._target:
            setting, self._target = Parameter("collision.target_id", value=number).to_parameter_msg(), number
            self._ask(SetParameters, "set_parameters", SetParameters.Request(parameters=[setting]))

    def _reserved(self, name: str) -> Any:
        """The scene's copy, once the node keeps it still and has allowed its contacts; None if it does not."""
        with suppress(PickError):
            self._calls.wait(lambda: pairs(name, self._touch_links) <= self._arm.matrix().allowed, "", 5.0)
            items = self._arm.scene(Parts.WORLD_OBJECT_GEOMETRY).world.collision_objects
            return next((item for item in items if item.id == name), None)
        return None

    def _ask(self, kind: Any, service: str, request: Any) -> Any:
        return self._calls.service(kind, f"{self._node}/{service}", request)
