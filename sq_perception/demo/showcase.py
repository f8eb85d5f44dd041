"""What the demo does: watch the node from outside, and show only what came over DDS."""

import os
import sys
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from scipy.spatial import cKDTree
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.clouds import Cloud, Segmentation, decode_cloud, find_support_plane, segment_tabletop, split_by_label
from sq_perception.clouds.cloud import valid_points
from sq_perception.config import Config
from sq_perception.demo.camera import file_message
from sq_perception.demo.harness import Harness
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import transform_points
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.superquadric import Mesh
from sq_perception.pictures import Body, Scene, save_picture
from sq_perception.ros.inputs.cdr import first_marker_stamp, parse_cloud
from sq_perception.ros.outputs.markers import LABELS, SURFACES
from sq_perception.ros.reading import pose_matrix
from sq_perception.stamps import nanoseconds
from sq_perception_msgs.msg import SuperquadricArray

_DRAWN_POINTS = 1500


def run_demo(file: str | None, segment: bool, frames: int, picture: Path) -> int:
    parameters = {"segmenter.enabled": segment, "markers.resolution": 48}
    config = Config().updated(parameters)
    if file:  # so that a bad file is an error at once, not a silent camera
        _segmented(decode_cloud(file_message(file), config.input), config)
    with Harness() as harness:
        arrays = harness.listen(SuperquadricArray, "superquadrics")
        transforms = harness.listen(TFMessage, "/tf")
        markers: deque[bytes] = deque(maxlen=8)
        clouds: deque[bytes] = deque(maxlen=30)
        harness.node.create_subscription(
            MarkerArray, "superquadric_markers", lambda data: markers.append(data), 5, raw=True
        )
        harness.node.create_subscription(PointCloud2, "clusters", lambda data: clouds.append(data), 5, raw=True)
        node = harness.start_node(parameters)
        camera = harness.start("sq_perception.demo.camera", *([os.path.abspath(file)] if file else []))
        print(f"Started the node and a camera in ROS domain {harness.domain}.", flush=True)

        def check(condition: Any) -> Any:
            if camera.popen.poll() is not None or node.popen.poll() is not None:
                raise InputError(f"a process of the demo ended early:\n{node.log}{camera.log}")
            return condition

        for count in range(1, frames + 1):
            harness.wait(lambda count=count: check(len(arrays) >= count), "superquadrics")  # type: ignore[misc]
            if count % 10 == 0 or count == 1:
                print(f"frame {count:3}: ids {[item.id for item in arrays[count - 1].superquadrics]}", flush=True)
        shown, cloud = harness.wait(lambda: check(_same_frame(markers, clouds, config)), "markers")
        print(_table(arrays[-1]))
        names = [stamped.child_frame_id for message in transforms[-1:] for stamped in message.transforms]
        print(f"TF frames: {', '.join(names) or 'none'}")
        print("".join(line for line in node.log.splitlines(True) if "[INFO]" not in line), end="", file=sys.stderr)

    picture.parent.mkdir(parents=True, exist_ok=True)
    save_picture(picture, _scene(shown, cloud, config))
    print(f"Wrote {picture}")
    return 0 if arrays[-1].superquadrics else 1


def _segmented(cloud: Cloud, config: Config) -> Segmentation:
    return segment_tabletop(cloud, config) if config.segmenter.enabled else split_by_label(cloud, config.input)


def _same_frame(markers: deque[bytes], clouds: deque[bytes], config: Config) -> tuple[MarkerArray, Cloud] | None:
    """The newest markers whose cloud is at hand, and that cloud.

    It is asked after every message, so it reads only stamps. Decoding would take longer than a frame, and the messages
    dropped meanwhile would leave no pair to be found.
    """
    by_stamp = {nanoseconds(cloud.header.stamp): cloud for cloud in map(parse_cloud, clouds)}
    for data in reversed(markers):
        if (cloud := by_stamp.get(first_marker_stamp(data) or max(by_stamp, default=0))) is not None:
            return deserialize_message(data, MarkerArray), decode_cloud(cloud, config.input)
    return None


def _table(array: SuperquadricArray) -> str:
    def triple(vector: Any, scale: float, form: str) -> str:
        return " ".join(format(scale * value, form) for value in (vector.x, vector.y, vector.z))

    lines = [f"\n id label model         {'position (m)':20}  {'size (mm)':14}  shape      residual (mm)  seen"]
    lines += [
        f"{item.id:3} {item.label:5} {item.model:13} {triple(item.pose.position, 1, '6.3f')}  "
        f"{triple(item.size, 2000, '4.0f')}  {item.shape[0]:.2f} {item.shape[1]:.2f}  "
        f"{1000 * item.residual:13.1f}  {item.coverage:4.0%}"
        for item in array.superquadrics
    ]
    return "\n".join(lines) + "\n"


def _scene(shown: MarkerArray, cloud: Cloud, config: Config) -> Scene:
    added = [marker for marker in shown.markers if marker.action == Marker.ADD]
    texts = {marker.id: marker.text for marker in added if marker.ns == LABELS}
    scene = _segmented(cloud, config)
    table = find_support_plane(scene.background, scene.clusters, config.table)
    bodies = []
    for marker in (marker for marker in added if marker.ns == SURFACES):
        corners = transform_points(pose_matrix(marker.pose), np.array([(p.x, p.y, p.z) for p in marker.points]))
        mesh = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
        points = min(scene.clusters, key=lambda points: np.linalg.norm(points.mean(axis=0) - corners.mean(axis=0)))
        colour = marker.color.r, marker.color.g, marker.color.b
        bodies.append(Body(mesh, colour, texts[marker.id], thinned(points, _DRAWN_POINTS)))
    rest = valid_points(cloud.points)
    if scene.clusters:
        rest = rest[cKDTree(np.vstack(scene.clusters)).query(rest, distance_upper_bound=0.004)[0] == np.inf]
    return Scene(bodies, rest, np.zeros(3), None if table is None else table[:3])
