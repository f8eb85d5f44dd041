"""The messages of every frame, written straight to their bytes: rclpy's objects would cost five times as much.

The format is little-endian CDR: the fields in their order, each number on a multiple of its size.
"""

import struct
from collections.abc import Sequence

from sq_perception.fitting import FitResult
from sq_perception.stamps import SECOND
from sq_perception.tracking.track import Track
from sq_perception.transforms.poses import pose_rows
from sq_perception.world.objects import Snapshot

ENCAPSULATION = b"\0\1\0\0"
COUNT, STAMP = struct.Struct("<I"), struct.Struct("<iI")
_NAMES, _BODY = struct.Struct("<qq"), struct.Struct("<16d")
_MEASURES, _PART_MEASURES, POSE = struct.Struct("<3dII43d?"), struct.Struct("<2d"), struct.Struct("<7d")


def superquadric_array(frame: Snapshot, remembered: bool = False) -> bytes:
    """A sq_perception_msgs/SuperquadricArray of the objects seen, and after them the remembered ones if asked for."""
    items = [(track, frame.labels[track.cluster], len(frame.clusters[track.cluster])) for track in frame.tracks]
    if remembered:
        items += [(item.track, 0, 0) for item in frame.objects.values() if item.label is None]
    results = [result for track, _, _ in items for result in (track.result, *track.parts)]
    writer, poses = _Writer(), iter(pose_rows([result.superquadric.pose for result in results]))
    writer.header(frame)
    writer.count(len(items))
    for track, label, point_count in items:
        writer.doubles(_NAMES.pack(track.id, label))
        writer.body(track.result, next(poses))
        writer.doubles(_measures(track, point_count))
        writer.count(len(track.result.dropped_hints))
        for hint in track.result.dropped_hints:
            writer.text(hint)
        writer.count(len(track.parts))
        for part in track.parts:
            writer.body(part, next(poses))
            writer.doubles(_PART_MEASURES.pack(part.noise, part.coverage))
    return writer.message()


def object_frames(frame: Snapshot, prefix: str) -> bytes:
    """A tf2_msgs/TFMessage with a frame for each known object."""
    writer, header = _Writer(), _Writer()
    header.header(frame)
    writer.count(len(frame.objects))
    poses = pose_rows([item.superquadric.pose for item in frame.objects.values()])
    for number, pose in zip(frame.objects, poses, strict=True):
        writer.data += header.data
        writer.text(f"{prefix}{number}")
        writer.doubles(POSE.pack(*pose))
    return writer.message()


def _measures(track: Track, point_count: int) -> bytes:
    result = track.result
    return _MEASURES.pack(
        *track.velocity.tolist(),
        track.age,
        point_count,
        result.inlier_share,
        result.residual,
        result.noise,
        result.coverage,
        *result.pose_covariance.ravel().tolist(),
        *result.size_std.tolist(),
        bool(result.converged),
    )


class _Writer:
    def __init__(self) -> None:
        self.data = bytearray()

    def message(self) -> bytes:
        return ENCAPSULATION + self.data

    def count(self, number: int) -> None:
        self.data += bytes(-len(self.data) % 4) + COUNT.pack(number)

    def text(self, text: str) -> None:
        encoded = text.encode(errors="replace").replace(b"\0", b"") + b"\0"
        self.count(len(encoded))
        self.data += encoded

    def doubles(self, packed: bytes) -> None:
        """Fields of which the first has eight bytes."""
        self.data += bytes(-len(self.data) % 8) + packed

    def header(self, frame: Snapshot) -> None:
        """On a multiple of 4."""
        self.data += STAMP.pack(*divmod(frame.stamp, SECOND))
        self.text(frame.frame_id)

    def body(self, result: FitResult, pose: Sequence[float]) -> None:
        body = result.superquadric
        self.doubles(
            _BODY.pack(*pose, *body.size.tolist(), *body.shape.tolist(), *body.taper.tolist(), *body.bend.tolist())
        )
        self.text(result.model)
