"""Where ROS packages keep their meshes."""

import os
from pathlib import Path


def installed_packages() -> dict[str, Path]:
    """The share folder of each package in the ament index, which is plain files, so that this needs no ROS."""
    prefixes = [Path(each) for each in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if each]
    return {
        marker.name: prefix / "share" / marker.name
        for prefix in reversed(prefixes)
        for marker in (prefix / "share/ament_index/resource_index/packages").glob("*")
    }
