"""Markers serialised once and sent many times. rclpy's objects would cost 100 times as much for their points."""

import struct
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.geometry.arrays import Array
from sq_perception.ros.outputs.serialised import COUNT, ENCAPSULATION, POSE, STAMP
from sq_perception.stamps import SECOND

_STAND_IN = {"x": 1.25e300, "y": -2.5e300, "z": 5e300}
_POSE_STAND_IN = POSE.pack(*_STAND_IN.values(), 0, 0, 0, 1)
_POINTS_STAND_IN = COUNT.pack(1) + struct.pack("<3d", *_STAND_IN.values())


class MarkerTemplate:
    """A marker but for its stamp and pose. The installed message lays it out, so it suits any distribution."""

    def __init__(self, marker: Marker, points: Array | None = None) -> None:
        marker.pose = Pose(position=Point(**_STAND_IN), orientation=Quaternion(w=1.0))
        self._marker, self._points = marker, b""
        if points is not None:
            marker.points, self._points = [Point(**_STAND_IN)], COUNT.pack(points.size // 3) + points.tobytes()
        self._layouts: dict[int, tuple[bytes, ...]] = {}

    def pieces(self, offset: int, stamp: bytes, pose: Sequence[float]) -> list[bytes]:
        """For a marker that starts so many bytes into a message. They end on a multiple of 4."""
        if offset % 8 not in self._layouts:  # the padding depends on it; points, of 24 bytes each, leave it alone
            whole = serialize_message(MarkerArray(markers=[self._marker]) if offset % 8 else self._marker)
            data = whole[len(ENCAPSULATION) + offset % 8 + STAMP.size :] + bytes(-len(whole) % 4)
            head, _, rest = data.partition(_POSE_STAND_IN)
            self._layouts[offset % 8] = head, *rest.partition(_POINTS_STAND_IN)[::2]
        head, middle, tail = self._layouts[offset % 8]
        return [stamp, head, POSE.pack(*pose), middle, self._points, tail]


def marker_array(stamp: int, markers: Iterable[tuple[MarkerTemplate, Sequence[float]]]) -> bytes:
    """Each with its position and quaternion."""
    stamped, offset, pieces, count = STAMP.pack(*divmod(stamp, SECOND)), COUNT.size, [], 0
    for template, pose in markers:
        pieces += (own := template.pieces(offset, stamped, pose))
        offset, count = offset + sum(map(len, own)), count + 1
    return b"".join([ENCAPSULATION, COUNT.pack(count), *pieces])
