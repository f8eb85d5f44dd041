"""What the node publishes, checked from another process against known shapes."""

from dataclasses import replace

import numpy as np
import pytest
from bench import CAMERA, surface_gap, view_of
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception import Superquadric
from sq_perception.geometry.arrays import transform_points
from sq_perception.ros import from_message
from sq_perception.ros.reading import pose_matrix
from sq_perception.simulation import placed, tabletop
from sq_perception.transforms.frame_tree import matrix_of, seven_numbers


def markers_for(node, received, stamp):
    def find():
        return next((array.markers for array in received if array.markers[0].header.stamp == stamp), None)

    return node.harness.wait(find, "markers")


def test_known_shapes_give_parameters_markers_and_frames_under_steady_ids(start):
    node = start()
    markers, transforms = node.listen(MarkerArray, "superquadric_markers"), node.listen(TFMessage, "/tf")
    rng, ids, colours = np.random.default_rng(1), [], set()
    for frame in range(8):
        truths = tabletop(frame / 30)
        view, relabelled = view_of(truths, seed=frame), np.r_[0, rng.permutation(5) + 11].astype(np.uint32)
        cloud = node.message(replace(view, labels=relabelled[view.labels]))
        array = node.answer(cloud)
        assert array.header == cloud.header
        items = [next(item for item in array.superquadrics if item.label == label) for label in relabelled[1:]]
        ids.append([item.id for item in items])
        shown = markers_for(node, markers, cloud.header.stamp)
        colours |= {(m.id, m.color.r, m.color.g, m.color.b) for m in shown if m.ns == "surfaces"}
        assert [marker.action for marker in shown] == [Marker.ADD] * 10
    assert ids == [ids[0]] * 8 and len(set(ids[0])) == 5
    assert len(colours) == len({colour[1:] for colour in colours}) == 5

    node.harness.wait(lambda: transforms[-1].transforms[0].header == cloud.header, "TF")
    frames = {stamped.child_frame_id: stamped.transform for stamped in transforms[-1].transforms}
    by_name = {(marker.ns, marker.id): marker for marker in shown}
    assert len(frames) == 5 and len(by_name) == 10
    assert [item.model for item in items] == ["rigid", "rigid", "rigid", "tapered", "bent"]
    for index, (item, truth) in enumerate(zip(items, truths, strict=True)):
        body = from_message(item)
        assert surface_gap(body.transformed(CAMERA.camera_to_world), truth) < 0.008
        assert (item.age, item.point_count) == (8, np.count_nonzero(view.labels == index + 1))
        assert 0.8 < item.inlier_share <= 1 and 0.2 < item.coverage < 0.8 and 0 < item.noise < 0.003
        assert 0 < item.residual < 0.003 and 0 < item.size_std.x < 0.01 and not item.dropped_hints and not item.parts
        assert (np.diag(item.pose_covariance.reshape(6, 6)) > 0).all()

        transform = frames[f"superquadric_{item.id}"]
        assert np.allclose(matrix_of(seven_numbers(transform.translation, transform.rotation)), body.pose)
        surface, label = by_name["surfaces", item.id], by_name["labels", item.id]
        corners = transform_points(pose_matrix(surface.pose), np.array([(p.x, p.y, p.z) for p in surface.points]))
        assert surface.type == Marker.TRIANGLE_LIST and np.allclose(body.gauge(corners), 1)
        enclosed = np.linalg.det(corners.reshape(-1, 3, 3)).sum() / 6
        assert enclosed == pytest.approx(body.volume, rel=0.1)
        assert surface.frame_locked and label.frame_locked and label.color.r == surface.color.r
        assert label.type == Marker.TEXT_VIEW_FACING and label.text == f"{item.id}:{item.model}"
    assert all("INFO" in line or "waiting for clouds" in line for line in node.process.log.splitlines())


def test_markers_of_a_scene_at_rest_are_repeated_for_a_late_subscriber_and_their_lifetime(start):
    node, view = start(), view_of()
    node.listen(MarkerArray, "superquadric_markers")
    for _ in range(5):
        node.see(view)
    late = node.listen(MarkerArray, "superquadric_markers")
    node.harness.wait(lambda: node.see(view) and len(late) >= 3, "repeated markers")
    assert [len(array.markers) for array in late] == [10] * len(late)
    assert markers_for(node, late, node.arrays[-1].header.stamp)


