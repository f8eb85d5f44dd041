"""A URDF's links and joints."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sq_perception.errors import InputError
from sq_perception.files.formats.markup import Element, numbers_in, parse_xml
from sq_perception.geometry.arrays import Array

MOST_CHARACTERS, _MOST_LINKS, _MOST_SHAPES = 10_000_000, 500, 5000


class Joint(NamedTuple):
    parent: str
    kind: str
    origin: Array
    """4x4, from the child to the parent while the joint is at 0."""
    axis: Array
    limits: tuple[float, float]


class Description(NamedTuple):
    links: Mapping[str, Element]
    """Parents before their children."""
    joints: Mapping[str, Joint]
    """By their child."""

    def bodies(self) -> dict[str, dict[str, Array]]:
        """The links that fixed joints hold together, each with its pose in the first of them."""
        bodies: dict[str, dict[str, Array]] = {}
        firsts: dict[str, str] = {}
        for link in self.links:
            if (joint := self.joints.get(link)) and joint.kind == "fixed":
                firsts[link] = first = firsts[joint.parent]
                bodies[first][link] = bodies[first][joint.parent] @ joint.origin
            else:
                firsts[link], bodies[link] = link, {link: np.eye(4)}
        return bodies


def parse_urdf(text: str | bytes) -> Description:
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"the URDF cannot be used: {error}") from error


def origin_of(element: Element) -> Array:
    pose, origin = np.eye(4), _attributes(element, "origin")
    pose[:3, :3] = Rotation.from_euler("xyz", numbers_in(origin.get("rpy", "0 0 0"), "rpy", 3)).as_matrix()
    pose[:3, 3] = numbers_in(origin.get("xyz", "0 0 0"), "xyz", 3)
    return pose


def _parse(text: str | bytes) -> Description:
    if not isinstance(text, str | bytes):
        raise InputError(f"it must be the file's text, not {type(text).__name__}")
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"it has more than {MOST_CHARACTERS} characters")
    root = parse_xml(text)
    if root.tag != "robot":
        raise InputError(f"it begins with <{root.tag[:40]}>, not <robot>")
    if any(item.tag.startswith("xacro:") for item in root.iter()):
        raise InputError("it is xacro; run it through xacro first")
    elements = root.findall("link")
    if not 0 < len(elements) <= _MOST_LINKS:
        raise InputError(f"it has {len(elements)} links, and must have from 1 to {_MOST_LINKS}")
    if (shapes := len(root.findall("link/*/geometry"))) > _MOST_SHAPES:
        raise InputError(f"it has {shapes} shapes, more than {_MOST_SHAPES}")
    links: dict[str, Element] = {}
    for element in elements:
        if not (name := element.get("name")) or links.setdefault(name, element) is not element:
            raise InputError(f"two links are named {name!r}" if name else "a link has no name")
    joints: dict[str, Joint] = {}
    for element in root.findall("joint"):
        try:
            child, joint = _joint(element, links)
            if joints.setdefault(child, joint) is not joint:
                raise InputError(f"{child!r} has a parent already")
        except InputError as error:
            raise InputError(f"joint {element.get('name')!r}: {error}") from error
    order = [name for name in links if name not in joints]
    for name in order:
        order += [child for child, joint in joints.items() if joint.parent == name]
    if looped := [name for name in links if name not in order]:
        raise InputError(f"the joints above link {looped[0]!r} form a loop")
    return Description({name: links[name] for name in order}, joints)


def _joint(element: Element, links: Mapping[str, Element]) -> tuple[str, Joint]:
    parent, child = (_attributes(element, end).get("link", "") for end in ("parent", "child"))
    for name in (parent, child):
        if name not in links:
            raise InputError(f"there is no link {name!r}")
    limit = _attributes(element, "limit")
    lower, upper = (float(numbers_in(limit.get(end, "0"), end, 1)[0]) for end in ("lower", "upper"))
    axis = numbers_in(_attributes(element, "axis").get("xyz", "1 0 0"), "its axis", 3)
    return child, Joint(parent, element.get("type", ""), origin_of(element), axis, (lower, upper))


def _attributes(element: Element, tag: str) -> Mapping[str, str]:
    return {} if (found := element.find(tag)) is None else found.attrib
