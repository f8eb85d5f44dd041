"""The C++ loops that find the robot's pixels, or None where they were not built."""

try:
    from sq_perception.robot import _native as native  # type: ignore[attr-defined]
except ImportError:  # the fitter's warning covers it
    native = None
