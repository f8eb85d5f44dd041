"""COLLADA (.dae): the triangles of its scene, in metres. As in RViz and MoveIt, `up_axis` turns nothing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.errors import InputError
from sq_perception.files.cloud import triangles_of
from sq_perception.files.formats.markup import Element, numbers_in, parse_xml
from sq_perception.geometry.arrays import Array, Indices, pieces, transform_points

MOST_NODES = 10_000  # instances of instances multiply


class Piece(NamedTuple):
    corners: Array
    """(N, 3, 3): each triangle's."""
    colour: Array | None = None
    """Red, green and blue from 0 to 1."""


def parse(data: bytes) -> Iterator[Piece]:
    root = parse_xml(data)
    try:
        yield from _Document(root).pieces()
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"it is damaged, or not COLLADA: {error!r}") from error


class _Document:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._by_url = {(item.tag, f"#{item.get('id')}"): item for item in root.iter() if item.get("id")}

    def pieces(self) -> Iterator[Piece]:
        unit, chosen = self._root.find("asset/unit"), self._root.find("scene/instance_visual_scene")
        scale = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
        scenes = self._root.findall("library_visual_scenes/visual_scene")
        scene = scenes[0] if chosen is None else self._by_url["visual_scene", chosen.attrib["url"]]
        waiting = [(scene, np.diag([scale, scale, scale, 1]))]
        for _ in range(MOST_NODES):
            if not waiting:
                return
            node, pose = waiting.pop()
            for step in node:
                pose = pose @ _transform(step)
            shared = [self._by_url["node", each.attrib["url"]] for each in node.findall("instance_node")]
            waiting += [(child, pose) for child in node.findall("node") + shared]
            for instance in node.findall("instance_geometry"):
                for group in self._by_url["geometry", instance.attrib["url"]].findall("mesh/*[p]"):
                    if group.tag in ("triangles", "polylist", "polygons", "trifans", "tristrips"):
                        yield Piece(transform_points(pose, self._corners(group)), self._colour(instance, group))
        raise InputError(f"its scene has more than {MOST_NODES} nodes")

    def _corners(self, group: Element) -> Array:
        inputs = {item.get("semantic"): item.attrib for item in group.findall("input")}
        stride = 1 + max(int(item.get("offset", 0)) for item in group.findall("input"))
        runs = [
            numbers_in(item.text, "a face").astype(np.int64)[int(inputs["VERTEX"].get("offset", 0)) :: stride]
            for item in group.findall("p")
        ]
        positions = self._by_url["vertices", inputs["VERTEX"]["source"]].findall("input[@semantic='POSITION']")
        source = self._by_url["source", positions[0].attrib["source"]]
        width = int(source.findall("technique_common/accessor")[0].get("stride", 3))
        vertices = numbers_in(source.findtext("float_array"), "a position").reshape(-1, width)[:, :3]
        return vertices[_faces(group, runs)]

    def _colour(self, instance: Element, group: Element) -> Array | None:
        targets = {item.get("symbol"): item.get("target", "") for item in instance.iter("instance_material")}
        material = self._by_url.get(("material", targets.get(group.get("material"), "")))
        for item in [] if material is None else material.findall("instance_effect"):
            effect = self._by_url.get(("effect", item.get("url", "")))
            if effect is not None and (text := effect.findtext(".//diffuse/color")):
                return numbers_in(text, "a colour")[:3]
        return None


def _faces(group: Element, runs: Sequence[Indices]) -> Indices:
    if group.tag == "triangles":
        return np.concatenate(runs).reshape(-1, 3)
    if group.tag == "tristrips":
        return np.vstack([np.column_stack([run[:-2], run[1:-1], run[2:]]) for run in runs])
    if group.tag == "polylist":
        runs = pieces(runs[0], numbers_in(group.findtext("vcount"), "vcount").astype(np.int64))
    return triangles_of([run.tolist() for run in runs])


def _transform(step: Element) -> Array:
    matrix = np.eye(4)
    if step.tag == "matrix":
        return numbers_in(step.text, "a matrix", 16).reshape(4, 4)
    if step.tag == "translate":
        matrix[:3, 3] = numbers_in(step.text, "a translation", 3)
    elif step.tag == "scale":
        matrix[:3, :3] = np.diag(numbers_in(step.text, "a scale", 3))
    elif step.tag == "rotate":
        *axis, degrees = numbers_in(step.text, "a rotation", 4)
        matrix[:3, :3] = Rotation.from_rotvec(
            np.radians(degrees) * np.array(axis) / (np.linalg.norm(axis) or 1)
        ).as_matrix()
    return matrix
