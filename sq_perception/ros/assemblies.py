"""The solid objects of a frame, for collision objects and grasps."""

from collections.abc import Mapping

from sq_perception.collision.mirror import Assembly
from sq_perception.pipeline import Frame


def assemblies_after(frame: Frame, before: Mapping[int, Assembly]) -> dict[int, Assembly]:
    """By id, as parts where there are any. A hidden object stays where it was for as long as its id lives."""
    assemblies = {number: assembly for number, assembly in before.items() if number in frame.live_ids}
    for track in frame.tracks:
        parts = [result.superquadric for result in frame.parts.get(track.id) or [track.result]]
        assemblies[track.id] = Assembly(frame.frame_id, track.superquadric.pose, parts)
    return assemblies
