"""LZF, the compression inside PCD files. No ROS distribution packages a decoder."""

from sq_perception.errors import InputError


def decompress(data: bytes, size: int) -> bytearray:
    """Exactly `size` bytes, from runs that are either literal or a copy of earlier output."""
    output, at = bytearray(), 0
    try:
        while at < len(data) and len(output) <= size:
            control = data[at]
            if control < 32:
                output += data[at + 1 : at + control + 2]
                at += control + 2
                continue
            length = (control >> 5) + 2
            if length == 9:
                at += 1
                length += data[at]
            distance = ((control & 31) << 8) + data[at + 1] + 1
            at += 2
            start = len(output) - distance
            if start < 0:
                break
            if distance >= length:
                output += output[start : start + length]
            else:
                output += (output[start:] * (length // distance + 1))[:length]
    except IndexError:
        pass  # The check below reports it.
    if len(output) != size:
        raise InputError(f"its compressed data is damaged: it gives {len(output)} bytes, not {size}")
    return output
