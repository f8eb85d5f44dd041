"""Where the poses that a motion planner would refuse stand among the others."""

from dataclasses import replace
from typing import Any, TypeVar

Scored = TypeVar("Scored", bound=Any)

REFUSED = 0.65
"""The most that is left of such a score."""


def ranked(accepted: list[Scored], refused: list[Scored]) -> list[Scored]:
    """The best first and the refused ones last, with scores to match."""
    scale = min([REFUSED, *(each.score for each in accepted)])
    lowered = [replace(each, score=scale * each.score) for each in refused]
    return sorted(accepted + lowered, key=lambda each: -each.score)
