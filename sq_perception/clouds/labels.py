"""Split a cloud by its label field, under whichever convention the segmenter follows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sq_perception.clouds.cloud import Cloud, Segmentation, as_float, has_depth, valid_points
from sq_perception.clouds.groups import Groups
from sq_perception.clouds.label_names import choose_label_field, counts_from_zero, may_hold_labels
from sq_perception.config.clouds import InputConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, Mask, pieces
from sq_perception.geometry.sampling import spread, thinned

_COLOUR_FIELDS = ("rgb", "rgba")
_BACKGROUND_SAMPLE = 4000


def label_field(cloud: Cloud, config: InputConfig) -> str | None:
    """The field that tells this cloud's objects apart, if there is one."""
    return choose_label_field(cloud.fields, config.label_field)


def split_by_label(cloud: Cloud, config: InputConfig) -> Segmentation:
    """One cluster for each label, in rising order. A cloud without labels is one cluster, with the label 0."""
    name = label_field(cloud, config)
    if name is None or not len(cloud.points):
        return _as_one_object(cloud, config)

    values = _label_values(name, cloud.fields[name])
    sample = spread(len(values), _BACKGROUND_SAMPLE)
    with np.errstate(invalid="ignore"):
        groups = Groups(values, lambda labels: _is_object(labels, name, values, config, cloud))
        axes = np.array([axis[groups.members] for axis in cloud.points.T], float)  # faster than whole rows
    valid = has_depth(axes.T)
    counts = groups.counts(valid)
    labels, owners = groups.labels[counts > 0], groups.owners(counts > 0)
    background = valid_points(cloud.points[sample[owners[sample] == 0]])
    if not len(labels):
        return Segmentation([], [], background, owners)

    _check_labels(name, labels, config)
    clusters = pieces(np.column_stack(tuple(axes if valid.all() else axes.compress(valid, axis=1))), counts[counts > 0])
    guessed = not config.background and not counts_from_zero(name) and name not in _COLOUR_FIELDS
    doubts = _doubts_about_zero(name, labels[0] == 0, clusters, background, values[sample]) if guessed else ()
    return Segmentation(clusters, [int(label) for label in labels], background, owners, doubts)


def _as_one_object(cloud: Cloud, config: InputConfig) -> Segmentation:
    if len(cloud.points) and config.label_field not in ("auto", "none"):
        raise InputError(
            f"input.label_field is {config.label_field!r}, but besides x, y and z "
            f"the cloud has only {list(cloud.fields)[:20]}"
        )
    points = as_float(cloud.points)
    valid = has_depth(points)
    owners = valid.astype(np.int32)
    if not valid.any():
        return Segmentation([], [], points[:0], owners)
    warnings = tuple(
        f"the cloud is fitted as one object; if its field {name!r} tells objects apart, "
        "name it in input.label_field, and otherwise set that to none"
        for name, column in cloud.fields.items()
        if config.label_field == "auto" and may_hold_labels(name) and (column != column[0]).any()
    )
    return Segmentation([points if valid.all() else points[valid]], [0], points[:0], owners, warnings)


def _check_labels(name: str, labels: NDArray[Any], config: InputConfig) -> None:
    if len(odd := labels[(labels % 1 != 0) | (np.abs(labels.astype(float)) >= 2.0**63)]):
        raise InputError(f"the field {name!r} holds {odd[0]}, which is no label: labels are whole numbers of 64 bits")
    if len(labels) > config.max_clusters:
        raise InputError(
            f"the field {name!r} has {len(labels)} different labels, "
            f"more than input.max_clusters = {config.max_clusters}"
        )


def _label_values(name: str, column: NDArray[Any]) -> NDArray[Any]:
    if name in _COLOUR_FIELDS and column.itemsize == 4:  # packed bytes, which as a float may be NaN
        return column.view(column.dtype.str[0] + "u4") & np.uint32(0xFFFFFF)
    return np.ascontiguousarray(column, column.dtype.newbyteorder("="))


def _is_object(labels: NDArray[Any], name: str, values: NDArray[Any], config: InputConfig, cloud: Cloud) -> Mask:
    """For each of `labels`, which holds every one of the cloud's `values`."""
    if config.background:
        return np.isfinite(labels) & ~np.isin(labels, config.background)
    largest = np.iinfo(labels.dtype).max if labels.dtype.kind in "iu" else np.inf
    may_be_zero = (counts_from_zero(name) or (labels < 0).any()) and _zero_is_an_object(name, values, cloud)
    return (labels >= 0 if may_be_zero else labels > 0) & (labels < largest)


def _zero_is_an_object(name: str, values: NDArray[Any], cloud: Cloud) -> bool:
    """DBSCAN and its kin count from 0, and mark with -1 the measured points that they leave out."""
    negative = np.flatnonzero(values < 0)
    if counts_from_zero(name):
        return bool(len(negative)) or not _zero_lacks_depth(values, cloud)
    left_out = valid_points(cloud.points[negative[spread(len(negative), _BACKGROUND_SAMPLE)]])
    return bool(len(left_out)) and not _zero_lacks_depth(values, cloud)


def _zero_lacks_depth(values: NDArray[Any], cloud: Cloud) -> bool:
    """No clustering puts pixels without depth into a cluster, so 0 is then the background."""
    sample = spread(len(values), _BACKGROUND_SAMPLE)
    zero = values[sample] == 0
    missing = ~has_depth(as_float(cloud.points[sample]))
    return bool(missing.any() and zero[missing].all())


def _doubts_about_zero(
    name: str, zero_is_object: bool, clusters: list[Array], background: Array, sampled: NDArray[Any]
) -> tuple[str, ...]:
    """Where the points labelled 0 do not look like what the convention took them for."""
    if zero_is_object:
        if len(clusters) > 1 and _surrounds(thinned(clusters[0], _BACKGROUND_SAMPLE), clusters[1:]):
            return (
                f"label 0 is taken for an object, since the field {name!r} has negative labels too; "
                "if it is background, set input.background to [-1, 0]",
            )
    elif len(background) >= 20 and (sampled == 0).any() and not _surrounds(background, clusters):
        return (
            f"label 0 in the field {name!r} is taken for background, but its points look like an object's; "
            "set input.background to [-1] if they are, or to [0] if not",
        )
    return ()


def _surrounds(points: Array, clusters: list[Array]) -> bool:
    """Whether the points spread twice as far as any of the clusters, or lie around one."""
    low, high = points.min(axis=0), points.max(axis=0)
    samples = [thinned(cluster, 64) for cluster in clusters]
    if np.linalg.norm(high - low) > 2 * max(np.linalg.norm(np.ptp(sample, axis=0)) for sample in samples):
        return True
    centres = np.array([sample.mean(axis=0) for sample in samples])
    return bool((np.linalg.norm(centres - (low + high) / 2, axis=1) < np.linalg.norm(high - low) / 4).any())
