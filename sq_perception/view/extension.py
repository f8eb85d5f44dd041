"""The C++ loops over a frame's pixels and points, or None where they were not built."""

try:
    from sq_perception.view import _native as native  # type: ignore[attr-defined]
except ImportError:  # the fitter's warning covers it
    native = None
