"""Boards of which a camera that looks along them sees only the front edge."""

from collections.abc import Sequence

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.planes import heights
from sq_perception.geometry.sampling import golden_shares
from sq_perception.scene.surface import PARALLEL, Surface
from sq_perception.view.view import Space, View

_GAP = 0.025  # metres under an edge at which there is empty space
_SHORTEST, _LEAST_POINTS, _MOST = 0.15, 12, 4
_ALONG = 0.3  # the sine of the steepest look at a board whose faces may go unseen
_LEVELS = np.arange(-20, 31) * 0.002  # about an edge, for its thickness
_LEAST_LEVELS = 3
_PAIRS = golden_shares(48), (np.arange(48) + 0.5) / 48


def find_boards(view: View, points: Array, up: Array, known: Sequence[Surface]) -> list[Surface]:
    """Level, straight edges among a view's points, with empty space under them. Each is as yet only a strip."""
    rays = points - view.viewpoint
    ranges = np.linalg.norm(rays, axis=1)
    is_level = np.abs(rays @ up) < _ALONG * ranges
    points, tolerances = points[is_level], view.sensor.tolerance(ranges[is_level])
    overhangs = view.look_at(points - _GAP * up, 2 * _GAP + 2 * tolerances).space == Space.EMPTY
    points, tolerances = points[overhangs], tolerances[overhangs]
    boards: list[Surface] = []
    for _ in range(_MOST):
        if len(points) < _LEAST_POINTS:
            break
        first, second = (points[(shares * len(points)).astype(np.intp)] for shares in _PAIRS)
        facings = np.cross(second - first, up)
        lengths = np.linalg.norm(facings, axis=1, keepdims=True)
        offsets = points - first[:, None]
        off_line = np.abs(np.einsum("knd,kd->kn", offsets, facings / (lengths + 1e-300)))
        on_line = (off_line < tolerances) & (np.abs(offsets @ up) < _GAP) & (lengths > _SHORTEST / 3)
        chosen = on_line[on_line.sum(axis=1).argmax()]
        if np.count_nonzero(chosen) < _LEAST_POINTS:
            break
        board = _board(view, points[chosen], up, float(tolerances[chosen].mean()))
        if board is not None and not any(_is_edge_of(board, surface) for surface in (*known, *boards)):
            boards.append(board)
        points, tolerances = points[~chosen], tolerances[~chosen]
    return boards


def _board(view: View, edge: Array, up: Array, tolerance: float) -> Surface | None:
    """None unless the edge is seen, or hidden, all the way from one end to the other."""
    centre = edge.mean(axis=0)
    flat = edge - centre - np.outer((edge - centre) @ up, up)
    along = np.linalg.eigh(flat.T @ flat)[1][:, -1]
    line = centre + np.linspace((flat @ along).min(), (flat @ along).max(), 24)[:, None] * along
    if np.linalg.norm(line[-1] - line[0]) < _SHORTEST:
        return None
    places = line + _LEVELS[:, None, None] * up
    space = view.look_at(places.reshape(-1, 3), 1.5 * tolerance).space.reshape(places.shape[:2])
    seen, empty = (space == Space.SURFACE).mean(axis=1), (space == Space.EMPTY).mean(axis=1)
    solid = _LEVELS[(seen > seen.max() / 2) & (empty < 0.2)]
    if seen.max() < 0.5 or len(solid) < _LEAST_LEVELS:
        return None
    strip = np.vstack([line, line + tolerance * np.cross(along, up)])
    return Surface.around(np.append(up, -up @ centre - solid[-1]), strip, tolerance, float(np.ptp(solid)))


def _is_edge_of(board: Surface, surface: Surface) -> bool:
    """Whether that is its top, which has been found already."""
    height = float(heights(surface.plane, board.centre)[0])
    is_near = surface.beyond_edge(board.centre[None])[0] < _SHORTEST
    return bool(surface.normal @ board.normal > PARALLEL and -_GAP - surface.thickness < height < _GAP and is_near)
