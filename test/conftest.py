"""Fixtures for every area. Tests of the node use real rclpy over real DDS, confined to this machine."""

import importlib.util
import os
from pathlib import Path

import pytest

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
HAS_ROS = importlib.util.find_spec("rclpy") is not None
collect_ignore = [] if HAS_ROS else ["ros"]


@pytest.fixture
def rig():
    """A ROS graph in a domain of its own; see sq_perception.ros.rig."""
    if not HAS_ROS:
        pytest.skip("needs ROS 2")
    from sq_perception.ros.rig import Rig

    with Rig() as rig:
        yield rig


@pytest.fixture(scope="session")
def shared_data():
    """Real scans, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real scans are absent")
    return folder
