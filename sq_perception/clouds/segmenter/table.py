"""Choose the table among a cloud's large planes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array, Mask
from sq_perception.geometry.planes import heights
from sq_perception.scene.ransac import best_plane, planes_through, refined

_PLANE_SAMPLE, _PLANES_TRIED, _MIN_PLANE_SHARE = 2000, 4, 0.04
_CANDIDATES = 160
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Table:
    """A plane, and the convex patch of it that was seen. In its frame z is the height above it."""

    axes: Array
    """(3, 4): from the cloud's frame to its own."""
    surface: Array
    """The sampled points that lie on it, in the cloud's frame."""
    extents: Array
    """How far the patch reaches in each of `_DIRECTIONS`."""

    @classmethod
    def on(cls, plane: Array, surface: Array) -> "Table":
        axes = np.vstack([np.column_stack([np.linalg.svd(plane[None, :3])[2][1:], np.zeros(2)]), plane])
        if len(surface):
            axes[:2, 3] = -axes[:2, :3] @ surface[0]
        return cls(axes, surface, (_DIRECTIONS @ heights(axes[:2], surface)).max(axis=1, initial=-np.inf))

    @property
    def plane(self) -> Array:
        return self.axes[2]

    @property
    def width(self) -> float:
        return float(self.extents.reshape(2, -1).sum(axis=0).max())

    @property
    def to_cloud(self) -> Array:
        return np.linalg.inv(np.vstack([self.axes, [0, 0, 0, 1]]))

    def is_near(self, local: Array, margin: float) -> Mask:
        """A quick test against the patch's bounding rectangle."""
        east, north, west, south = (self.extents[:: len(_ANGLES) // 4] + margin).tolist()
        return (local[0] < east) & (local[1] < north) & (local[0] > -west) & (local[1] > -south)

    def local(self, points: Array) -> Array:
        """(3, N)."""
        return heights(self.axes, points)

    def beyond_edge(self, local: Array) -> Array:
        """How far (2 or 3, N) points in the table's frame are outside the patch; negative inside."""
        return (_DIRECTIONS @ local[:2] - self.extents[:, None]).max(axis=0)


def table_on(plane: Array, sample: Array, config: Config) -> Table:
    """Without the strips in which the plane cuts through walls and furniture."""
    table = Table.on(plane, sample.compress(np.abs(heights(plane, sample)) < config.table.tolerance, axis=0))
    if len(table.surface) < 10:
        return table
    spots = table.local(table.surface)[:2]
    side = max(2 * config.segmenter.gap, table.width / np.sqrt(len(table.surface)), table.width / 200)
    cells = tuple(((spots - spots.min(axis=1, keepdims=True)) / side).astype(np.intp))
    seen = np.zeros([axis.max() + 1 for axis in cells], bool)
    seen[cells] = True
    blob = ndimage.label(ndimage.binary_opening(seen, np.ones((2, 2))), np.ones((3, 3)))[0][cells]
    sizes = np.bincount(blob) * (np.arange(blob.max() + 1) > 0)
    broad = sizes[blob] > 0.05 * sizes.max()
    return Table.on(plane, table.surface[broad]) if broad.mean() > 0.5 else table


def find_table(sample: Array, sensor: Array, config: Config) -> Table | None:
    """The plane on which most stands, near the middle of the view. Every beginning of `sample` is a fair sample."""
    points, tolerance = sample[:_PLANE_SAMPLE], config.table.tolerance
    tables, loose = _large_planes(points, sensor, config)
    if not tables:
        return None
    rays = points[loose] - sensor
    rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300
    forward = points.mean(axis=0) - sensor
    forward /= np.linalg.norm(forward) + 1e-300
    centrality, up = np.exp(16 * (rays @ forward - 1)), _likely_up(sensor, forward)
    scores = []
    for table in tables:
        local = table.local(points[loose])
        above = (local[2] > 1.5 * tolerance) & (table.beyond_edge(local) < 0)
        load = centrality[above] @ np.exp(-5 * local[2, above] / config.segmenter.max_size)
        scores.append(load * max(float(table.plane[:3] @ up), 0.3) ** 2)
    return table_on(refined(tables[int(np.argmax(scores))].plane, sample, tolerance), sample, config)


def _likely_up(sensor: Array, forward: Array) -> Array:
    """Only a prior: a camera's optical frame looks down by some 45 degrees, and other frames have z up."""
    is_optical = not sensor.any() and forward[2] > 0.7
    return np.array([0, -1, -1]) / np.sqrt(2) if is_optical else np.array([0, 0, 1.0])


def _large_planes(points: Array, sensor: Array, config: Config) -> tuple[list[Table], Mask]:
    """Facing the sensor, and which points are on none that is too wide to be an object's face."""
    tolerance, enough = config.table.tolerance, max(_MIN_PLANE_SHARE * len(points), 10)
    tables: list[Table] = []
    left, loose = np.ones((2, len(points)), bool)
    for _ in range(_PLANES_TRIED):
        rest = points.compress(left, axis=0)
        if len(rest) < enough or not len(candidates := planes_through(rest, _CANDIDATES)):
            break
        plane = best_plane(candidates, rest, tolerance)
        distance = np.abs(heights(plane, points))
        on_it = left & (distance < tolerance)
        if on_it.sum() < enough:
            break
        left &= distance > 1.5 * tolerance
        table = Table.on(plane * np.copysign(1, heights(plane, sensor[None])), points[on_it])
        if any(_is_among_objects(table, larger, config.segmenter.max_size) for larger in tables):
            continue
        tables.append(table)
        if np.sqrt(12 * np.linalg.eigvalsh(np.cov(table.surface.T))[2]) > config.segmenter.max_size:
            loose &= distance > 1.5 * tolerance
    return tables, loose


def _is_among_objects(plane: Table, larger: Table, max_size: float) -> bool:
    """It only runs through the tops of what lies on the larger one."""
    local = larger.local(plane.surface)
    on_top = (local[2] > 0) & (local[2] < 0.4 * max_size) & (larger.beyond_edge(local) < 0.1 * max_size)
    return bool(plane.plane[:3] @ larger.plane[:3] > 0.7 and on_top.mean() > 0.5)
