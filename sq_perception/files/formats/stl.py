"""STL, binary or ascii. Corners that coincide become one vertex."""

import numpy as np

from sq_perception.errors import InputError
from sq_perception.files.cloud import CloudFile, axis_columns, cloud_of, require_all
from sq_perception.files.formats.text import decode, lines_of, numbers_of, wide_encoding
from sq_perception.geometry.arrays import Array

HEADER_SIZE = 80
TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def parse(data: bytes) -> CloudFile:
    # A binary file may begin with "solid" too, but its triangle count holds a zero byte.
    count = int.from_bytes(data[HEADER_SIZE : HEADER_SIZE + 4], "little")
    fitting = max(len(data) - HEADER_SIZE - 4, 0) // TRIANGLE.itemsize
    if count != fitting and (b"\0" not in data[:1000] or wide_encoding(data)):
        corners = _ascii(decode(data))
    else:
        require_all(HEADER_SIZE + 4, len(data), "bytes of header")
        require_all(count, fitting, "triangles")
        corners = np.frombuffer(data, TRIANGLE, count, HEADER_SIZE + 4)["corners"].reshape(-1, 3)
    if not len(corners):
        raise InputError("it holds no points")
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    return cloud_of(axis_columns(vertices), faces=faces.reshape(-1, 3))


def _ascii(text: str) -> Array:
    lines = [line._replace(text=line.text.strip().lower()) for line in lines_of(text)]
    corners = [line._replace(text=line.text[6:] or line.text) for line in lines if line.text.startswith("vertex")]
    if not lines or not lines[-1].text.replace(" ", "").startswith("endsolid") or len(corners) % 3:
        raise InputError("it is truncated, or not STL: text STL holds whole triangles and ends with 'endsolid'")
    return numbers_of(corners, 3)
