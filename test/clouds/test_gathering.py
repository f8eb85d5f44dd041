import numpy as np

from sq_perception.clouds import Cloud, Gatherer
from sq_perception.config import Config


def cloud(milliseconds, labelled=False):
    return Cloud(np.ones((1, 3)), {"label": np.ones(1)} if labelled else {}, milliseconds * 1_000_000, "camera")


def stamps(frames):
    return [[item.stamp // 1_000_000 for item in frame] for frame in frames]


def test_a_labelled_cloud_on_the_only_topic_does_not_wait():
    gatherer = Gatherer(Config())
    assert stamps(gatherer.add(cloud(5, labelled=True), "clusters", 0)) == [[5]]
    assert gatherer.deadline is None and gatherer.flush() == []


def test_clusters_stamped_in_a_row_end_with_a_later_stamp_or_a_pause():
    gatherer = Gatherer(Config())
    assert not any(gatherer.add(cloud(stamp), "clusters", 0) for stamp in range(12))
    assert stamps(gatherer.add(cloud(33), "clusters", 0.01)) == [list(range(12))]
    assert gatherer.flush(0.02) == [] and stamps(gatherer.flush(gatherer.deadline)) == [[33]]


def test_several_topics_complete_a_frame_and_a_silent_one_does_not_block_it():
    gatherer = Gatherer(Config().updated({"input.topics": ["a", "b"]}))
    assert gatherer.add(cloud(0, True), "a", 0) == []
    assert stamps(gatherer.add(cloud(2, True), "b", 0)) == [[0, 2]]
    assert gatherer.add(cloud(33, True), "a", 0) == []
    assert stamps(gatherer.add(cloud(34, True), "a", 0)) == [[33]]


def test_a_stamp_that_never_changes_does_not_gather_for_ever():
    for interval, longest in ((0.1, 1), (0.01, 64), (0.0, 501)):
        gatherer = Gatherer(Config())
        frames = [frame for step in range(1200) for frame in gatherer.add(cloud(0), "clusters", step * interval)]
        assert 0 < max(map(len, frames)) <= longest
