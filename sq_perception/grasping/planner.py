"""Ranked antipodal grasps of one object."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from sq_perception.config.grasping import GraspConfig
from sq_perception.errors import InputError
from sq_perception.geometry.arrays import Array, as_finite, as_points
from sq_perception.geometry.planes import as_plane
from sq_perception.geometry.queries import kernel
from sq_perception.geometry.superquadric import Superquadric, as_superquadric
from sq_perception.grasping.closing import Closed
from sq_perception.grasping.exact import made_exact
from sq_perception.grasping.gripper import Gripper, Y, as_pose
from sq_perception.grasping.keep_out import Envelopes, KeepOut
from sq_perception.grasping.lift import can_lift
from sq_perception.grasping.scene import GraspScene
from sq_perception.grasping.search import alike, best_score, search
from sq_perception.grasping.surroundings import among_solids, in_views
from sq_perception.grasping.target import Target
from sq_perception.view.view import View

Solids = Superquadric | Iterable[Superquadric]
"""One superquadric, or an object's parts."""

_DEFAULTS = GraspConfig()
_POOR = 0.4  # a best score that calls for a second guess at the shape
_REFUSED = 0.4  # what is left of the score of a grasp that a motion planner would refuse
_REPEATED = 0.5  # the same, when grasps are chosen for variety, for each that the hand is turned like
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
    parts = _parts(target, "target")
    if not parts:
        raise InputError("target must have at least one part")
    listed = obstacles if isinstance(obstacles, Iterable) else [obstacles]
    others = [part for obstacle in listed for part in _parts(obstacle, "an obstacle")]
    plane = None if support_plane is None else as_plane(support_plane, "support_plane")
    eye = None if viewpoint is None else as_finite(viewpoint, (3,), "viewpoint")
    if not (isinstance(views, Sequence) and all(isinstance(view, View) for view in views)):
        raise InputError("views must be a list of View, such as Snapshot.views")
    gripper = Gripper.of(config)
    body = Target.of(parts, _finite(points, "points"), views, gripper)

    if views:
        around, push = in_views(body, others, views, plane, gripper), config.max_push
    else:
        around, push = among_solids(body, others, _finite(background, "background"), plane, gripper), 0.0
    keep_out = None if envelopes is None else KeepOut(envelopes, gripper, body.centre, body.radius)
    scene = GraspScene(config, body, around, plane, eye, push, keep_out)
    prism = cache(lambda: None if plane is None else body.as_prism(plane, views))

    def grasps_in(scene: GraspScene) -> Iterator[tuple[Grasp, bool]]:
        found = search(scene, thorough=not views, varied=varied)
        if views and best_score(found) < _POOR and (guess := prism()):
            found = Closed.joined([found, search(replace(scene, target=guess))])
        return _distinct(scene, found, None if views else others, varied)

    accepted: list[Grasp] = []
    refused: list[Grasp] = []
    for grasp, lifts in islice(grasps_in(scene), _MOST_TRIES * config.max_grasps):
        (accepted if lifts else refused).append(grasp)
        if len(accepted) == config.max_grasps:
            break
    if keep_out and not accepted:
        refused += [grasp for grasp, _ in islice(grasps_in(replace(scene, keep_out=None)), config.max_grasps)]
    return ranked(accepted, refused)[: config.max_grasps]


def _distinct(
    scene: GraspScene, found: Closed, exact_among: Sequence[Superquadric] | None, varied: bool
) -> Iterator[tuple[Grasp, bool]]:
    """Each with whether it can be lifted."""
    merits, parts = found.scores * found.allowed, scene.target.parts
    while merits.any():
        merits[row := int(merits.argmax())] = 0
        frame, contacts = found.frames[row], found.contacts[row].copy()
        if exact_among is not None:
            if (exact := made_exact(scene, exact_among, frame, contacts)) is None:
                continue
            frame, contacts = exact
        part = int(kernel.closest(parts, contacts[:1])[1][0]) if len(parts) > 1 else 0
        width = float((contacts[1] - contacts[0]) @ frame[Y])
        yield Grasp(as_pose(frame), width, float(found.scores[row]), contacts, part), can_lift(scene, frame)
        merits[alike(found, row, scene.config.finger_width)] = 0
        if varied:
            merits[alike(found, row, np.inf)] *= _REPEATED


def ranked(accepted: list[Grasp], refused: list[Grasp]) -> list[Grasp]:
    """The refused ones last, with scores to match."""
    scale = min([_REFUSED, *(grasp.score for grasp in accepted)])
    lowered = [replace(grasp, score=scale * grasp.score) for grasp in refused]
    return sorted(accepted + lowered, key=lambda grasp: -grasp.score)


def _parts(body: Solids, name: str) -> list[Superquadric]:
    return [as_superquadric(part, name) for part in (body if isinstance(body, Iterable) else [body])]


def _finite(points: ArrayLike | None, name: str) -> Array:
    found = as_points(() if points is None else points, name)
    return found if np.isfinite(found).all() else found[np.isfinite(found).all(axis=1)]
