"""The node's interface packages, built on first use."""

import fcntl
import hashlib
import importlib.util
import os
import sys
import tempfile
from pathlib import Path

from sq_perception.environment.interfaces import activate, build_interface_package, write_interface_package
from sq_perception.errors import MissingDependencyError

_MESSAGES = "sq_perception_msgs"
_TF_DEFINITIONS = {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}


def ensure_messages() -> None:
    """Make `sq_perception_msgs` and `tf2_msgs` importable. On the ROS wheels the first call builds them."""
    if not _installed("rclpy"):
        raise MissingDependencyError(
            "ROS 2 is not importable. Source your distribution's setup.bash, or on a machine without ROS "
            'install the ros extra: pip install ".[ros]" in a clone of sq_perception'
        )
    if _installed(_MESSAGES) and _installed("tf2_msgs"):
        return
    if not _installed("ros_wheels_bootstrapper"):
        raise MissingDependencyError(
            f"{_MESSAGES} is not built. colcon does not look inside one package for another, so in your workspace run\n"
            f"  ln -s sq_perception/{_MESSAGES} src/{_MESSAGES} && colcon build && source install/setup.bash"
        )
    prefix = _cache_folder()
    prefix.mkdir(parents=True, exist_ok=True)
    with open(prefix / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / "complete").exists():
            print(f"Building the ROS messages, once, in {prefix}", file=sys.stderr, flush=True)
            install_messages(prefix)
            (prefix / "complete").touch()
    for name in (_MESSAGES, f"{_MESSAGES}.msg", f"{_MESSAGES}.srv"):
        sys.modules.pop(name, None)  # a checkout's source folder imports as an empty namespace package
    activate(prefix)


def install_messages(prefix: Path) -> None:
    """Build `sq_perception_msgs` under `prefix`, and `tf2_msgs`, of which there is no wheel."""
    build_interface_package(shared_path(_MESSAGES), prefix)
    if not _installed("tf2_msgs"):
        with tempfile.TemporaryDirectory() as folder:
            source = write_interface_package(Path(folder), "tf2_msgs", _TF_DEFINITIONS, ["geometry_msgs"])
            build_interface_package(source, prefix)


def shared_path(name: str) -> Path:
    """A file or folder that lies beside the Python package in a checkout, and under share/ once installed."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package.parent, *(parent / "share" / package.name for parent in package.parents)):
        if (folder / "package.xml").exists() and (folder / name).exists():
            return folder / name
    raise MissingDependencyError(f"{name} is missing from this installation of sq_perception; reinstall it")


def _installed(name: str) -> bool:
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None


def _cache_folder() -> Path:
    """One for each Python environment, ROS release and set of definitions."""
    digest = hashlib.sha256(f"{sys.prefix} {sys.version}".encode())
    for path in [*sorted(shared_path(_MESSAGES).glob("*/*.*")), *Path(sys.prefix).glob("share/rclpy/package.xml")]:
        digest.update(path.name.encode() + path.read_bytes())
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "sq_perception" / f"messages-{digest.hexdigest()[:16]}"
