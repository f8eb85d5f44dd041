"""Objects do not share space: where two fits do, a plane between their points bounds both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sq_perception.fitting import Cluster, Estimate
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.sampling import thinned
from sq_perception.geometry.skin import placed_skins
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.geometry.unit import unit_gauge, unit_mesh

_SHARED, _CUT = 0.08, 0.05  # shares of a volume that are worth another fit
_LATTICE = (np.arange(1, 201)[:, None] * [0.8191725, 0.6710436, 0.5497005] % 1) * 2 - 1
_DIRECTIONS = unit_mesh(np.ones(2), 16)[0]


@dataclass(frozen=True, eq=False)
class Occupant:
    estimate: Estimate
    """Of one convex body."""
    cluster: Cluster
    is_new: bool
    """Whether its shape was just fitted. Two old ones are left alone."""

    @property
    def body(self) -> Superquadric:
        return self.estimate.fitted.superquadric

    @cached_property
    def filling(self) -> Array:
        """Points spread through the body."""
        return self.body.from_unit(_LATTICE[unit_gauge(_LATTICE, self.body.shape) < 1])


def separating_planes(occupants: Sequence[Occupant]) -> list[list[Array]]:
    """For each object, the planes that it should stay above and does not."""
    planes: list[list[Array]] = [[] for _ in occupants]
    estimates, new = [each.estimate for each in occupants], np.array([each.is_new for each in occupants])
    poses = np.array([each.pose for each in estimates])
    skins = placed_skins([each.skin for each in estimates], poses).points.swapaxes(1, 2).copy()
    touching = (skins.min(axis=2)[:, None] < skins.max(axis=2)).all(axis=2)
    for pair in np.argwhere(np.triu(touching & touching.T & (new | new[:, None]), 1)).tolist():
        first, second = pair
        shared = [occupants[b].body.contains(occupants[a].filling).mean() for a, b in (pair, pair[::-1])]
        if max(shared) < _SHARED:
            continue
        plane = _between(occupants[first], occupants[second])
        for index, side in ((first, 1), (second, -1)):
            if plane is not None and (side * (occupants[index].filling @ plane[:3] + plane[3]) < 0).mean() > _CUT:
                planes[index].append(side * plane)
    return planes


def _between(first: Occupant, second: Occupant) -> Array | None:
    """Of the planes with the first's points above and the second's below, that which cuts the least off both."""
    axes = np.vstack([each.body.pose[:3, :3].T for each in (first, second)])
    normals = np.vstack([axes, -axes, _DIRECTIONS])
    highest = np.sort(normals @ thinned(first.cluster.sampled_points, 200).T, axis=1)[:, 2]
    lowest = np.sort(normals @ thinned(second.cluster.sampled_points, 200).T, axis=1)[:, -3]
    slack = 0.05 * min(np.ptp(first.filling, axis=0).max(), np.ptp(second.filling, axis=0).max())
    if not (apart := highest > lowest - slack).any():
        return None
    normals, offsets = normals[apart], np.linspace(lowest[apart], highest[apart], 7)
    cuts = (first.filling @ normals.T < offsets[:, None]).mean(axis=1) + (
        second.filling @ normals.T > offsets[:, None]
    ).mean(axis=1)
    step, best = np.unravel_index(cuts.argmin(), cuts.shape)
    return np.append(normals[best], -offsets[step, best])
