"""Stanford PLY: ascii, and binary in either byte order."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sq_perception.errors import InputError
from sq_perception.files.cloud import AXES, CloudFile, cloud_of, require_all, triangles_of
from sq_perception.files.formats.text import Line, counts_of, decode, lines_of, narrowed, numbers_of

_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"},
    **{f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}


class _Property(NamedTuple):
    name: str
    dtype: np.dtype
    length_dtype: np.dtype | None
    """Set if the property is a list."""


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


_Values = dict[str, Any]  # For each property: a column, or for a list property a sequence of lists.


def parse(data: bytes) -> CloudFile:
    data = narrowed(data)
    end = re.search(rb"^[ \t]*end_header[ \t\r]*\n", data, re.MULTILINE)
    if not data.lstrip().lower().startswith(b"ply") or not end:
        raise InputError("it is truncated, or not PLY: the header must run from 'ply' to 'end_header'")
    header, body = decode(data[: end.end()]), data[end.end() :]
    encoding, elements = _header(lines_of(header)[1:-1])
    if encoding == "ascii":
        values = dict(_ascii(lines_of(decode(body), header.count("\n") + 1), elements))
    else:
        values = dict(_binary(body, elements))
    if "vertex" not in values:
        raise InputError("it holds no points")
    face = values.get("face", {})
    columns = {name: column for name, column in values["vertex"].items() if isinstance(column, np.ndarray)}
    polygons: Any = face.get("vertex_indices", face.get("vertex_index", []))
    if isinstance(polygons, np.ndarray) and polygons.ndim == 1:
        raise InputError("the vertex indices of its faces must be a list property")
    return cloud_of(columns, faces=triangles_of(polygons))


def _header(lines: list[Line]) -> tuple[str, list[_Element]]:
    encoding = None
    elements: list[_Element] = []
    for line in lines:
        match line.text.split():
            case ["format", name, _] if name in _BYTE_ORDERS:
                encoding = name
            case ["element", name, rows]:
                elements.append(_Element(name, counts_of(line, [rows])[0], []))
            case ["property", *kinds, name] if encoding and elements and _known(kinds):
                dtypes = [np.dtype(_BYTE_ORDERS[encoding] + _TYPES[kind]) for kind in kinds if kind != "list"]
                elements[-1].properties.append(_Property(name, dtypes[-1], dtypes[0] if len(dtypes) > 1 else None))
            case ["format" | "element" | "property", *_]:
                raise line.error("is not valid PLY")
    if encoding is None:
        raise InputError("its header has no format line")
    return encoding, [element for element in elements if element.rows and element.properties]


def _known(kinds: list[str]) -> bool:
    return (len(kinds) == 1 and kinds[0] in _TYPES) or (
        len(kinds) == 3 and kinds[0] == "list" and kinds[1] in _TYPES and kinds[2] in _TYPES
    )


def _ascii(lines: list[Line], elements: list[_Element]) -> Iterator[tuple[str, _Values]]:
    for element in elements:
        require_all(element.rows, len(lines), f"rows of {element.name!r}")
        own, lines = lines[: element.rows], lines[element.rows :]
        if any(item.length_dtype is not None for item in element.properties):
            yield element.name, _gathered(element, [_ascii_row(line, element) for line in own])
            continue
        columns = zip(element.properties, numbers_of(own, len(element.properties)).T, strict=True)
        with np.errstate(invalid="ignore", over="ignore"):
            values = {item.name: column if item.name in AXES else column.astype(item.dtype) for item, column in columns}
        yield element.name, values
    if lines:
        raise lines[0].error("follows all that the header declares")


def _ascii_row(line: Line, element: _Element) -> list[Any]:
    words = iter(line.text.split())

    def take(dtype: np.dtype, count: int) -> list[float]:
        return [(float if dtype.kind == "f" else int)(next(words)) for _ in range(count)]

    try:
        return _row(element, take)
    except (StopIteration, ValueError, OverflowError):
        raise line.error(f"is not a whole {element.name!r}, so the file is truncated or damaged") from None


def _row(element: _Element, take: Callable[[np.dtype, int], list[Any]]) -> list[Any]:
    return [
        take(item.dtype, 1)[0] if item.length_dtype is None else take(item.dtype, int(take(item.length_dtype, 1)[0]))
        for item in element.properties
    ]


def _gathered(element: _Element, rows: list[list[Any]]) -> _Values:
    columns = zip(element.properties, zip(*rows, strict=True), strict=True)
    return {item.name: np.array(column) if item.length_dtype is None else column for item, column in columns}


def _binary(body: bytes, elements: list[_Element]) -> Iterator[tuple[str, _Values]]:
    at = 0

    def take(dtype: np.dtype, count: int) -> list[Any]:
        nonlocal at
        if count < 0:
            raise InputError(f"a list has the length {count}, so the file is damaged")
        at += count * dtype.itemsize
        require_all(at, len(body), "bytes of data")
        return list(np.frombuffer(body, dtype, count, at - count * dtype.itemsize).tolist())

    for element in elements:
        least = sum((p.dtype if p.length_dtype is None else p.length_dtype).itemsize for p in element.properties)
        require_all(element.rows, (len(body) - at) // least, f"rows of {element.name!r}")
        start, first = at, _row(element, take)
        end = start + (at - start) * element.rows
        if end <= len(body) and (values := _uniform(body[start:end], element, first)):
            at = end
        else:
            values = _gathered(element, [first, *(_row(element, take) for _ in range(element.rows - 1))])
        yield element.name, values


def _uniform(data: bytes, element: _Element, first: list[Any]) -> _Values | None:
    """All rows at once, if their lists are as long as the first row's."""
    layout: list[Any] = []
    for index, (item, value) in enumerate(zip(element.properties, first, strict=True)):
        if item.length_dtype is not None:
            layout.append((f"length{index}", item.length_dtype))
        layout.append((f"value{index}", item.dtype, np.shape(value)))
    rows = np.frombuffer(data, layout)
    if any((rows[name] != rows[name][0]).any() for name, *_ in layout if name.startswith("length")):
        return None
    return {item.name: rows[f"value{index}"] for index, item in enumerate(element.properties)}
