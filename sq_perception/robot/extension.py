"""The C++ loops over a link's distance field, or None where they were not built."""

try:
    from sq_perception.robot import _native as native  # type: ignore[attr-defined]
except ImportError:  # the fitter's warning covers it
    native = None
