"""Read clouds and images from their serialised bytes. rclpy's own conversion would take most of a frame's time.

Each parser gives an object with the message's attributes, whose `data` is a view of the bytes.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from sq_perception.errors import InputError
from sq_perception.stamps import nanoseconds


def parse_cloud(serialised: bytes) -> Any:
    with _reading(serialised, "PointCloud2") as reader:
        return SimpleNamespace(
            header=_header(reader),
            height=reader.number("I"),
            width=reader.number("I"),
            fields=[_field(reader) for _ in range(reader.number("I"))],
            is_bigendian=bool(reader.number("B")),
            point_step=reader.number("I"),
            row_step=reader.number("I"),
            data=reader.octets(),
        )


def parse_image(serialised: bytes) -> Any:
    with _reading(serialised, "Image") as reader:
        return SimpleNamespace(
            header=_header(reader),
            height=reader.number("I"),
            width=reader.number("I"),
            encoding=reader.text(),
            is_bigendian=bool(reader.number("B")),
            step=reader.number("I"),
            data=reader.octets(),
        )


def parse_compressed_image(serialised: bytes) -> Any:
    with _reading(serialised, "CompressedImage") as reader:
        return SimpleNamespace(header=_header(reader), format=reader.text(), data=reader.octets())


def first_child_frame(serialised: bytes) -> tuple[str, int]:
    """Of a TFMessage, and the number of its transforms."""
    with _reading(serialised, "TFMessage") as reader:
        if not (count := reader.number("I")):
            return "", 0
        _header(reader)
        return reader.text(), count


def first_marker_stamp(serialised: bytes) -> int | None:
    """Of a MarkerArray, in nanoseconds; None if it is empty."""
    with _reading(serialised, "MarkerArray") as reader:
        return nanoseconds(_header(reader).stamp) if reader.number("I") else None


PARSERS: dict[str, Callable[[bytes], Any]] = {
    "sensor_msgs/msg/Image": parse_image,
    "sensor_msgs/msg/CompressedImage": parse_compressed_image,
}


class _CdrReader:
    def __init__(self, serialised: bytes) -> None:
        (kind,) = struct.unpack_from(">H", serialised)
        self._order, self._body, self._at = "<" if kind & 1 else ">", memoryview(serialised)[4:], 0

    def number(self, code: str) -> int:
        size = struct.calcsize(code)
        self._at += -self._at % size + size
        return struct.unpack_from(self._order + code, self._body, self._at - size)[0]

    def octets(self) -> memoryview:
        length = self.number("I")
        self._at += length
        return self._body[self._at - length : self._at]

    def text(self) -> str:
        return bytes(self.octets()).rstrip(b"\0").decode(errors="replace")


@contextmanager
def _reading(serialised: bytes, kind: str) -> Iterator[_CdrReader]:
    try:
        yield _CdrReader(serialised)
    except struct.error as error:
        raise InputError(f"the message of {len(serialised)} bytes is no {kind}") from error


def _header(reader: _CdrReader) -> Any:
    stamp = SimpleNamespace(sec=reader.number("i"), nanosec=reader.number("I"))
    return SimpleNamespace(stamp=stamp, frame_id=reader.text())


def _field(reader: _CdrReader) -> Any:
    return SimpleNamespace(
        name=reader.text(), offset=reader.number("I"), datatype=reader.number("B"), count=reader.number("I")
    )
