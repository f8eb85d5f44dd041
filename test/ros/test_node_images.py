"""Depth images, camera_info and masks as the node's input."""

import io

import numpy as np
import PIL.Image
from bench import CAMERA, LATCHED, STEP, view_of
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from tf2_msgs.msg import TFMessage

from sq_perception.demo.images import image_message, info_message, millimetres
from sq_perception.ros import from_message
from sq_perception.ros.messages import header_message
from sq_perception.simulation import DepthCamera, surface_gap, tabletop
from sq_perception.stamps import SECOND, nanoseconds
from sq_perception.transforms.frame_tree import matrix_of, seven_numbers

IMAGES = {"input.mode": "images", "input.new_object_rate": 0, "parts.enabled": False}
TRUTHS = tabletop(0)[:3]
VIEW = view_of(TRUTHS)


def misplacement(items, truths=TRUTHS, camera_to_world=CAMERA.camera_to_world):
    """The worst distance between centres, of as many objects as there should be."""
    centres = np.array([from_message(item).transformed(camera_to_world).pose[:3, 3] for item in items])
    assert len(centres) == len(truths)
    return max(np.linalg.norm(centres - truth.pose[:3, 3], axis=1).min() for truth in truths)


def test_every_form_of_depth_and_mask_gives_the_same_objects_as_a_labelled_cloud(start):
    def see(depth, mask):
        masks.publish(mask)
        return node.answer(depth, publisher=depths).superquadrics

    other = start({**IMAGES, "input.mode": "clouds"}, namespace="/clouds", connect=False)
    other.harness.node.create_publisher(CameraInfo, "camera_info", LATCHED).publish(
        info_message(header_message(0, "camera"), CAMERA)
    )
    node = start(IMAGES, connect=False)
    masks, depths = node.publisher("mask", kind=Image), node.publisher("depth", qos_profile_sensor_data, Image)
    metres, labels, header = VIEW.points[..., 2], VIEW.labels, node.header()
    items = see(image_message(header, metres.astype("f4")), image_message(header, labels.astype("i4")))
    for item, twin in zip(
        items, other.answer(other.message(VIEW), publisher=other.publisher("clusters")).superquadrics, strict=True
    ):
        assert (item.id, item.label, item.point_count, item.model) == (
            twin.id,
            twin.label,
            twin.point_count,
            twin.model,
        )
        assert surface_gap(from_message(item), from_message(twin)) < 0.001

    panoptic = np.dstack([labels, 0 * labels, 7 * (labels > 0)]).astype("u1")
    forms = [
        (millimetres(VIEW), labels.astype("u1"), "mono8", [1, 2, 3]),
        (millimetres(VIEW).astype(">u2"), (300 * labels).astype(">u2"), "mono16", [300, 600, 900]),
        (metres.astype(">f4"), (labels << 20).astype(">i4"), "32SC1", [1 << 20, 2 << 20, 3 << 20]),
        (metres.astype("f4"), panoptic, "rgb8", [0x70001, 0x70002, 0x70003]),
        (millimetres(VIEW), np.uint8(255 * (labels > 0)), "mono8", [255] * 3),
        (millimetres(VIEW), np.uint8([0, 4, 4, 9])[labels], "8UC1", [4, 4, 9]),
        (millimetres(VIEW), np.kron(labels, np.ones((2, 2))).astype("u1"), "mono8", [1, 2, 3]),
        (millimetres(VIEW), labels[::2, ::2].astype("u1"), "mono8", [1, 2, 3]),
    ]
    for padding, (depth, mask, encoding, expected) in enumerate(forms):
        header = node.header()
        items = see(image_message(header, depth, padding=padding), image_message(header, mask, encoding, padding))
        assert sorted((item.id, item.label) for item in items) == list(enumerate(expected, 1))
        assert misplacement(items) < 0.01
    assert all("INFO" in line or "waiting for" in line for line in node.process.log.splitlines())


