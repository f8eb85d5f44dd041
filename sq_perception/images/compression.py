"""PNG and TIFF, and what image_transport's `compressed` and `compressedDepth` make of an image."""

import io
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sq_perception.errors import InputError
from sq_perception.extras import require

_PNG = b"\x89PNG\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0")
_PNG_HEADER = struct.Struct(">16xIIBB")
_DEPTH_HEADER = struct.Struct("<4xff")


class Picture(NamedTuple):
    pixels: NDArray[Any]
    """(H, W), or (H, W, channels) with red first and any opacity last. With a palette, the indices."""
    palette: NDArray[np.uint8] | None = None
    """(256, 4): each index's colour and opacity."""


def decompress(form: str, data: NDArray[np.uint8], max_pixels: int) -> Picture:
    """form: the message's `format`, such as "16UC1; compressedDepth png"."""
    content = data.tobytes()
    if "compressedDepth" not in form or content.startswith(_PNG):
        return decode_picture(content, max_pixels)
    if len(content) < _DEPTH_HEADER.size + 8:
        raise InputError(f"its data is truncated: {len(content)} bytes")
    (scale, offset), content = _DEPTH_HEADER.unpack_from(content), content[_DEPTH_HEADER.size :]
    is_rvl = form.rstrip().endswith("rvl")
    values = _decode_rvl(content, max_pixels) if is_rvl else decode_picture(content, max_pixels).pixels
    if not form.startswith("32F"):
        return Picture(values)
    with np.errstate(all="ignore"):  # floats are sent as quantised inverse depth
        return Picture(np.where(values > 0, scale / (values.astype(np.float32) - offset), 0))


def decode_picture(content: bytes, max_pixels: int) -> Picture:
    """A PNG or TIFF. The pages of a TIFF are stacked along the first axis."""
    if content.startswith(b"\xff\xd8"):
        raise InputError("it is a JPEG, which does not keep depths or labels exact; use PNG")
    if not content.startswith((_PNG, *_TIFF)) or len(content) < _PNG_HEADER.size:
        raise InputError("it is no PNG or TIFF")
    form, bits = "TIFF", None
    if content.startswith(_PNG):
        form, (width, height, bits, colour) = "PNG", _PNG_HEADER.unpack_from(content)
        _check_size(width, height, max_pixels)
        if bits == 16 and colour:
            raise InputError("it has several channels of 16 bits; save it as grey")
    pillow = require("PIL.Image", "pictures", f"reading a {form}")
    try:
        with pillow.open(io.BytesIO(content), formats=[form]) as image:
            count = image.n_frames if form == "TIFF" else 1
            pages = []
            for page in range(count):
                image.seek(page)
                _check_size(image.width, image.height * count, max_pixels)
                image.load()
                pages.append(np.asarray(image))
            values, palette = np.stack(pages) if count > 1 else pages[0], _palette(image)
    except InputError:
        raise
    except Exception as error:  # Pillow passes on whatever the damaged bytes cause.
        if form == "TIFF":
            raise InputError("the TIFF is damaged, or has 64 bits or several channels of 16; save it as NPY") from error
        raise InputError(f"the PNG is truncated or damaged: {error}") from error
    if values.dtype == bool:
        values = values.astype(np.uint8)
    return Picture(values.astype(np.uint16) if bits == 16 else values, palette)


def _check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise InputError(f"it has {width} x {height} pixels, more than input.max_points = {max_pixels}")


def _palette(image: Any) -> NDArray[np.uint8] | None:
    if image.mode == "1":
        return np.array([(0, 0, 0, 255)] + [(255, 255, 255, 255)] * 255, np.uint8)
    if image.mode != "P":
        return None
    entries = image.crop((0, 0, 256, 1))
    entries.putdata(range(256))
    return np.asarray(entries.convert("RGBA"))[0]


def _decode_rvl(content: bytes, max_pixels: int) -> NDArray[np.uint16]:
    """Wilson's RVL: counts of zeros and of other pixels, each such pixel then as its difference from the last. A number
    takes three bits of each nibble, the lowest first, and the fourth bit says that more follow."""
    width, height = struct.unpack_from("<II", content)
    if not 0 < width * height <= max_pixels:
        raise InputError(f"it has {width} x {height} pixels, which must be from 1 to input.max_points = {max_pixels}")
    octets = np.frombuffer(content, "<u4", (len(content) - 8) // 4, 8).astype(">u4").view(np.uint8)
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8)
    starts = np.append(0, ends + 1)[:-1]
    numbers, longer = (nibbles[starts] & 7).astype(np.int64), np.flatnonzero(ends > starts)
    for place in range(1, 11):
        numbers[longer] |= (nibbles[starts[longer] + place] & 7).astype(np.int64) << 3 * place
        longer = longer[ends[longer] > starts[longer] + place]

    is_measured, is_step = np.zeros(width * height, bool), np.zeros(len(numbers), bool)
    pixel = at = 0
    while pixel < len(is_measured) and at + 2 <= len(numbers):
        zeros, others = numbers[at : at + 2].tolist()
        is_measured[pixel + zeros : pixel + zeros + others] = is_step[at + 2 : at + 2 + others] = True
        pixel, at = pixel + zeros + others, at + 2 + others
    if pixel != len(is_measured) or at > len(numbers):
        raise InputError("its RVL data is truncated or damaged")
    steps, image = numbers[is_step], np.zeros(width * height, np.uint16)
    image[is_measured] = np.cumsum((steps >> 1) ^ -(steps & 1))
    return image.reshape(height, width)
