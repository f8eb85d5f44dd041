"""Bags of a simulated camera on a moving arm."""

import io

import numpy as np
import PIL.Image
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sq_perception.bags.reader import Recorded
from sq_perception.bags.yolo_definitions import YOLO_DEFINITIONS
from sq_perception.simulation import DepthCamera, tabletop

rosbag1, rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys"))

START, RATE = 1_700_000_000 * 10**9, 10
CAMERA_TO_WRIST = np.array([[0, -1, 0, 0.05], [1, 0, 0, 0], [0, 0, 1, 0.1], [0, 0, 0, 1]])


class Recording:
    def __init__(self, ros1=False):
        self.ros1, self.messages = ros1, []
        self._store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if ros1 else typesys.Stores.ROS2_HUMBLE)
        if ros1:
            definition = "geometry_msgs/TransformStamped[] transforms"
            self._store.register(typesys.get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))

    def film(self, count, topic="/clusters", transform_delay=0.0, objects=None, rate=RATE, newcomers=()):
        """By default of a can and a ball that stand still. The static transform is recorded last of all."""
        rng = np.random.default_rng(0)
        for number in range(count):
            stamp = START + number * 10**9 // rate
            camera = DepthCamera.looking_at((0.02 * number, -0.6, 0.5), (0, 0, 0), width=160, height=120, focal=200)
            bodies = tabletop(0)[1:3] if objects is None else objects
            view = camera.render([*bodies, *newcomers] if number else bodies, rng=rng)
            wrist_to_world = camera.camera_to_world @ np.linalg.inv(CAMERA_TO_WRIST)
            self._add(
                "/tf", stamp + int(transform_delay * 1e9), self._transform(stamp, "world", "wrist", wrist_to_world)
            )
            self._add(topic, stamp + 1, self._cloud(stamp, view))
        self._add("/tf_static", stamp + 10**9, self._transform(0, "wrist", "camera", CAMERA_TO_WRIST))
        return self

    def show(self, stamp, view, frame="camera", topic="/clusters"):
        """One view, with the transform from `world` to its camera."""
        self.place(stamp, view.camera_to_world, frame)
        self._add(topic, stamp + 1, self._cloud(stamp, view, frame))

    def place(self, stamp, camera_to_world, frame="camera"):
        self._add("/tf", stamp, self._transform(stamp, "world", frame, camera_to_world))

    def robot(self, stamp, arm, joints):
        self._add("/tf", stamp, self._transform(stamp, "world", next(iter(arm.description.links)), arm.base))
        for child, step in arm.steps(joints).items():
            self._add("/tf", stamp, self._transform(stamp, arm.description.joints[child].parent, child, step))

    def text(self, topic, time, text):
        self._add(topic, time, self._make("std_msgs/String", text))

    def image(self, topic, stamp, pixels, encoding, delay=0.0):
        header = self._header(stamp, "camera")
        if topic.endswith("compressedDepth"):
            PIL.Image.fromarray(pixels).save(stream := io.BytesIO(), "PNG")
            data = np.frombuffer(bytes(12) + stream.getvalue(), "u1")
            message = self._make("sensor_msgs/CompressedImage", header, f"{encoding}; compressedDepth png", data)
        else:
            layout = *pixels.shape, encoding, 0, pixels.strides[0]
            message = self._make("sensor_msgs/Image", header, *layout, pixels.ravel().view("u1"))
        self._add(topic, stamp + int(delay * 1e9), message)

    def camera_info(self, topic, stamp, camera):
        k = np.array([camera.focal, 0, (camera.width - 1) / 2, 0, camera.focal, (camera.height - 1) / 2, 0, 0, 1])
        lens = "plumb_bob", np.zeros(5), k, np.eye(3).ravel(), np.zeros(12)
        window = self._make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        header, size = self._header(stamp, "camera"), (camera.height, camera.width)
        self._add(topic, stamp, self._make("sensor_msgs/CameraInfo", header, *size, *lens, 0, 0, window))

    def detections(self, topic, stamp, labels, delay):
        """As yolo_ros sends them, with each label's convex hull."""

        def make(kind, *values):
            return self._make(f"yolo_msgs/{kind}", *values)

        for kind, fields in YOLO_DEFINITIONS.items():
            self._store.register(typesys.get_types_from_msg(fields.replace("; ", "\n"), f"yolo_msgs/msg/{kind}"))
        point, vector = (self._make(f"geometry_msgs/{kind}", 0, 0, 0) for kind in ("Point", "Vector3"))
        pose = self._make("geometry_msgs/Pose", point, self._make("geometry_msgs/Quaternion", 0, 0, 0, 1))
        flat = make("BoundingBox2D", make("Pose2D", make("Point2D", 0, 0), 0), make("Vector2", 0, 0))
        boxes, items = (flat, make("BoundingBox3D", pose, vector, "")), []
        for label in range(1, labels.max() + 1):
            pixels = np.argwhere(labels == label)
            mask = make("Mask", *labels.shape, [make("Point2D", x, y) for y, x in pixels[ConvexHull(pixels).vertices]])
            keypoints = make("KeyPoint2DArray", []), make("KeyPoint3DArray", [], "")
            items.append(make("Detection", 41, "cup", 0.9, "", *boxes, mask, *keypoints))
        self._add(topic, stamp + int(delay * 1e9), make("DetectionArray", self._header(stamp, "camera"), items))

    def write(self, path, storage="MCAP", compression=()):
        options = {} if self.ros1 else {"version": 8, "storage_plugin": rosbag2.StoragePlugin[storage]}
        writer = (rosbag1 if self.ros1 else rosbag2).Writer(path, **options)
        if compression:
            writer.set_compression(*compression)
        with writer:
            connections = {
                topic: writer.add_connection(topic, kind, typestore=self._store)
                for topic, kind in {message.topic: message.kind for message in self.messages}.items()
            }
            for message in sorted(self.messages, key=lambda message: message.time):
                writer.write(connections[message.topic], message.time, message.data)

    def _add(self, topic, time, message):
        serialize = self._store.serialize_ros1 if self.ros1 else self._store.serialize_cdr
        self.messages.append(Recorded(topic, time, message.__msgtype__, bytes(serialize(message, message.__msgtype__))))

    def _make(self, kind, *values):
        return self._store.types[kind.replace("/", "/msg/")](*values)

    def _header(self, stamp, frame):
        time = self._make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        return self._make("std_msgs/Header", *([0] if self.ros1 else []), time, frame)

    def _transform(self, stamp, parent, child, matrix):
        translation = self._make("geometry_msgs/Vector3", *matrix[:3, 3])
        rotation = self._make("geometry_msgs/Quaternion", *Rotation.from_matrix(matrix[:3, :3]).as_quat())
        transform = self._make("geometry_msgs/Transform", translation, rotation)
        stamped = self._make("geometry_msgs/TransformStamped", self._header(stamp, parent), child, transform)
        return self._make("tf2_msgs/TFMessage", [stamped])

    def _cloud(self, stamp, view, frame="camera"):
        height, width = view.labels.shape
        rows = np.dstack([view.points, view.labels]).astype("<f4")
        fields = [self._make("sensor_msgs/PointField", name, 4 * i, 7, 1) for i, name in enumerate([*"xyz", "label"])]
        layout = (height, width, fields, False, 16, 16 * width)
        return self._make(
            "sensor_msgs/PointCloud2", self._header(stamp, frame), *layout, rows.ravel().view("u1"), False
        )
