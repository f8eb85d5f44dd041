"""Ranked antipodal grasps of one object."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config.grasping import GraspConfig
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.queries import kernel
from sq_perception.grasping.closing import Closed
from sq_perception.grasping.exact import made_exact
from sq_perception.grasping.gripper import Y, as_pose
from sq_perception.grasping.keep_out import Envelopes
from sq_perception.grasping.lift import is_feasible
from sq_perception.grasping.ranking import REFUSED, ranked
from sq_perception.grasping.scene import GraspScene, Solids
from sq_perception.grasping.search import alike, best_score, search
from sq_perception.view.view import View

_DEFAULTS = GraspConfig()
_POOR = 0.4  # a best score that calls for a second guess at the shape
_DOUBTFUL = 0.55  # a best score that one of the refused grasps might beat
_REPEATED = 0.5  # when grasps are chosen for variety: the worth that is left after each with the hand turned alike
_MOST_TRIES = 3  # for each grasp that is asked for


@dataclass(frozen=True, eq=False)
class Grasp:
    pose: Array
    """4x4, of the point midway between the fingertips; z is the approach, and the fingers close along y."""
    width: float
    """Gap between the pads when they touch."""
    score: float
    """From 0 to 1. It ranks the grasps of all objects, and is not a probability."""
    contacts: Array
    """(2, 3): where the pads meet the object as it lies, first the one on the -y side."""
    part: int
    """Index of the part that is held."""


def plan_grasps(
    target: Solids,
    obstacles: Iterable[Solids] = (),
    support_plane: ArrayLike | None = None,
    *,
    points: ArrayLike | None = None,
    viewpoint: ArrayLike | None = None,
    config: GraspConfig = _DEFAULTS,
    views: Sequence[View] = (),
    background: ArrayLike | None = None,
    envelopes: Envelopes | None = None,
    varied: bool = False,
) -> list[Grasp]:
    """Distinct grasps of `target`, the best first; none when it does not fit the gripper or is hemmed in.

    `target` and each obstacle is a `Superquadric` or a list of its parts. The open gripper and its straight approach
    stay `config.clearance` from all of them, from the table and from the (N, 3) points of `background`. `points`, the
    target's cluster, favours contacts that were seen; without them `viewpoint` favours contacts that face the sensor.

    With `views`, oldest first, the clearance is kept from all that they show instead. The solids then only stand for
    what is hidden, and closing may slide the object by `config.max_push`.

    A grasp that a motion planner with these `envelopes` would refuse ranks below all that it would accept. `varied` is
    for an arm of unknown reach: it gives up some good grasps that are alike for others from different sides.
    """
    scene = GraspScene.of(target, obstacles, support_plane, points, viewpoint, config, views, background, envelopes)
    return grasps_in(scene, varied)


def grasps_in(scene: GraspScene, varied: bool = False) -> list[Grasp]:
    config, plane, views = scene.config, scene.support_plane, scene.views
    prism = cache(lambda: None if plane is None else scene.target.as_prism(plane, views))

    def searched(scene: GraspScene) -> Iterator[tuple[Grasp, bool]]:
        found = search(scene, thorough=not views, varied=varied)
        if views and best_score(found) < _POOR and (guess := prism()):
            found = Closed.joined([found, search(replace(scene, target=guess))])
        return _distinct(scene, found, varied)

    accepted: list[Grasp] = []
    refused: list[Grasp] = []
    for grasp, feasible in islice(searched(scene), _MOST_TRIES * config.max_grasps):
        (accepted if feasible else refused).append(grasp)
        if len(accepted) == config.max_grasps:
            break
    # A caller with no motion planner is better off with a good grasp that one would refuse than with a poor one.
    if scene.keep_out and (not accepted or (accepted[0].score < _DOUBTFUL and not varied)):
        free = [grasp for grasp, _ in islice(searched(replace(scene, keep_out=None)), config.max_grasps)]
        if free and REFUSED * free[0].score > max((grasp.score for grasp in accepted), default=0):
            accepted, refused = [], free
    return ranked(accepted, refused)[: config.max_grasps]


def _distinct(scene: GraspScene, found: Closed, varied: bool) -> Iterator[tuple[Grasp, bool]]:
    """Each with whether it is feasible."""
    merits, parts = found.scores * found.allowed, scene.target.parts
    while merits.any():
        merits[row := int(merits.argmax())] = 0
        frame, contacts = found.frames[row], found.contacts[row].copy()
        if not scene.views:
            if (exact := made_exact(scene, scene.obstacles, frame, contacts)) is None:
                continue
            frame, contacts = exact
        part = int(kernel.closest(parts, contacts[:1])[1][0]) if len(parts) > 1 else 0
        width = float((contacts[1] - contacts[0]) @ frame[Y])
        yield Grasp(as_pose(frame), width, float(found.scores[row]), contacts, part), is_feasible(scene, frame)
        merits[alike(found, row, scene.config.finger_width)] = 0
        if varied:
            merits[alike(found, row, np.inf)] *= _REPEATED
