"""XML from elsewhere."""

from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array

Element = ElementTree.Element


def parse_xml(text: str | bytes) -> Element:
    """Prefixes stay part of the tags, and need no declaration, as for ROS's own parsers."""

    def refuse(name: str, *_: object) -> NoReturn:
        raise InputError(f"it declares the XML entity {name[:40]!r}, and entities are not expanded")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, refuse
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(str(error) if isinstance(error, InputError) else f"it is not XML: {error}") from error
    return builder.close()


def numbers_in(text: str | None, what: str, count: int | None = None) -> Array:
    try:
        numbers = np.array((text or "").split(), float)
    except ValueError:
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or count not in (None, len(numbers)):
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        raise InputError(f"{what} must be {wanted}, not {(text or '')[:60]!r}")
    return numbers
