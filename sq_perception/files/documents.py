"""A small file of named numbers, as plain dicts and lists, whichever program wrote it."""

import io
import json
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from sq_perception.config.parameter_file import MOST_VALUES, expanded_size
from sq_perception.errors import InputError
from sq_perception.files.formats import npy
from sq_perception.files.formats.text import decode

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
BINARY = (npy.MAGIC, b"PK\3\4")
_SEPARATORS = re.compile(r"""[\s,;|"'\[\]()]+""")
_TITLES = re.compile(r"\A(sep=.\n)?([A-Za-z][^:=\n]{0,99}:? *\n[\s,;]*){0,3}(\w+ *=)?")
_LARGEST_ARRAY = 4096  # bytes; an archive's larger arrays are images or points


def parse_document(data: bytes) -> Any:
    """NPY, NPZ, JSON, YAML, OpenCV's YAML and XML, or bare numbers. A syntax error names its place."""
    if data.startswith(npy.MAGIC):
        return npy.load(data).ravel()[:_LARGEST_ARRAY].tolist()
    if data.startswith(BINARY):
        return _archive(data)
    text = decode(data)
    if (numbers := _bare_numbers(text)) is not None:
        return numbers
    try:
        if text.lstrip().startswith("<"):
            return _element(ElementTree.fromstring(text.strip()))
        return _json(text) if text.lstrip().startswith("{") else _yaml(text)
    except ElementTree.ParseError as error:
        raise InputError(f"it has a syntax error: {error}") from error
    except RecursionError as error:
        raise InputError("it is nested without end") from error


def _bare_numbers(text: str) -> list[str] | None:
    """As NumPy prints or saves them, or a spreadsheet does, perhaps under a title."""
    text = _TITLES.sub("", re.sub(r"#.*|(np\.)?array|dtype=\w+", "", text).lstrip())
    cells = re.split(r"[\s;]+", text.strip())
    if all(re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    words = [word for word in _SEPARATORS.split(text) if word]
    return words if all(re.fullmatch(NUMBER, word) for word in words) else None


def _archive(data: bytes) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            small = [item for item in archive.infolist() if item.file_size < _LARGEST_ARRAY]
            arrays = {item.filename.removesuffix(".npy"): npy.load(archive.read(item)) for item in small}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"it is truncated, or not NPZ: {error}") from error
    return {name: array.tolist() for name, array in arrays.items()}


def _element(element: ElementTree.Element) -> Any:
    if len(element):
        return {child.tag: _element(child) for child in element}
    words = (element.text or "").split()
    return words[0] if len(words) == 1 else words


def _json(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        try:
            return _yaml(text)  # which also reads Python's print of a dict
        except InputError:
            raise InputError(f"line {error.lineno}, column {error.colno} has a syntax error: {error.msg}") from error


def _yaml(text: str) -> Any:
    """The first document, with every value as text. Tags, such as OpenCV's, are passed over."""
    import yaml  # the library itself needs only NumPy and SciPy

    try:
        documents = yaml.compose_all(re.sub(r"^%YAML.*", "", text), yaml.BaseLoader)
        root = next(documents, None)
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        assert mark is not None
        context = f", {error.context} from line {start.line + 1}" if start else ""
        place = f"line {mark.line + 1}, column {mark.column + 1}"
        raise InputError(f"{place} has a syntax error: {error.problem}{context}") from error
    except yaml.YAMLError as error:
        raise InputError(f"it has a syntax error: {' '.join(str(error).split())}") from error
    if root is not None and expanded_size(root, {}) > MOST_VALUES:
        raise InputError(f"with its aliases spelt out it has more than {MOST_VALUES} values")
    return root and _plain(root)


def _plain(node: Any) -> Any:
    if node.id != "mapping":
        return node.value if node.id == "scalar" else [_plain(item) for item in node.value]
    values = {str(_plain(key)): _plain(value) for key, value in node.value}
    merged = values.pop("<<", {})
    return merged | values if isinstance(merged, dict) else values
