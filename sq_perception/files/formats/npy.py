"""NumPy's NPY: (N, 3 or more), (height, width, 3 or more), (3, N), or records with x, y and z."""

import io
import math
from collections.abc import Sequence
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from sq_perception.errors import InputError
from sq_perception.files.cloud import CloudFile, Column, axis_columns, cloud_of, require_all
from sq_perception.files.formats.columns import named_by_user, warn_of_unnamed_labels

MAGIC = b"\x93NUMPY"
_MOST_COLUMNS = 11  # Three rows longer than this are x, y and z.


def parse(data: bytes, names: Sequence[str] | None = None) -> CloudFile:
    array = load(data)
    if not array.size:
        raise InputError("it holds no points")
    if array.dtype.names and array.ndim in (1, 2):
        grid, columns = array.shape, {name: array.reshape(-1)[name] for name in array.dtype.names}
        if names:
            columns = named_by_user(names, list(columns.values()))
    else:
        if array.ndim == 2 and len(array) == 3 and array.shape[1] > _MOST_COLUMNS:
            array = array.T
        if array.ndim not in (2, 3) or array.shape[-1] < 3:
            raise InputError(f"its array must have the shape (N, 3) or (height, width, 3), not {array.shape}")
        grid, table = array.shape[:-1], array.reshape(-1, array.shape[-1])
        if not names and table.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"an array of shape {array.shape} may be an image, which needs --intrinsics or --camera-info; "
                "if it is points, use --columns x,y,z"
            )
        columns = named_by_user(names, list(table.T)) if names else axis_columns(table)
        if not names:
            warn_of_unnamed_labels(list(table.T[3:]))
    return cloud_of(columns, (grid[0], grid[1]) if len(grid) == 2 else None)


def load(data: bytes) -> Column:
    """The header is checked first, because NumPy allocates whatever it claims."""
    stream = io.BytesIO(data)
    try:
        old = npy_format.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0)(stream)
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"it is truncated, or not NPY: {error}") from error
    if min(shape, default=0) < 0:
        raise InputError(f"its header declares the impossible shape {shape}")
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are unsafe to load; save an array of numbers")
    require_all(math.prod(shape) * dtype.itemsize, len(data) - stream.tell(), "bytes of data")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
