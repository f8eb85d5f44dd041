"""Optional packages, imported when they are first needed."""

import importlib
from types import ModuleType

from sq_perception.errors import MissingDependencyError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an extra brings, or say how to get it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and (error.name or "").partition(".")[0] == package:
            raise MissingDependencyError(
                f"{purpose} needs {package}, which the '{extra}' extra brings: pip install 'sq_perception[{extra}]'"
            ) from error
        raise MissingDependencyError(f"{purpose} needs {package}, which is there but does not load: {error}") from error
