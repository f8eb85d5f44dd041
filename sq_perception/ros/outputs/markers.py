"""RViz markers: each object's surface and a label."""

import math
import time
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Vector3
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.config import Config
from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Superquadric
from sq_perception.pictures import colour_of
from sq_perception.ros.inputs.subscription import OVERRIDABLE
from sq_perception.ros.outputs.marker_bytes import MarkerTemplate, marker_array
from sq_perception.ros.outputs.output import Output, has_audience
from sq_perception.transforms.poses import pose_rows
from sq_perception.world.objects import Snapshot, WorldObject

SURFACES, LABELS = "surfaces", "labels"
_REMEMBERED = 0.4  # of the opacity, for an object that is not seen now
_UPRIGHT = 0.98  # the cosine of the tilt after which an object's triangles are sorted anew
_BANDWIDTH = 15e6
"""Bytes a second. rclpy holds the GIL while it sends, so more would slow the fitting; RViz could not keep up either."""
_REPEAT = 6  # times as long between two arrays that differ only in their stamps
_ORIGIN = (0.0,) * 6 + (1.0,)
_Placed = tuple[MarkerTemplate, Sequence[float]]


class Markers(Output):
    """Markers are replaced in place and deleted one by one; DELETEALL would make RViz flicker."""

    def __init__(self, node: Node, config: Config) -> None:
        super().__init__(node, config)
        self._publisher = node.create_publisher(
            MarkerArray, "superquadric_markers", 5, qos_overriding_options=OVERRIDABLE
        )
        self._shown: dict[int, _Drawing] = {}
        self._stamp, self._frame_id = 0, ""
        self._waiting: Snapshot | None = None
        self._sent: list[_Placed] = []
        self._due = self._repeat_due = self._interval = 0.0

    def publish(self, frame: Snapshot) -> None:
        self._waiting = frame
        self.catch_up()

    def catch_up(self) -> None:
        if self._waiting is not None and time.monotonic() >= self._due:
            frame, self._waiting = self._waiting, None
            if has_audience(self._publisher):
                self._show(frame)
            else:
                self._shown = {}

    def _show(self, frame: Snapshot) -> None:
        started = time.monotonic()
        self._stamp, self._frame_id, up = frame.stamp, frame.frame_id, up_in(frame, self.config)
        before, self._shown, markers = self._shown, {}, []
        poses = pose_rows([item.superquadric.pose for item in frame.objects.values()])
        for (number, item), pose in zip(frame.objects.items(), poses, strict=True):
            drawing = self._shown[number] = before.pop(number) if number in before else _Drawing()
            drawing.update(item, frame.frame_id, up, self.config)
            above = (item.superquadric.pose[:3, 3] + up * drawing.label_height).tolist()
            markers += [(drawing.surface, pose), (drawing.label, (*above, *_ORIGIN[3:]))]
        markers += self._deletions(before)
        if started < self._repeat_due and _look_alike(markers, self._sent):
            self._waiting = frame
        else:
            self._publisher.publish(serialised := marker_array(frame.stamp, markers))
            self._sent, self._interval = markers, len(serialised) / _BANDWIDTH
            self._repeat_due = started + min(_REPEAT * self._interval, (self.config.input.timeout or math.inf) / 3)
        self._due = started + self._interval

    def idle(self) -> None:
        self._waiting = None
        if self._shown:
            self._publisher.publish(marker_array(self._stamp, self._deletions(self._shown)))
            self._shown = {}

    reset = idle

    def close(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))  # or the last deletions may die with it
        self.node.destroy_publisher(self._publisher)

    def _deletions(self, gone: Iterable[int]) -> list[_Placed]:
        return [
            (MarkerTemplate(_marker(name, number, self._frame_id, action=Marker.DELETE)), _ORIGIN)
            for number in gone
            for name in (SURFACES, LABELS)
        ]


class _Drawing:
    """One object's markers. Its triangles are in its own frame, so they last while it only moves."""

    surface: MarkerTemplate
    label: MarkerTemplate

    def __init__(self) -> None:
        self._look: object = None
        self._own_up, self.label_height = np.zeros(3), 0.0

    def update(self, item: WorldObject, frame_id: str, up: Array, config: Config) -> None:
        body, solids = item.superquadric, item.solids
        text = f"{item.id}:{len(solids)}_parts" if len(solids) > 1 else f"{item.id}:{item.result.model}"
        # Parts keep their places within the whole for as long as they keep their shapes.
        form = [_form_of(solid) for solid in (body, *solids[: len(item.track.parts)])]
        look, own_up = (form, text, item.label is None, frame_id, config), up @ body.pose[:3, :3]
        if look != self._look or own_up @ self._own_up < _UPRIGHT:
            self._draw(item, own_up, text, frame_id, config)
            self._look, self._own_up = look, own_up

    def _draw(self, item: WorldObject, up: Array, text: str, frame_id: str, config: Config) -> None:
        body, meshes = item.superquadric, [solid.mesh(config.markers.resolution) for solid in item.solids]
        rotation, centre = body.pose[:3, :3], body.pose[:3, 3]
        triangles = np.vstack([((mesh.vertices - centre) @ rotation).take(mesh.faces, 0) for mesh in meshes])
        heights, text_size = triangles @ up, 0.4 * float(body.size.mean())
        self.label_height = float(heights.max()) + 2.5 * text_size  # clear of its colour, in a view from above

        def shown(name: str, opacity: float, **fields: object) -> Marker:
            (red, green, blue), paling = colour_of(item.id), _REMEMBERED if item.label is None else 1.0
            colour = ColorRGBA(r=red, g=green, b=blue, a=opacity * paling)
            lifetime = Duration(seconds=config.input.timeout).to_msg()  # which ends it even if this process is killed
            # Unless it is locked to its frame, RViz looks a marker's stamp up once, and hides it if TF lags.
            return _marker(name, item.id, frame_id, color=colour, lifetime=lifetime, frame_locked=True, **fields)

        surface = shown(SURFACES, config.markers.opacity, type=Marker.TRIANGLE_LIST, scale=Vector3(x=1.0, y=1.0, z=1.0))
        # RViz blends a translucent list in its order. Lowest first is farthest first, for any view from above.
        self.surface = MarkerTemplate(surface, triangles.take(heights.sum(axis=1).argsort(), 0))
        self.label = MarkerTemplate(
            shown(LABELS, 1.0, type=Marker.TEXT_VIEW_FACING, text=text, scale=Vector3(z=text_size))
        )


def _marker(name: str, identity: int, frame_id: str, **fields: object) -> Marker:
    number = (identity + 2**31) % 2**32 - 2**31  # a trusted label may not fit a marker's int32
    return Marker(header=Header(frame_id=frame_id), ns=name, id=number, **fields)


def _look_alike(these: list[_Placed], those: list[_Placed]) -> bool:
    if [template for template, _ in these] != [template for template, _ in those]:
        return False
    return bool(np.allclose([pose for _, pose in these], [pose for _, pose in those], rtol=0, atol=1e-4))


def _form_of(solid: Superquadric) -> bytes:
    return solid.size.tobytes() + solid.shape.tobytes() + solid.taper.tobytes() + solid.bend.tobytes()


def up_in(frame: Snapshot, config: Config) -> Array:
    if frame.table is not None:
        return frame.table[:3]
    if frame.up is not None:
        return frame.up
    is_optical = "optical" in frame.frame_id or (config.input.mode == "images" and not config.frames.target_frame)
    return np.array([0.0, -1.0, 0.0] if is_optical else [0.0, 0.0, 1.0])
