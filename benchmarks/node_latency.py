"""Frames processed, and how soon, between two processes over DDS: `python -m benchmarks.node_latency [FILE]`."""

import argparse
import math
import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation

from benchmarks.node_feed import Feed, cloud_frame, image_frame, tf_frame
from sq_perception.demo.harness import Harness, HarnessError
from sq_perception.demo.pick_scene import CAMERA, panda
from sq_perception.demo.route import HOME, at_home
from sq_perception.environment.cache import shared_path
from sq_perception.files import read_cloud
from sq_perception.simulation import DepthCamera, Scan, placed, stereo_frame, tabletop
from sq_perception.simulation.panda import ament_prefix, with_fingers
from sq_perception.simulation.stereo import flawed
from sq_perception.stamps import SECOND

VARIANTS = 30
FLOOR = Scan.box((0, 0, -0.0101), (4, 4, 0.01))  # the simulated table is too small for many objects
STAGES = ("queue", "split", "table", "fit", "publish")


class Case(NamedTuple):
    name: str
    objects: int = 0
    """Small simulated ones; 0 is the five of the file or the demo's tabletop."""
    form: str = "objects"
    """A cloud of the objects or the whole view; images, wide images of 32 bits, depth alone, or that with a robot."""
    transport: str = "default"
    """With nothing set; the profile on both sides; or small sockets, as where Linux allows less than 4 MB."""
    reliable: bool = True
    rate: int = 30
    newcomers: int = 0
    """Of the objects, this many appear at once every second, and go again."""
    size: tuple[int, int] = (640, 480)
    room: int = 56
    """The camera stands back far enough for this many small objects."""
    markers: bool = True
    pan: float = 0.0
    """Radians by which the camera swings each way once a second, without TF, so that every object moves."""
    parameters: dict | None = None


CASES = [
    Case("images", form="images"),
    Case("images, best effort", form="images", reliable=False),
    Case("images, 32 bits", form="wide"),
    Case("images, small sockets", form="images", transport="small sockets"),
    Case("images, small sockets, best effort", form="images", transport="small sockets", reliable=False),
    Case("images, no mask", form="depth"),
    Case("images, no mask, robot", form="robot", parameters={"target_frame": "world"}),
    Case("objects' points"),
    Case("whole cloud", form="whole"),
    Case("whole cloud, best effort", form="whole", reliable=False),
    Case("whole cloud, profile", form="whole", transport="profile"),
    Case("whole cloud, small sockets", form="whole", transport="small sockets"),
    Case("whole cloud, small sockets, best effort", form="whole", transport="small sockets", reliable=False),
    *(Case(f"{count} small objects", count) for count in (5, 20, 50)),
    Case("50 small objects, all moving", 50, pan=0.03),
    Case("50 small objects, images", 50, "images"),
    Case("50 small objects, images, no markers", 50, "images", markers=False),
    Case("50 small objects at 120 Hz", 50, rate=120),
    Case("5 small objects, 5 more each second", 10, newcomers=5),
    Case(
        "5 small objects, 5 more each second, fitted at once", 10, newcomers=5, parameters={"input.new_object_rate": 0}
    ),
    *(
        Case(f"growth: {width}x{height}", 0, "images", "profile", size=(width, height))
        for width, height in ((640, 480), (1280, 720), (1920, 1080))
    ),
    *(
        Case(f"growth: {count} objects", count, "images", "profile", size=(1280, 960), room=224)
        for count in (5, 50, 100, 200)
    ),
]


def recorded(file, rng):
    """Each of its frames has its own millimetre of depth noise, so that none repeats the last."""
    cloud = read_cloud(file)
    points, (height, width) = cloud.points.reshape(*cloud.shape, 3), cloud.shape
    with np.errstate(all="ignore"):
        focal = float(np.nanmedian((np.arange(width) - (width - 1) / 2) * points[..., 2] / points[..., 0]))
    camera, labels = DepthCamera(np.eye(4), width, height, focal), cloud.fields["label"].reshape(cloud.shape)
    for _ in range(VARIANTS):
        yield camera, np.nan_to_num(points[..., 2] + rng.normal(0, 0.001, cloud.shape)), labels


