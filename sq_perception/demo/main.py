"""`sq-perception demo`: its options. ROS is imported only once the messages are there."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from sq_perception.demo.pick_scene import OBJECTS
from sq_perception.environment import ensure_messages


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="sq-perception demo",
        description="Run the node and a depth camera as separate processes, print what the node publishes, "
        "and draw the points with the received markers.",
    )
    parser.add_argument("file", nargs="?", help="a labelled point cloud to publish, instead of a simulated tabletop")
    parser.add_argument(
        "--segment", action="store_true", help="find the objects on the table, for a file with no labels"
    )
    parser.add_argument("--frames", type=_positive, default=30, help="stop after this many (default: %(default)s)")
    parser.add_argument(
        "--picture", type=Path, default=Path("output/demo.png"), help="the PNG to write (default: %(default)s)"
    )
    picks = parser.add_argument_group("picking")
    picks.add_argument(
        "--pick", action="store_true", help="clear a table in MuJoCo by the node's grasps; needs the physics extra"
    )
    picks.add_argument(
        "--objects", type=int, choices=range(1, len(OBJECTS) + 1), default=len(OBJECTS), help="(default: %(default)s)"
    )
    picks.add_argument("--seed", type=_positive, default=9, help="of the objects' places (default: %(default)s)")
    picks.add_argument(
        "--animation", type=Path, default=Path("output/pick.gif"), help="the GIF to write (default: %(default)s)"
    )
    options = parser.parse_args(argv)
    foreign = ("file", "segment", "frames", "picture") if options.pick else ("objects", "seed", "animation")
    for name in foreign:
        if getattr(options, name) != parser.get_default(name):
            parser.error(
                f"{'a file' if name == 'file' else '--' + name} {'excludes' if options.pick else 'needs'} --pick"
            )
    ensure_messages()
    if options.pick:
        from sq_perception.demo.picking import run_pick_demo

        return run_pick_demo(options.objects, options.seed, options.animation)
    from sq_perception.demo.showcase import run_demo

    return run_demo(options.file, options.segment, options.frames, options.picture)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)