def test_markers_go_with_their_object_and_when_input_stops(start):
    node = start()
    markers = node.listen(MarkerArray, "superquadric_markers")
    gone = node.see(view_of())[4].id
    node.harness.wait(lambda: markers)
    deleted, view = set(), view_of(tabletop(0)[:4])
    for _ in range(3):  # frames that show its place empty
        cloud = node.message(view)
        assert len(node.answer(cloud).superquadrics) == 4
        deleted |= {(m.ns, m.id) for m in markers_for(node, markers, cloud.header.stamp) if m.action == Marker.DELETE}
    assert deleted == {("surfaces", gone), ("labels", gone)}

    assert node.set("markers.resolution", 64).successful  # too large to be sent with every frame
    for _ in range(3):
        node.answer(cloud := node.message(view))
    assert len(markers_for(node, markers, cloud.header.stamp)[0].points) > 10_000
    assert node.set("markers.resolution", 24).successful and node.set("input.timeout", 0.3).successful
    node.harness.wait(lambda: [marker.action for marker in markers[-1].markers] == [Marker.DELETE] * 8, "deletions")
    assert node.status(lambda status: "input stopped" in status["message"])["level"] == b"\x02"
    assert [item.id for item in node.see(view_of())] == [1, 2, 3, 4, gone]
    assert len(node.see(view_of([]))) == 0


def test_parts_are_published_under_their_object_and_move_with_it(start):
    def hammer_view(x):
        handle = placed(Superquadric((0.015, 0.015, 0.11), (0.2, 1.0)), x, 0, tilt=np.pi / 2)
        head = placed(Superquadric((0.025, 0.07, 0.025), (0.1, 0.1)), x + 0.13, 0)
        view = view_of([handle, head])
        return replace(view, labels=np.minimum(view.labels, 1)), [handle, head]

    def gaps(item, truths):
        parts = [from_message(part).transformed(CAMERA.camera_to_world) for part in item.parts]
        return [min(surface_gap(part, truth) for part in parts) for truth in truths]

    node = start({"parts.enabled": True, "parts.refresh": 0})
    markers = node.listen(MarkerArray, "superquadric_markers")
    view, truths = hammer_view(-0.05)
    assert not node.see(view)[0].parts
    before = node.harness.wait(
        lambda: node.harness.spin(0.1) or next((i for i in node.see(view) if i.parts), None), "parts"
    )
    assert len(before.parts) == 2 and max(gaps(before, truths)) < 0.015

    for x in (-0.04, -0.03, -0.02):
        view, truths = hammer_view(x)
        (after,) = node.see(view)
    surface = markers_for(node, markers, node.arrays[-1].header.stamp)[0]
    corners = transform_points(pose_matrix(surface.pose), np.array([(p.x, p.y, p.z) for p in surface.points]))
    assert np.abs([from_message(part).gauge(corners) - 1 for part in after.parts]).min(axis=0).max() < 1e-6
    assert after.id == before.id and max(gaps(after, truths)) < 0.02
    assert [part.size for part in after.parts] == [part.size for part in before.parts]
    assert node.set("parts.enabled", False).successful and not node.see(view)[0].parts


def test_two_nodes_in_namespaces_share_no_topic_or_frame(start, harness):
    left, right = start(namespace="/left"), start(namespace="/right")
    transforms = left.listen(TFMessage, "/tf")
    assert len(left.see(view_of(tabletop(0)[:2]))) == 2 and len(right.see(view_of(tabletop(0)[2:3]))) == 1
    harness.wait(lambda: len(transforms) == 2)
    children = {stamped.child_frame_id for message in transforms for stamped in message.transforms}
    assert children == {"left/superquadric_1", "left/superquadric_2", "right/superquadric_1"}
    assert len(left.arrays) == len(right.arrays) == 1
    assert right.status(lambda status: status["frames processed"] == "1")["objects"] == "1"
    assert harness.node.count_publishers("/left/superquadric_markers") == 1


def test_the_outline_of_the_table_is_shown_until_input_stops(start):
    node, view = start(), view_of()
    markers = node.listen(MarkerArray, "surface_markers")
    node.harness.wait(lambda: node.see(view) and markers, "outlines")
    supports, walls = markers[0].markers
    corners = transform_points(CAMERA.camera_to_world, np.array([(p.x, p.y, p.z) for p in supports.points]))
    assert np.abs(corners[:, 2]).max() < 0.005 < 0.4 < np.ptp(corners[:, 0]) and walls.action == Marker.DELETE
    assert node.set("input.timeout", 0.3).successful
    node.harness.wait(lambda: markers[-1].markers[0].action == Marker.DELETE, "deletions")
