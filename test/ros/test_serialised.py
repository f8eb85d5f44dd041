"""Messages written straight to bytes, as rclpy reads them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception import fit
from sq_perception.ros import from_message
from sq_perception.ros.messages import header_message
from sq_perception.ros.outputs.marker_bytes import MarkerTemplate, marker_array
from sq_perception.ros.outputs.serialised import object_frames, superquadric_array
from sq_perception.simulation import tabletop
from sq_perception.tracking.track import Track
from sq_perception.transforms.frame_tree import matrix_of, seven_numbers
from sq_perception_msgs.msg import SuperquadricArray

STAMP = 1_700_000_000_123_456_789


@pytest.fixture(scope="module")
def tracks():
    box, cup, banana = (fit(tabletop(0)[index].surface_points(200)) for index in (0, 3, 4))
    doubtful = replace(cup, dropped_hints=("viewpoint: ü", "", "support_plane"), converged=False)
    return [
        Track(2**40, 1, doubtful, 7, np.array([1.0, 2, 3]), (banana, replace(box, model="cylinder"))),
        Track(3, 0, banana, 1, np.zeros(3)),
        Track(15, 0, box, 2, np.zeros(3), (cup,)),
    ]


def snapshot(tracks, frame_id):
    """The third is remembered."""
    objects = {
        track.id: SimpleNamespace(track=track, label=label, superquadric=track.superquadric)
        for track, label in zip(tracks, (-5, 9, None), strict=False)
    }
    clusters = [range(30), range(40)]
    return SimpleNamespace(
        stamp=STAMP, frame_id=frame_id, tracks=tracks[:2], labels=[9, -5], clusters=clusters, objects=objects
    )


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.parametrize("frame_id", ["a", "ab", "abc", "base", "kamera_öst"])
def test_every_field_arrives_whatever_the_lengths_of_the_texts(tracks, frame_id):
    frame = snapshot(tracks, frame_id)
    array = deserialize_message(superquadric_array(frame, remembered=True), SuperquadricArray)
    assert array.header == header_message(STAMP, frame_id)
    assert deserialize_message(superquadric_array(frame), SuperquadricArray).superquadrics == array.superquadrics[:2]
    assert [(item.label, item.point_count) for item in array.superquadrics] == [(-5, 40), (9, 30), (0, 0)]
    transforms = deserialize_message(object_frames(frame, frame_id), TFMessage).transforms
    for item, stamped, track in zip(array.superquadrics, transforms, tracks, strict=True):
        result = track.result
        assert (item.id, item.age, xyz(item.velocity)) == (track.id, track.age, track.velocity.tolist())
        assert (item.inlier_share, item.residual) == (result.inlier_share, result.residual)
        assert (item.converged, tuple(item.dropped_hints)) == (result.converged, result.dropped_hints)
        assert (item.pose_covariance == result.pose_covariance.ravel()).all() and xyz(item.size_std) == [
            *result.size_std
        ]
        for message, fitted in zip([item, *item.parts], [result, *track.parts], strict=True):
            assert (message.model, message.noise, message.coverage) == (fitted.model, fitted.noise, fitted.coverage)
            for name, values in from_message(message).to_dict().items():
                np.testing.assert_allclose(values, getattr(fitted.superquadric, name), atol=1e-9)
        assert (stamped.header, stamped.child_frame_id) == (array.header, f"{frame_id}{track.id}")
        pose = matrix_of(seven_numbers(stamped.transform.translation, stamped.transform.rotation))
        np.testing.assert_allclose(pose, track.superquadric.pose, atol=1e-9)


def test_a_frame_without_objects():
    array = deserialize_message(superquadric_array(snapshot([], "base")), SuperquadricArray)
    assert array == SuperquadricArray(header=header_message(STAMP, "base"))


@pytest.mark.parametrize("frame_id", ["", "a", "base", "camera_ü"])
def test_markers_come_out_whole_wherever_they_start(frame_id):
    points, pose = np.arange(18.0).reshape(2, 3, 3), (1.0, 2.0, 3.0, 0.0, 0.6, 0.0, 0.8)
    fields = [{"ns": "n" * (count // 2), "id": count, "text": "t" * count} for count in range(12)]
    templates = [
        MarkerTemplate(Marker(header=header_message(0, frame_id), **own), points if own["id"] % 3 else None)
        for own in fields
    ]
    for first in (0, 1, 5):
        array = deserialize_message(marker_array(STAMP, [(each, pose) for each in templates[first:]]), MarkerArray)
        for marker, own in zip(array.markers, fields[first:], strict=True):
            assert seven_numbers(marker.pose.position, marker.pose.orientation) == pytest.approx(pose)
            corners = [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()] if own["id"] % 3 else []
            assert marker == Marker(header=header_message(STAMP, frame_id), pose=marker.pose, points=corners, **own)
