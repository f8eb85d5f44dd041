"""robot_description and TF in; obstacles and the filtered points out."""

import numpy as np
from bench import LATCHED, tf_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from sq_perception import Superquadric
from sq_perception.demo.images import image_message, info_message
from sq_perception.geometry.arrays import transform_points
from sq_perception.simulation import DepthCamera, Scan, placed, stereo_frame
from sq_perception.simulation.gantry import gantry, gantry_joints
from sq_perception.stamps import nanoseconds
from sq_perception_msgs.msg import SuperquadricArray

CAMERA = DepthCamera.orbiting(-1.4, 0.7, 0.7, 320, 240)
CAN = placed(Superquadric((0.03, 0.03, 0.05), (0.2, 1.0)), 0.1, -0.05)
WALL = Scan.box((-0.2, -0.05, 0.05), (0.005, 0.1, 0.05))
ARM, JOINTS = gantry(), gantry_joints((-0.05, -0.05, 0.1))


def points_of(cloud):
    rows = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, cloud.point_step // 4)
    return transform_points(CAMERA.camera_to_world, rows[:, :3])


def test_the_described_robot_is_neither_object_nor_obstacle(start):
    def see(silent=()):
        header, steps = node.header(), ARM.steps(JOINTS)
        for child in steps.keys() - silent:
            tf.publish(tf_message(node.stamp, ARM.description.joints[child].parent, child, steps[child]))
        node.harness.spin(0.1)
        infos.publish(info_message(header, CAMERA))
        masks.publish(image_message(header, mask.astype("u1")))
        return node.answer(image_message(header, depth), publisher=depths).superquadrics

    def latest(clouds):
        return node.harness.wait(lambda: clouds and nanoseconds(clouds[-1].header.stamp) == node.stamp and clouds[-1])

    depth, mask = stereo_frame(CAMERA, [CAN, *ARM.solids(ARM.links(JOINTS))], np.random.default_rng(0), [WALL])
    node = start({"input.mode": "images", "input.new_object_rate": 0, "parts.enabled": False}, connect=False)
    tf = node.harness.node.create_publisher(TFMessage, "/tf", 100)
    masks, depths = node.publisher("mask", kind=Image), node.publisher("depth", kind=Image)
    infos, description = (
        node.publisher("camera_info", kind=CameraInfo),
        node.publisher("robot_description", LATCHED, String),
    )
    obstacles, filtered = node.listen(PointCloud2, "obstacles"), node.listen(PointCloud2, "robot_points")
    known = node.listen(SuperquadricArray, "known_superquadrics")
    description.publish(String(data="<robot><link"))
    node.wait_for_log("refused robot_description, so the robot is not filtered: the URDF cannot be used: it is not XML")
    before = {item.label: item.id for item in see(silent={"left"})}
    assert len(before) > 3

    lost = '<link name="tool"><collision><geometry><mesh filename="package://gone/tool.stl"/></geometry></collision></link>'
    description.publish(String(data=ARM.urdf.replace("</robot>", f"{lost}</robot>")))
    mounts = [
        tf_message(0, "world", *each).transforms[0] for each in (("camera", CAMERA.camera_to_world), ("post", ARM.base))
    ]
    node.harness.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=mounts))
    node.harness.wait(lambda: tf.get_subscription_count() and "6 links to filter" in node.process.log)
    node.harness.spin(0.3)
    for _ in range(2):
        assert see(silent={"left"})[0].id == before[1]
    assert [(item.label, item.id) for item in see()] == [(1, before[1])]
    node.harness.wait(lambda: len(known[-1].superquadrics) == 1, "the links' objects to end")
    assert node.process.log.count("link 'tool' is not filtered: package://gone/tool.stl") == 1
    assert node.process.log.count("not filtered until they do: left") == 1

    cloud = latest(obstacles)
    assert cloud.header.frame_id == "camera"
    assert [(field.name, field.datatype) for field in cloud.fields] == [("x", 7), ("y", 7), ("z", 7)]
    points = points_of(cloud)
    raised = points[points[:, 2] > 0.015]
    assert len(raised) > 50 and np.abs(raised[:, 0] + 0.2).max() < 0.02
    assert 1000 < len(points) < depth.size / 4
    assert np.mean(points_of(latest(filtered))[:, 2] > 0.015) > 0.9
