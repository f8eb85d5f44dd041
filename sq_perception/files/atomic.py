"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sq_perception.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of `path` only if the block ends without an error."""
    if Path(path).exists() and not Path(path).is_file():  # A device or a pipe is written to, never replaced.
        with _open(Path(path), path) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".sq-perception-{secrets.token_hex(6)}.part")
    stream = _open(draft, path)
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _open(path: Path, name: str | os.PathLike[str]) -> BinaryIO:
    try:
        return path.open("wb")
    except OSError as error:
        raise InputError(f"{os.fspath(name)}: cannot write it: {error.strerror}") from error
