import numpy as np
import pytest

from sq_perception.clouds import Cloud, split_by_label
from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError


def labels_found(name, values, missing=(), **settings):
    points = np.ones((len(values), 3))
    points[list(missing)] = np.nan
    return split_by_label(Cloud(points, {name: values}), InputConfig(**settings)).labels


@pytest.mark.parametrize(
    ("name", "values", "settings", "expected"),
    [
        ("label", np.array([0, 7, 2, 2**32 - 1], "u4"), {}, [2, 7]),
        ("instance", np.array([0, 255, 3], "u1"), {}, [3]),
        ("cluster_id", np.array([-1, 0, 1], "i4"), {}, [0, 1]),
        ("cluster_id", np.array([-1, 0, 1, np.nan, np.inf], "f4"), {}, [0, 1]),
        ("intensity", np.array([0, 1, 2], "f4"), {"label_field": "intensity"}, [0, 1, 2]),
        ("intensity", np.array([0, 1, 2], "f4"), {"label_field": "intensity", "background": [0]}, [1, 2]),
        ("intensity", np.array([0, 1, 2], "f4"), {}, [0]),
        ("label", np.array([0, 1, 2], "u1"), {"background": [-1, 2]}, [0, 1]),
        ("label", np.array([0, 1, 2], "u4"), {"label_field": "none"}, [0]),
        (
            "rgb",
            np.array([0xFF000000, 0xFFFF0000, 0xFF800001], "u4").view("f4"),
            {"label_field": "rgb"},
            [0x800001, 0xFF0000],
        ),
        ("rgba", np.array([0x00010203, 0xFF010203], ">u4"), {"label_field": "rgba"}, [0x010203]),
    ],
)
def test_conventions(name, values, settings, expected):
    assert labels_found(name, values, **settings) == expected


def test_a_cluster_id_of_zero_is_background_when_it_holds_the_missing_depth():
    assert labels_found("cluster_id", np.array([0, 0, 1], "i4"), missing=[0]) == [1]
    assert labels_found("cluster_id", np.array([0, 0, 1, -1], "i4"), missing=[0]) == [0, 1]


@pytest.mark.parametrize(
    ("values", "settings", "cause"),
    [
        (np.array([1.0, 1.5]), {}, "holds 1.5, which is no label"),
        (np.array([1e30]), {}, "no label"),
        (np.arange(600), {}, "599 different labels, more than input.max_clusters = 500"),
        (np.arange(3), {"label_field": "segment"}, r"'segment'.*\['label'\]"),
    ],
)
def test_unusable_labels_are_refused(values, settings, cause):
    with pytest.raises(InputError, match=cause):
        labels_found("label", values, **settings)
