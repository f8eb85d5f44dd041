"""Two sets of small networks that weigh the cues. `python -m benchmarks.segmenter_training` learns their weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sq_perception.geometry.arrays import Array

_WEIGHTS = Path(__file__).with_name("weights.npz")


class Judge(NamedTuple):
    layers: Sequence[Array]
    """(networks, inputs + 1, outputs), with the bias as the last row."""

    def __call__(self, cues: Array) -> Array:
        """The log-odds of a yes, for each row: the mean of the networks, whose mistakes differ."""
        for layer in self.layers[:-1]:
            cues = np.maximum(cues @ layer[:, :-1] + layer[:, -1:], 0)
        last = self.layers[-1]
        return np.asarray((cues @ last[:, :-1] + last[:, -1:]).mean(axis=0)[:, 0])


@cache
def judge(name: str) -> Judge:
    """`joint` says whether two regions are one body, and `own` whether a body is an object."""
    with np.load(_WEIGHTS) as weights:
        return Judge([weights[key] for key in sorted(weights) if key.startswith(name)])


def save_judges(judges: Mapping[str, Judge]) -> None:
    layers: dict[str, Any] = {f"{name}{k}": layer for name in judges for k, layer in enumerate(judges[name].layers)}
    np.savez(_WEIGHTS, **layers)
