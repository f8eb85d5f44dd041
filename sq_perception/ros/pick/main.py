"""`sq-perception pick`."""

import argparse
import math
from collections.abc import Sequence
from functools import partial

from sq_perception.config.parameter_file import NODE_NAME
from sq_perception.errors import MissingDependencyError


def main(argv: Sequence[str]) -> int:
    parser = _parser()
    options = parser.parse_args(argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv)
    if len(options.place) not in (3, 6) or not all(map(math.isfinite, options.place)):
        parser.error("--place takes three or six finite numbers")
    if not 0 < options.speed <= 1:
        parser.error("--speed must be above 0 and at most 1")

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        from sq_perception.ros.pick.arm import Arm
        from sq_perception.ros.pick.calls import Calls
        from sq_perception.ros.pick.picker import Picker
        from sq_perception.ros.pick.route import Place
    except ImportError as error:
        raise MissingDependencyError(
            f"a pick needs MoveIt ({error}): apt install ros-$ROS_DISTRO-moveit ros-$ROS_DISTRO-control-msgs"
        ) from error

    # Ctrl-C must leave ROS up, to stop the arm and to give up the target.
    rclpy.init(args=["sq-perception", *argv], signal_handler_options=SignalHandlerOptions.NO)
    try:
        arm = Arm(Calls(rclpy.create_node("pick")), options.group, options.gripper, options.speed)
        place = Place(options.place[:3], options.place[3:] or None)
        Picker(arm, options.node, partial(print, flush=True)).pick(options.id, place)
    finally:
        rclpy.shutdown()
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sq-perception pick",
        description="Pick an object up and put it down, through move_group and a gripper action. See docs/moveit.md.",
    )
    parser.add_argument("id", type=int, nargs="?", help="the object's; without it, that with the best grasp in reach")
    parser.add_argument(
        "--place",
        type=float,
        nargs="+",
        required=True,
        metavar="NUMBER",
        help="X Y Z of the spot to put it on, in the node's frame; then perhaps ROLL PITCH YAW to turn it by",
    )
    parser.add_argument("--group", default="panda_arm", help="the arm's planning group (default: %(default)s)")
    parser.add_argument(
        "--gripper", default="panda_hand_controller/gripper_cmd", help="the gripper's action (default: %(default)s)"
    )
    parser.add_argument("--node", default=NODE_NAME, help="the superquadric node's name (default: %(default)s)")
    parser.add_argument("--speed", type=float, default=0.2, help="share of the joints' limits (default: %(default)s)")
    return parser
