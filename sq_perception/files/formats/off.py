"""Geomview's OFF, with or without colours and normals."""

import re

from sq_perception.errors import InputError
from sq_perception.files.cloud import CloudFile, axis_columns, cloud_of, require_all, triangles_of
from sq_perception.files.formats.text import Line, counts_of, decode, lines_of, numbers_of

_KEYWORD = re.compile(r"^\s*(ST)?C?N?OFF", re.IGNORECASE)


def parse(data: bytes) -> CloudFile:
    # ModelNet runs the keyword and the counts together.
    lines = lines_of(decode(data), comment="#")
    if lines:
        counts = _KEYWORD.sub("", lines[0].text)
        lines[:1] = [lines[0]._replace(text=counts)] if counts.strip() else []
    if not lines or len(lines[0].text.split()) < 2:
        raise InputError("it is truncated, or not OFF: the counts of vertices and faces are missing")
    vertices, faces = counts_of(lines[0], lines[0].text.split()[:2])
    require_all(vertices + faces, len(lines) - 1, "vertices and faces")
    points = numbers_of(lines[1 : 1 + vertices], 3, exact=False)
    polygons = [_polygon(line) for line in lines[1 + vertices : 1 + vertices + faces]]
    return cloud_of(axis_columns(points), faces=triangles_of(polygons))


def _polygon(line: Line) -> list[int]:
    words = line.text.split()
    corners = counts_of(line, words[:1])[0]
    if len(words) <= corners:
        raise line.error("is not a whole face, so the file is truncated or damaged")
    return counts_of(line, words[: corners + 1])[1:]
