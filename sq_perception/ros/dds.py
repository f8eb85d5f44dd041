"""The node's own Fast DDS profile, which gives way to any of the user's."""

import os
from contextlib import suppress
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from sq_perception.environment.cache import shared_path
from sq_perception.errors import MissingDependencyError

_VERSIONS = {"FASTRTPS": 2, "FASTDDS": 3}
"""The name is that of the library, its variable and its default file. Each version refuses the other's XML."""


def use_quick_resends() -> None:
    """Call this before the first node is made. With another middleware it does nothing."""
    for name in _VERSIONS:
        if f"{name}_DEFAULT_PROFILES_FILE" in os.environ or os.path.exists(f"DEFAULT_{name}_PROFILES.xml"):
            return
    if "fastrtps" not in get_rmw_implementation_identifier():  # this also loads the library
        return
    with suppress(OSError, MissingDependencyError):  # the node works without it
        loaded = Path("/proc/self/maps").read_bytes()
        for name, version in _VERSIONS.items():
            if f"/lib{name.lower()}.so".encode() in loaded:
                profile = shared_path(f"config/fastdds{version}_quick_resends.xml")
                os.environ[f"{name}_DEFAULT_PROFILES_FILE"] = str(profile)