def simulated(case, rng):
    """Each frame has its own draw of a stereo camera's flaws, and of a network's in its mask."""
    (width, height), bodies, scale = case.size, tabletop(0), round(math.sqrt(case.room / 56))
    camera = DepthCamera.looking_at((0.1, -0.55, 0.45), (0, 0, 0.03), width, height, 660 * height / 480)
    if case.objects:
        columns, rows = 8 * scale, 7 * scale
        spots = [
            (index % columns - (columns - 1) / 2, index // columns - (rows - 1) / 2) for index in range(case.objects)
        ]
        bodies = [placed(bodies[index % 4], 0.19 * x, 0.19 * y, yaw=index) for index, (x, y) in enumerate(spots)]
        eye, target = scale * np.array([(0, -0.6, 1.3), (0, -0.1, 0)])
        camera = DepthCamera.looking_at(eye, target, width, height, 450 * height / 480)
    hits = camera.cast([*bodies, *[FLOOR] * bool(case.objects)])
    for _ in range(VARIANTS):  # a camera that stands further back has a baseline to match
        depth, labels = flawed(hits._replace(depth=hits.depth / scale), len(bodies), camera.focal, rng)
        yield camera, scale * depth, labels


def robot_frames(rng):
    """Once a second, a Panda's hand comes down by 15 cm over the demo's tabletop and goes up again."""
    arm, hand = panda(), HOME.copy()
    joints = at_home(arm)
    for index in range(VARIANTS):
        hand[:3, 3] = 0, 0, 0.225 + 0.075 * math.cos(2 * math.pi * index / VARIANTS)
        joints = with_fingers(arm.holding(hand, joints) or joints, 0.08)
        links = arm.links(joints)
        depth = stereo_frame(CAMERA, tabletop(0), rng, [arm.solid(links)]).depth
        parents = {child: joint.parent for child, joint in arm.description.joints.items()}
        poses = links | arm.steps(joints) | {"camera": CAMERA.camera_to_world}
        yield tf_frame(poses, parents) | image_frame(CAMERA, depth, None)


def frames(case, file):
    rng = np.random.default_rng(0)
    if case.form == "robot":
        yield from robot_frames(rng)
        return
    is_recorded = file and not case.objects and case.size == (640, 480)
    for index, (camera, depth, labels) in enumerate(recorded(file, rng) if is_recorded else simulated(case, rng)):
        if case.form == "objects":
            angle = case.pan * math.sin(2 * math.pi * index / VARIANTS)
            present = case.objects - case.newcomers if case.newcomers and index >= VARIANTS // 2 else labels.max()
            kept = (labels > 0) & (labels <= present) & (depth > 0)
            yield cloud_frame(camera.points(depth)[kept] @ Rotation.from_euler("y", angle).as_matrix(), labels[kept])
        elif case.form == "whole":
            yield cloud_frame(camera.points(depth), labels)
        else:
            yield image_frame(camera, depth, None if case.form == "depth" else labels, case.form == "wide")


def measure(case, file, seconds):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the launch file
    if case.transport == "profile":
        for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
            os.environ[name] = str(shared_path("config/fastdds_large_clouds.xml"))
    if case.form == "robot":  # so that the node finds the meshes
        os.environ["AMENT_PREFIX_PATH"] = f"{os.environ.get('AMENT_PREFIX_PATH', '')}{os.pathsep}{ament_prefix()}"
    film = list(frames(case, file))
    qos = QoSProfile(
        depth=5, reliability=ReliabilityPolicy.RELIABLE if case.reliable else ReliabilityPolicy.BEST_EFFORT
    )
    options = ["--large-clouds"] * (case.transport == "small sockets")  # which keeps the node off UDP, as those would
    cells = [case.name, f"{sum(map(len, film[0].values())) / 1e6:.1f}"]
    with Harness() as harness:
        feed = Feed(harness, film[0], qos, case.parameters, options, (lambda _: None) if case.markers else None)
        if case.form == "robot":
            feed.describe(panda().urdf)
        feed.send(film[-1], SECOND)
        try:
            first = harness.wait(lambda: feed.latency, timeout=60 if case.reliable else 5).popitem()[1]
        except HarnessError:
            first = math.nan
        reports, started, cpu = harness.listen(DiagnosticArray, "/diagnostics"), time.monotonic(), feed.cpu_seconds()
        for index in range(count := seconds * case.rate):
            feed.send(film[index % VARIANTS], SECOND + (index + 1) * SECOND // case.rate, started + index / case.rate)
        values = [{item.key: item.value for item in report.status[0].values} for report in reports]
        harness.spin(1.0)
        latency = 1e3 * np.array(list(feed.latency.values()))
        cells += [f"{1e3 * first:.0f}".replace("nan", "lost"), f"{len(latency) / count:.1%}"]
        if len(latency):
            cells += [f"{(latency <= 33).mean():.1%}", *(f"{value:.1f}" for value in np.percentile(latency, [50, 95]))]
            stages = [[float(item[f"{stage} (ms)"]) for stage in STAGES] for item in values if "fit (ms)" in item]
            cells += [f"{value:.1f}" for value in np.median(stages, axis=0)] if stages else [""] * len(STAGES)
            cpu = 1e3 * (feed.cpu_seconds() - cpu) / len(latency)
            cells += [f"{cpu:.1f}", str(feed.objects), f"{feed.resident_megabytes():.0f}"]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="an organised, labelled 640x480 cloud (default: the demo's tabletop)")
    parser.add_argument("--seconds", type=int, default=15, help="for each case")
    parser.add_argument("--only", default="", help="the cases in whose name this regular expression is found")
    options = parser.parse_args()
    heads = ["input", "MB", "first frame", "processed", "within 33 ms", "median", "95th", *STAGES]
    heads += ["CPU", "objects", "node's MB"]
    print(f"load average {os.getloadavg()[0]:.2f}; times in ms\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}")
    for case in (case for case in CASES if re.search(options.only, case.name)):
        # Fast DDS reads its profile once in a process.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cells = pool.submit(measure, case, options.file, options.seconds).result()
        print(f"| {' | '.join(cells + [''] * (len(heads) - len(cells)))} |", flush=True)


if __name__ == "__main__":
    main()
