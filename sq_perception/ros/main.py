"""`sq-perception node`."""

import argparse
import gc
from collections.abc import Sequence

from sq_perception.environment import ensure_messages
from sq_perception.errors import ConfigError
from sq_perception.ros.stopping import stop_on_signals


def main(argv: Sequence[str]) -> int:
    argparse.ArgumentParser(
        prog="sq-perception node",
        usage="%(prog)s [--ros-args [-r clusters:=TOPIC] [-p NAME:=VALUE] [--params-file FILE] ...]",
        description="Run the ROS 2 node: labelled clouds in; superquadrics, markers and TF out. See docs/node.md.",
    ).parse_args(argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv)
    ensure_messages()
    stopped = stop_on_signals()

    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from sq_perception.ros.dds import use_quick_resends
    from sq_perception.ros.node import SuperquadricNode

    try:
        use_quick_resends()
        rclpy.init(args=["sq-perception", *argv], signal_handler_options=SignalHandlerOptions.NO)
        node = SuperquadricNode()
    except RuntimeError as error:  # how rclpy reports bad arguments, names and QoS overrides
        raise ConfigError(f"ROS refused the arguments: {error}") from error
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # a full collection over SciPy's and ROS's modules would take longer than a frame
    while not stopped():
        try:
            executor.spin_once()
        except Exception as error:  # such as Humble's answer to a lifecycle request that does not fit the state
            node.log.crash("a callback failed", error)
    node.on_shutdown(None)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
    return 0
