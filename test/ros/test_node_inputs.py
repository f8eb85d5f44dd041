"""Input as it really comes, and as it should not."""

import numpy as np
from bench import STEP, view_of
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from sq_perception.demo.camera import cloud_message
from sq_perception.ros import from_message
from sq_perception.ros.messages import header_message
from sq_perception.simulation import DepthCamera, tabletop
from sq_perception.stamps import nanoseconds


def test_reliable_and_best_effort_publishers_are_each_heard_once(start):
    node = start()
    best_effort = node.publisher("clusters", QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT))
    view = view_of()
    on_objects = view.labels > 0
    for publisher in (best_effort, node.clouds) * 3:
        cloud = cloud_message(node.header(), view.points[on_objects], {"label": view.labels[on_objects]})
        assert len(node.answer(cloud, publisher=publisher).superquadrics) == 5
    assert node.status(lambda status: int(status["frames processed"]) >= 6)["clouds received"] == "6"

    node.harness.node.destroy_publisher(best_effort)
    large = view_of(camera=DepthCamera.looking_at((0.1, -0.55, 0.45), (0, 0, 0.03), 640, 480, 600.0))
    assert [len(node.see(large)) for _ in range(2)] == [5, 5]


def test_qos_can_be_overridden_to_hear_a_latched_cloud(start, harness):
    view = view_of()
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    cloud = cloud_message(header_message(STEP, "camera"), view.points, {"label": view.labels})
    harness.node.create_publisher(PointCloud2, "clusters", latched).publish(cloud)
    node = start({"qos_overrides./clusters.subscription.durability": "transient_local"}, connect=False)
    assert node.status(lambda status: status["frames processed"] == "1")["objects"] == "5"


def test_one_message_for_each_cluster_and_several_topics_make_one_frame(start):
    node = start({"input.topics": ["clusters", "more"], "input.gather_wait": 0.3})
    more, view = node.publisher("more"), view_of()
    for spacing in (0, 1_000_000):
        node.header()
        headers = [header_message(node.stamp + index * spacing, "camera") for index in range(5)]
        pieces = [cloud_message(header, view.points[view.labels == i + 1], {}) for i, header in enumerate(headers)]
        assert [item.id for item in node.answer(*pieces).superquadrics] == [1, 2, 3, 4, 5]

    header, first = node.header(), view.labels <= 2
    more.publish(cloud_message(header, view.points[~first], {"instance": view.labels[~first].astype(np.float32)}))
    array = node.answer(cloud_message(header, view.points[first], {"label": view.labels[first]}))
    assert sorted((item.id, item.label) for item in array.superquadrics) == [(n, n) for n in range(1, 6)]
    assert len(node.arrays) == 3


def test_a_raw_depth_cloud_is_one_object_until_the_segmenter_is_on(start):
    node = start({"segmenter.min_points": 50})
    points = view_of().points
    assert [item.label for item in node.answer(cloud_message(node.header(), points, {})).superquadrics] == [0]
    assert node.set("segmenter.enabled", True).successful and node.set("input.new_object_rate", 0).successful
    assert len(node.answer(cloud_message(node.header(), points, {})).superquadrics) == 5
    assert float(node.status(lambda status: status["objects"] == "5")["unexplained (%)"]) < 3


def test_each_fault_is_named_once_and_the_next_good_frame_is_served(start):
    node = start({"input.max_points": 100_000})
    view = view_of(tabletop(0)[:2])
    many_labels = np.arange(view.labels.size, dtype=np.uint32).reshape(view.labels.shape)
    faults = {
        "the data is truncated": lambda cloud: setattr(cloud, "data", cloud.data[:1000]),
        "has no field z": lambda cloud: setattr(cloud.fields[2], "name", "\x1b[2Jdepth%s"),
        "unknown datatype 42": lambda cloud: setattr(cloud.fields[0], "datatype", 42),
        "frame_id is empty": lambda cloud: setattr(cloud.header, "frame_id", ""),
        "older than the last": lambda cloud: setattr(cloud, "header", header_message(last - STEP, "camera")),
        "more than input.max_points": lambda cloud: setattr(cloud, "width", 2**31),
        "more than input.max_clusters": lambda cloud: setattr(
            cloud, "data", cloud_message(cloud.header, view.points, {"label": many_labels}).data
        ),
    }
    assert len(node.see(view)) == 2
    for cause, spoil in faults.items():
        last, cloud = node.stamp, node.message(view)
        spoil(cloud)
        for _ in range(3):
            node.clouds.publish(cloud)
        node.wait_for_log(cause)
        assert [item.id for item in node.see(view)] == [1, 2]
        assert node.process.log.count(cause) == 1
    assert len(node.arrays) == 1 + len(faults)

    node.stamp -= STEP
    assert [item.id for item in node.see(view)] == [1, 2]
    node.wait_for_log("is repeated")
    assert int(node.status(lambda status: True)["input refused"]) >= len(faults)
    assert "Traceback" not in node.process.log and "\x1b[2J" not in node.process.log


def test_degenerate_clusters_cost_no_other_and_put_no_nan_on_a_topic(start):
    node = start({"input.new_object_rate": 0})
    assert len(node.answer(PointCloud2(header=node.header())).superquadrics) == 0
    assert len(node.answer(cloud_message(node.header(), np.full((50, 3), np.nan), {})).superquadrics) == 0

    rng, view = np.random.default_rng(0), view_of()
    clusters = [
        view.points[view.labels == 2],
        np.c_[rng.uniform(0.2, 0.3, (300, 2)), np.ones(300)],
        np.linspace([0, 0, 1], [0.1, 0.1, 1], 100),
        rng.uniform(1, 1.1, (3, 3)),
        np.ones((100, 3)),
    ]
    labels = np.repeat(np.arange(1, 6), [len(points) for points in clusters])
    items = node.answer(cloud_message(node.header(), np.vstack(clusters), {"label": labels})).superquadrics
    assert [item.label for item in items] == [1, 2]
    assert "nan" not in str(items) and "inf" not in str(items)
    assert from_message(items[1]).size.min() < 0.01
    node.wait_for_log("label 3 gave no fit")
    assert node.status(lambda status: status["frames processed"] == "3")["fit failures"] == "3"


def test_under_overload_the_newest_frame_wins_and_drops_are_counted(start):
    node = start()
    view = view_of()
    on_objects = view.labels > 0
    clouds = [
        cloud_message(node.header(), view.points[on_objects], {"label": view.labels[on_objects]}) for _ in range(40)
    ]
    for cloud in clouds[:-1]:
        node.clouds.publish(cloud)
    node.answer(clouds[-1])
    stamps = [nanoseconds(array.header.stamp) for array in node.arrays]
    assert stamps == sorted(stamps) and len(stamps) < 40
    status = node.status(lambda status: status["frames processed"] == str(len(stamps)))
    assert (status["clouds received"], status["frames dropped"]) == ("40", str(40 - len(stamps)))
    assert {"rate (Hz)", "latency (ms)"} <= status.keys()


def test_the_log_says_what_it_is_waiting_for(start, harness):
    harness.node.create_publisher(PointCloud2, "/camera/points", 1)
    node = start(connect=False)
    assert node.status(lambda status: True)["message"] == "waiting for the first cloud"
    node.wait_for_log("/clusters has no publisher (there are clouds on /camera/points)")