def test_the_segmenter_runs_until_masks_come_which_are_late_and_rare_and_at_times_faulty(start):
    def send(mask, spoil=lambda depth, info: None):
        header = node.header()
        depth, info = image_message(header, millimetres(VIEW)), info_message(header, CAMERA)
        spoil(depth, info)
        infos.publish(info)
        node.harness.spin(0.1)
        depths.publish(depth)
        masks.publish(image_message(mask(header), VIEW.labels.astype("u1")))

    node = start({**IMAGES, "segmenter.min_points": 50}, connect=False)
    depths = node.publisher("depth", kind=Image)
    depths.publish(first := image_message(node.header(), millimetres(VIEW)))
    node.wait_for_log("/camera_info has no publisher")
    infos = node.publisher("camera_info", kind=CameraInfo)
    assert misplacement(node.answer(info_message(first.header, CAMERA), publisher=infos).superquadrics) < 0.01
    assert "/mask has no publisher, so the built-in segmenter" in node.process.log

    masks = node.publisher("mask", kind=Image)
    films = [(node.header(), tabletop(0.3 * step)[1:3]) for step in range(8)]
    views = [view_of(truths) for _, truths in films]
    for (header, _), view in zip(films, views, strict=True):
        depths.publish(image_message(header, millimetres(view)))
    node.wait_for_log("tracking starts anew")
    for step in (1, 5):
        colour = header_message(nanoseconds(films[step][0].stamp) + STEP // 4, "camera")
        masks.publish(image_message(colour, views[step].labels.astype("u1")))
        node.harness.wait(lambda step=step: node.arrays[-1].header == films[step][0], "the mask's own depth image")
        assert [item.id for item in node.arrays[-1].superquadrics] == [1, 2]
        assert misplacement(node.arrays[-1].superquadrics, films[step][1]) < 0.006
    assert len(node.arrays) == 3

    send(lambda header: header_message(nanoseconds(header.stamp), "colour"))
    node.wait_for_log("so they are not aligned; take depth that is registered")
    send(lambda header: header, lambda depth, info: setattr(depth, "data", depth.data[:99]))
    node.wait_for_log("the depth image on /depth: its data is truncated")
    for _ in range(3):
        send(lambda header: header_message(nanoseconds(header.stamp) - 60 * SECOND, "camera"))
    node.wait_for_log("copy the stamp of the image")
    send(lambda header: header, lambda depth, info: setattr(info, "d", [-0.3, 0.0, 0.0, 0.0, 0.0]))
    node.wait_for_log("lens distortion of up to")
    assert len(node.harness.wait(lambda: node.arrays[3:])[0].superquadrics) == 3
    assert "Traceback" not in node.process.log


def test_two_cameras_one_of_them_compressed_feed_one_set_of_objects_and_a_silent_one_is_named(start, harness):
    topics = {"input.depth_topics": ["a/depth", "b/depth/compressedDepth"], "input.mask_topics": ["a/mask", "b/mask"]}
    node = start({**IMAGES, **topics, "target_frame": "base", "transform_timeout": 5}, connect=False)
    cameras = {"a": CAMERA, "b": DepthCamera.looking_at((-0.3, 0.5, 0.45), (0, 0, 0.03), 160, 120, 170)}
    node.mount(**cameras)
    node.wait_for_log("/b/mask has no publisher")
    for number, (name, camera) in enumerate(cameras.items()):
        view, header = view_of(TRUTHS, camera), header_message((9 - 2 * number) * SECOND, name)
        depth = image_message(header, millimetres(view))
        if number:
            PIL.Image.fromarray(millimetres(view)).save(stream := io.BytesIO(), "PNG")
            depth = CompressedImage(header=header, format="16UC1; compressedDepth png")
            depth.data.frombytes(bytes(12) + stream.getvalue())
        depths = node.publisher(topics["input.depth_topics"][number], kind=type(depth))
        node.publisher(f"{name}/camera_info", kind=CameraInfo).publish(info_message(header, camera))
        node.publisher(f"{name}/mask", kind=Image).publish(image_message(header, view.labels.astype("u1")))
        items = node.answer(depth, publisher=depths).superquadrics
        assert [item.id for item in items] == [1, 2, 3] and misplacement(items, TRUTHS, np.eye(4)) < 0.01


def test_a_viewer_gets_points_and_a_level_frame_from_a_camera_without_tf(start):
    node = start(IMAGES, namespace="/cell", connect=False)
    clouds = node.listen(PointCloud2, "/cell/superquadric_points")
    frames = node.listen(TFMessage, "/tf_static", qos=LATCHED)
    header = node.header()
    node.publisher("camera_info", kind=CameraInfo).publish(info_message(header, CAMERA))
    node.publisher("mask", kind=Image).publish(image_message(header, VIEW.labels.astype("u1")))
    node.answer(image_message(header, millimetres(VIEW)), publisher=node.publisher("depth", kind=Image))
    node.harness.wait(lambda: clouds and frames)

    (link,) = frames[0].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("camera", "cell/sq_perception_view")
    view = CAMERA.camera_to_world @ matrix_of(seven_numbers(link.transform.translation, link.transform.rotation))
    assert view[2, 2] > 0.999 and abs(view[2, 3]) < 0.005 and np.linalg.norm(view[:2, 3]) < 0.2
    records = np.frombuffer(clouds[0].data, [("point", "<f4", 3), ("rgb", "<u4")])
    heights = records["point"] @ CAMERA.camera_to_world[2, :3] + CAMERA.camera_to_world[2, 3]
    is_grey = records["rgb"] == 0x999999
    assert clouds[0].header == header and len(set(records["rgb"])) == 4
    assert np.median(np.abs(heights[is_grey])) < 0.005 < np.median(heights[~is_grey])
