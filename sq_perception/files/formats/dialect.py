"""How a text table separates its cells and spells its numbers."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.errors import InputError
from sq_perception.files.formats.text import Line
from sq_perception.geometry.arrays import Array

# In order of preference; None is any run of white space.
_SEPARATORS = (";", "|", "\t", ",", None)
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*\d|\d\.?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)"
_MISSING = re.compile(rf"|n/?a|null|none|{SPREADSHEET_ERROR}", re.IGNORECASE)


class Dialect(NamedTuple):
    separator: str | None
    width: int
    """Cells in a typical row."""
    numbers: int
    """How many of them are numbers."""


def cells_of(text: str, separator: str | None) -> list[str]:
    if '"' in text or "'" in text:
        text = text if separator else " ".join(text.split())
        quote = '"' if '"' in text else "'"
        try:
            cells = next(csv.reader([text], delimiter=separator or " ", quotechar=quote, skipinitialspace=True), [])
        except csv.Error:
            cells = [text]
    else:
        cells = text.split(separator)
        if separator is None:
            return cells
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def dialect_of(lines: Sequence[Line]) -> Dialect:
    """The separator under which most lines are rows of three or more numbers, all of one width."""
    sample = [*lines[:20], *lines[20 :: len(lines) // 200 + 1]]
    best, most = None, (0, 0)
    for separator in _SEPARATORS:
        rows = [cells_of(line.text, separator) for line in sample]
        shapes = Counter((len(row), sum(map(is_number, row))) for row in rows)
        for (width, numbers), count in shapes.items():
            if numbers >= 3 and (count, numbers) > most:
                best, most = Dialect(separator, width, numbers), (count, numbers)
    if best is None:
        last = f"; its last line is {lines[-1].text[:80]!r}" if lines else ""
        raise InputError(f"it holds no points: no line has three numbers{last}")
    return best


def to_numbers(columns: Sequence[Sequence[str]], lines: Sequence[Line]) -> list[Array]:
    """Columns of cells that share a decimal mark. A missing cell becomes NaN."""
    with contextlib.suppress(ValueError):
        return [np.fromiter(map(float, column), float, len(column)) for column in columns]
    with_comma = [(line, cell) for column in columns for line, cell in zip(lines, column, strict=True) if "," in cell]
    if with_comma:
        cells = [cell for column in columns for cell in column]
        grouped = all(_GROUPED.fullmatch(cell) for _, cell in with_comma)
        if any("." in cell for cell in cells) or (grouped and any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)):
            line, cell = with_comma[0]
            raise line.error(
                f"has {cell!r}, whose comma may mark decimals or thousands; "
                "save the file with one decimal mark and no thousands separator"
            )
    return [np.array([_number(cell, line) for line, cell in zip(lines, column, strict=True)]) for column in columns]


def _number(cell: str, line: Line) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        if is_missing(cell):
            return np.nan
        raise line.error(f"has {cell[:40]!r} where a number belongs") from None
