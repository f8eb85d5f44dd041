"""Bytes to numbered lines and numbers, the same way for every text format."""

import codecs
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_LAST_DECIMALS = re.compile(r"[.,](\d+(?:[eE][-+]\d+)?)$")


class Line(NamedTuple):
    number: int
    text: str

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.number} {problem}: {self.text[:80]!r}")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero in every other byte says so."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def narrowed(data: bytes) -> bytes:
    """For formats whose header is text and whose body may not be: undo what a text editor did in saving."""
    if wide_encoding(data) or b"\n" not in data[:4096]:
        return decode(data).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decode(data: bytes) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"it is truncated, or is not the {encoding} text it seems: {error.reason}") from error
        text = data.decode("cp1252", errors="replace")  # Numbers are the same in every legacy code page.
    if "\0" in text:
        raise InputError("it holds binary data where text is expected")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text.removesuffix("\x1a")


def lines_of(text: str, first: int = 1, comment: str | None = None) -> list[Line]:
    """The lines that are not blank, each cut at `comment`."""
    texts = text.split("\n")
    _refuse_cut_number(texts, first)
    if comment and comment in text:
        texts = [line.partition(comment)[0] for line in texts]
    return [Line(number, line) for number, line in enumerate(texts, first) if line and not line.isspace()]


def numbers_of(lines: Sequence[Line], width: int, exact: bool = True) -> Array:
    """The first `width` numbers of each line, which with `exact` must be all of them."""
    if not lines:
        return np.empty((0, width))
    try:
        columns = None if exact else range(width)
        table = np.loadtxt([line.text for line in lines], ndmin=2, comments=None, usecols=columns)
        if table.shape[1] == width:
            return table
    except (ValueError, IndexError):
        pass  # Go line by line, to name the one at fault.
    return np.array([_numbers(line, width, exact) for line in lines])


def counts_of(line: Line, words: Sequence[str]) -> list[int]:
    """Words of a line that must be whole numbers, zero or more."""
    if not words or not all(word.isdecimal() and len(word) < 19 for word in words):
        raise line.error("needs whole numbers")
    return [int(word) for word in words]


def _numbers(line: Line, width: int, exact: bool) -> list[float]:
    words = line.text.split()
    if len(words) < width or (exact and len(words) > width):
        raise line.error(f"has {len(words)} values, not {width}, so the file is truncated or damaged")
    try:
        return [float(word) for word in words[:width]]
    except ValueError:
        raise line.error("holds something that is not a number") from None


def _refuse_cut_number(texts: list[str], first: int) -> None:
    """A file cut inside its last number shows only as an unended line with fewer digits than all before it."""
    last = Line(first + len(texts) - 1, texts[-1])
    before = [_LAST_DECIMALS.search(text) for text in texts[-11:-1]]
    if not last.text.strip() or len(before) < 10 or not all(before) or not re.search(r"[-+.,;\d]$|\de$", last.text):
        return
    digits = [match[1] for match in map(_LAST_DECIMALS.search, texts[-201:-1]) if match]
    padded = len(set(map(len, digits))) == 1 and any(re.search(r"0($|[eE])", decimals) for decimals in digits)
    final = _LAST_DECIMALS.search(last.text)
    if padded and "#" not in last.text and len(final[1] if final else "") < len(digits[0]):
        raise last.error("stops short, so the file is truncated")
