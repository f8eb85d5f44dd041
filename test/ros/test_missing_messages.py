import pytest

from sq_perception.environment import cache
from sq_perception.errors import MissingDependencyError


def test_on_a_distribution_the_remedy_for_missing_messages_is_named(monkeypatch):
    monkeypatch.setattr(cache, "_installed", lambda name: name in ("rclpy", "tf2_msgs"))
    with pytest.raises(MissingDependencyError, match="ln -s sq_perception/sq_perception_msgs src/sq_perception_msgs"):
        cache.ensure_messages()
