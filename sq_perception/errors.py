"""The errors this package raises on purpose; catching `SqPerceptionError` catches them all."""


class SqPerceptionError(Exception):
    """Base of the family. The message names the cause."""


class InputError(SqPerceptionError, ValueError):
    """An argument, message or file that cannot be used as it is."""


class ConfigError(InputError):
    """A setting with an unknown name, a wrong type or a value out of range."""


class FitError(InputError):
    """Points that do not determine a superquadric."""


class MissingDependencyError(SqPerceptionError, ImportError):
    """An optional package is absent. The message says how to install it."""
