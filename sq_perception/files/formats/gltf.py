"""Binary glTF (.glb): the triangles of its scene, along the file's own axes, as MoveIt takes them."""

import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from sq_perception.errors import InputError
from sq_perception.files.formats.collada import MOST_NODES, Piece
from sq_perception.geometry.arrays import Array, transform_points

_TYPES = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_TRIANGLES = 4


def parse(data: bytes) -> Iterator[Piece]:
    try:
        magic, version, _, length, _ = struct.unpack_from("<4s4I", data)
        if (magic, version) != (b"glTF", 2):
            raise InputError("it is not binary glTF 2")
        yield from _pieces(json.loads(data[20 : 20 + length]), data[28 + length :])
    except InputError:
        raise
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError, struct.error) as error:
        raise InputError(f"it is truncated or damaged: {error!r}") from error


def _pieces(document: dict[str, Any], binary: bytes) -> Iterator[Piece]:
    def rows(number: int, width: int) -> NDArray[Any]:
        accessor = document["accessors"][number]
        view, kind = document["bufferViews"][accessor["bufferView"]], np.dtype(_TYPES[accessor["componentType"]])
        start, stride = view.get("byteOffset", 0) + accessor.get("byteOffset", 0), view.get("byteStride")
        return np.ndarray((accessor["count"], width), kind, binary, start, (stride, kind.itemsize) if stride else None)

    if packed := [name for name in document.get("extensionsRequired", []) if "mesh" in name]:
        raise InputError(f"its meshes are packed with {packed[0]}, which is not read")
    waiting = [(number, np.eye(4)) for number in document["scenes"][document.get("scene", 0)]["nodes"]]
    for _ in range(MOST_NODES):
        if not waiting:
            return
        number, pose = waiting.pop()
        node = document["nodes"][number]
        pose = pose @ _transform(node)
        waiting += [(child, pose) for child in node.get("children", [])[:MOST_NODES]]
        for group in document["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
            if group.get("mode", _TRIANGLES) == _TRIANGLES:
                vertices = rows(group["attributes"]["POSITION"], 3)
                corners = vertices[rows(group["indices"], 1)] if "indices" in group else vertices
                yield Piece(transform_points(pose, corners.reshape(-1, 3, 3)))
    raise InputError(f"its scene has more than {MOST_NODES} nodes")


def _transform(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix() * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
