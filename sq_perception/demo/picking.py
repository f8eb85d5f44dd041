"""The pick demo: clear a simulated table through the node's topics and services, as a robot's own code would."""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from sq_perception.config import load_config
from sq_perception.demo.animation import Moment, Pick, save_animation
from sq_perception.demo.camera import WORLD_FRAME
from sq_perception.demo.harness import Harness, HarnessError
from sq_perception.demo.pick_scene import CAMERA, GRASP_TOPIC, POSES_TOPIC, RESULT_TOPIC, gripper_file, panda, scans
from sq_perception.demo.route import reachable
from sq_perception.extras import require
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.ros.messages import pose_message
from sq_perception.ros.outputs.clouds import ON_LINK
from sq_perception.ros.reading import from_message, pose_matrix
from sq_perception.simulation.convex import convex_pieces
from sq_perception.simulation.panda import Panda, ament_prefix
from sq_perception.stamps import nanoseconds
from sq_perception_msgs.msg import SuperquadricArray
from sq_perception_msgs.srv import Forget, PlanGrasps

_FIRST_LOOK, _LOOK = 15, 5  # frames; parts take a while to arrive
_MOST_FAILURES = 3  # in a row
_PARAMETERS = {
    "input.mode": "images",
    "input.mask_topics": ["mask"],
    "target_frame": WORLD_FRAME,
    "grasping.max_grasps": 30,
    "obstacles.max_rate": 1000.0,
}


class Offer(NamedTuple):
    item: Any
    """A sq_perception_msgs/Superquadric."""
    grasp: Any
    pose: Array
    """The grasp's, turned so that the arm reaches it."""


class Picker:
    """The client. It knows of the objects only what the node tells it, and keeps their true poses just to draw them."""

    def __init__(self, harness: Harness, arm: Panda, objects: int, seed: int) -> None:
        self._harness, self._arm, self._opening = harness, arm, load_config(gripper_file()).grasping.opening
        self._arrays = harness.listen(SuperquadricArray, "known_superquadrics")
        self._poses = harness.listen(PoseArray, POSES_TOPIC)
        self._results = harness.listen(String, RESULT_TOPIC)
        self._obstacles = harness.listen(PointCloud2, "obstacles")
        self._filtered = harness.listen(PointCloud2, "robot_points")
        self._grasps = harness.node.create_publisher(PoseStamped, GRASP_TOPIC, 10)
        self.node = harness.start_node(_PARAMETERS, "--params-file", gripper_file())
        self._robot = harness.start("sq_perception.demo.robot", str(objects), str(seed))
        self._wait(self._grasps.get_subscription_count, "the robot")

    def look(self, frames: int) -> tuple[Moment, Array]:
        """What is known after so many more frames, and the latest obstacles."""
        count = len(self._arrays) + frames
        moments = self._wait(lambda: self._obstacles and self._moments(count - 1), "superquadrics")
        return moments[-1], _points(self._obstacles[-1])

    def offers(self, moment: Moment) -> list[Offer]:
        """Each object's best grasp that the arm can reach. The highest object, which is most in the way, is first."""
        offers = []
        for item in self._arrays[-1].superquadrics:
            if item.point_count:
                answer = self._harness.call(PlanGrasps, "superquadric_node/plan_grasps", PlanGrasps.Request(id=item.id))
                others = {identity: solids for identity, solids in moment.solids.items() if identity != item.id}
                for grasp in answer.grasps:
                    if (pose := reachable(self._arm, pose_matrix(grasp.pose), others, self._opening)) is not None:
                        offers.append(Offer(item, grasp, pose))
                        break
        return sorted(offers, key=lambda offer: -offer.item.pose.position.z)

    def pick(self, offer: Offer) -> tuple[list[str], list[Moment]]:
        """The names of what the robot carried off, and how it went."""
        first = len(self._arrays)
        self._grasps.publish(PoseStamped(header=self._arrays[-1].header, pose=pose_message(offer.pose)))
        self._wait(lambda: self._results, "the end of the pick", timeout=600)
        taken = [name for name in self._results.pop().data.split(",") if name]
        if taken:  # it left the view, so the node would remember it where it was last seen
            self._harness.call(Forget, "superquadric_node/forget", Forget.Request(id=offer.item.id))
        return taken, self._moments(first)

    def _moments(self, first: int) -> list[Moment]:
        """From this array on, each with the true poses of its frame."""
        truth = {nanoseconds(message.header.stamp): message.poses for message in self._poses}
        filtered = {nanoseconds(cloud.header.stamp): cloud for cloud in self._filtered}
        return [
            Moment(
                [pose_matrix(pose) for pose in poses],
                {item.id: [from_message(part) for part in item.parts or [item]] for item in array.superquadrics},
                _points(filtered[stamp], ON_LINK),
            )
            for array in self._arrays[first:]
            if (stamp := nanoseconds(array.header.stamp)) in filtered and (poses := truth.get(stamp))
        ]

    def _wait(self, condition: Any, what: str, timeout: float = 120) -> Any:
        def check() -> Any:
            if self.node.popen.poll() is not None or self._robot.popen.poll() is not None:
                raise HarnessError(f"a process of the demo ended early:\n{self.node.log}{self._robot.log}")
            return condition()

        return self._harness.wait(check, what, timeout)


