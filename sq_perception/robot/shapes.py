"""A link's shapes as triangles: URDF's primitives, and mesh files."""

import os
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from scipy.spatial import ConvexHull

from sq_perception.errors import InputError
from sq_perception.files import read_cloud
from sq_perception.files.formats import collada, gltf
from sq_perception.files.formats.collada import Piece
from sq_perception.files.formats.markup import Element, numbers_in
from sq_perception.files.reading import read_bytes
from sq_perception.geometry.arrays import Array, transform_points
from sq_perception.robot.urdf import origin_of

Packages = Mapping[str, str | os.PathLike[str]]

_SCENES: dict[str, Callable[[bytes], Iterator[Piece]]] = {".dae": collada.parse, ".glb": gltf.parse}
_MESHES = (".stl", ".obj", ".ply", ".off")
_MOST_BYTES, _MOST_TRIANGLES = 100_000_000, 2_000_000
_SIDES = 48  # of a circle


def pieces_of(shape: Element, packages: Packages, folder: Path | None = None) -> list[Piece]:
    """Of a <collision> or a <visual>, in its link's frame. Relative file names start from `folder`."""
    geometry, pose = shape.find("geometry/*"), origin_of(shape)
    if geometry is None:
        raise InputError(f"its <{shape.tag}> has no geometry")
    if geometry.tag == "mesh":
        pose[:3, :3] *= numbers_in(geometry.get("scale", "1 1 1"), "scale", 3)
        found = _read(_path_of(geometry.get("filename", ""), packages, folder))
    else:
        found = [Piece(_primitive(geometry))]
    return [piece._replace(corners=transform_points(pose, piece.corners)) for piece in found]


def _primitive(geometry: Element) -> Array:
    def lengths(name: str, count: int = 1) -> Array:
        values = numbers_in(geometry.get(name), f"the {name} of a {geometry.tag}", count)
        if not 0 <= values.min() <= values.max() < 1e6:
            raise InputError(f"the {name} of a {geometry.tag} cannot be {geometry.get(name)}")
        return values.clip(1e-5)

    turns = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    ring = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(_SIDES)])
    if geometry.tag == "box":
        corners = np.array(list(product((-0.5, 0.5), repeat=3))) * lengths("size", 3)
    elif geometry.tag in ("sphere", "cylinder", "capsule"):
        tilts = [0] if geometry.tag == "cylinder" else turns[: _SIDES // 4 + 1 : 2]
        cap = np.vstack([np.cos(tilt) * ring + (0, 0, np.sin(tilt)) for tilt in tilts]) * lengths("radius")
        cap[:, 2] += 0 if geometry.tag == "sphere" else lengths("length") / 2
        corners = np.vstack([cap, -cap])
    else:
        raise InputError(f"<{geometry.tag}> is no geometry of URDF")
    triangles = corners[ConvexHull(corners / np.abs(corners).max(axis=0)).simplices]
    return np.where(np.linalg.det(triangles)[:, None, None] > 0, triangles, triangles[:, ::-1])


def _path_of(name: str, packages: Packages, folder: Path | None) -> Path:
    scheme, separator, rest = name.partition("://")
    if not separator:
        return (folder or Path()) / name
    if scheme == "file":
        return Path(rest if os.path.exists(rest) else unquote(rest))
    if scheme != "package":
        raise InputError(f"{name}: only package:// and file:// meshes are read")
    package, _, rest = rest.partition("/")
    if package not in packages:
        raise InputError(f"{name}: the package {package!r} was not found")
    return Path(packages[package], rest.lstrip("/"))


def _read(path: Path) -> list[Piece]:
    suffix = path.suffix.lower()
    if suffix not in (*_MESHES, *_SCENES):
        raise InputError(f"{path}: a mesh's extension must be one of {', '.join([*_MESHES, *_SCENES])}")
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file")
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: it is larger than {_MOST_BYTES // 10**6} MB")
    cloud = read_cloud(path) if suffix in _MESHES else None
    found, count = [], 0
    try:
        if cloud is None:
            source = _SCENES[suffix](read_bytes(path))
        else:
            source = iter([] if cloud.faces is None else [Piece(cloud.points[cloud.faces])])
        for piece in source:
            found.append(piece)
            if (count := count + len(piece.corners)) > _MOST_TRIANGLES:
                raise InputError(f"it has more than {_MOST_TRIANGLES} triangles")
        if not count:
            raise InputError("it has no triangles")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return found
