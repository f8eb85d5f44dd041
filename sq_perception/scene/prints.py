"""A segmenter may give a print or a sticker a label of its own. It is its host's surface, and no second solid."""

import numpy as np

from sq_perception.view.view import View

_STRIDE = 0.007  # radians between the pixels that are compared
_ENCLOSED, _FLUSH = 0.95, 0.8  # shares of a mask's outline


def hosts_of(view: View, count: int) -> list[int]:
    """For each cluster, that whose mask surrounds it with no step in depth; or else itself."""
    stride = min(max(round(_STRIDE * view.focal), 1), len(view.depth))
    owners, depth = view.owners[::stride, ::stride].ravel(), view.depth[::stride, ::stride]
    steps = 1, depth.shape[1]
    firsts = [np.flatnonzero(owners[:-step] != owners[step:]) for step in steps]
    first, second = (
        np.concatenate(firsts),
        np.concatenate([each + step for each, step in zip(firsts, steps, strict=True)]),
    )
    inner, outer = np.append(first, second), np.append(second, first)
    outlines = np.bincount(owners[inner], minlength=count + 1)
    bare = np.bincount(owners[inner], owners[outer] == 0, minlength=count + 1)
    hosts = list(range(count))
    for owner in np.flatnonzero(bare[1:] < (1 - _ENCLOSED) * outlines[1:]) + 1:
        own = owners[inner] == owner
        around = np.bincount(owners[outer[own]])
        across = depth.take(inner[own] + np.arange(-2, 2)[:, None] * (inner - outer)[own], mode="clip")
        across = across[:, across.min(axis=0) > 0]
        flush = np.abs(np.diff(across, 2, axis=0)).max(axis=0) < view.sensor.tolerance(across[1])
        is_enclosed = around.max() > _ENCLOSED * around.sum() and outlines[around.argmax()] > outlines[owner]
        if is_enclosed and flush.sum() > _FLUSH * len(flush):
            hosts[owner - 1] = int(around.argmax()) - 1
    return [host if hosts[host] == host else index for index, host in enumerate(hosts)]