def _points(cloud: PointCloud2, colour: int | None = None) -> Array:
    rows = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, cloud.point_step // 4)
    rows = rows if colour is None else rows[rows[:, 3].view("<u4") == colour]
    return transform_points(CAMERA.camera_to_world, rows[:, :3])


def run_pick_demo(objects: int, seed: int, animation: Path) -> int:
    for module in ("mujoco", "PIL"):
        require(module, "physics", "the pick demo")
    arm = panda()
    # As sourcing the description's workspace would, so that the node finds its meshes.
    prefixes = os.environ.get("AMENT_PREFIX_PATH"), str(ament_prefix())
    os.environ["AMENT_PREFIX_PATH"] = os.pathsep.join(filter(None, prefixes))
    print("Loading the objects, which is slow the first time.", flush=True)
    things = scans(objects)
    for scan in things:  # here, so that the robot finds them cached
        convex_pieces(scan)
    animation.parent.mkdir(parents=True, exist_ok=True)

    picks: list[Pick] = []
    cleared = failures = 0
    with Harness() as harness:
        picker = Picker(harness, arm, objects, seed)
        print(f"Started the node and a robot in ROS domain {harness.domain}.", flush=True)
        moment, points = picker.look(_FIRST_LOOK)
        while failures < _MOST_FAILURES and (offers := picker.offers(moment)):
            item, grasp, pose = offer = offers[failures % len(offers)]  # after a failure, try another object
            taken, motion = picker.pick(offer)
            shape = f"{len(item.parts)} parts" if item.parts else item.model
            caption = f"pick {len(picks) + 1}: object {item.id} ({shape}), grasp {1e3 * grasp.width:.0f} mm wide"
            caption += f", score {grasp.score:.2f}"
            print(f"{caption}: {'lifted ' + ' and '.join(taken) if taken else 'missed'}", flush=True)
            picks.append(Pick(caption, item.id, pose, points, [moment, *motion]))
            cleared, failures = cleared + len(taken), 0 if taken else failures + 1
            moment, points = picker.look(_LOOK)
        print("".join(line for line in picker.node.log.splitlines(True) if "[ERROR]" in line), end="", file=sys.stderr)

    summary = f"cleared {cleared} of {objects} objects in {len(picks)} picks"
    print(f"{summary.capitalize()}.", flush=True)
    save_animation(animation, arm, things, [*picks, Pick(summary, 0, None, points, [moment])])
    print(f"Wrote {animation}")
    return 0 if cleared == objects else 1
