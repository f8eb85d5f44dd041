"""A scene in Open3D's window."""

import os
import sys
from typing import Any

import numpy as np

from sq_perception.errors import SqPerceptionError
from sq_perception.extras import require
from sq_perception.pictures.scene import BACKGROUND_COLOUR, POINT_SHADE, Scene, finite

_NO_DISPLAY = "the viewer needs a display with OpenGL; a PNG (--picture) needs none"


def show(scene: Scene) -> None:
    """Open the window, and return when it is closed."""
    open3d = open3d_with_display()
    # About the subject's centre, because OpenGL's single precision would wreck map coordinates.
    centre = scene.subject().mean(axis=0)
    window = open3d.visualization.Visualizer()
    if not window.create_window(scene.title.encode(errors="replace").decode() or "sq-perception", 1280, 800):
        raise SqPerceptionError(_NO_DISPLAY)

    def add_points(points: Any, colour: Any, in_view: bool) -> None:
        if len(points := finite(points)):
            cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points - centre))
            window.add_geometry(cloud.paint_uniform_color(colour), reset_bounding_box=in_view)

    try:
        for body in scene.bodies:
            mesh = open3d.geometry.TriangleMesh(
                open3d.utility.Vector3dVector(body.mesh.vertices - centre),
                open3d.utility.Vector3iVector(np.array(body.mesh.faces, np.int32)),
            )
            window.add_geometry(mesh.compute_vertex_normals().paint_uniform_color(body.colour))
            add_points(body.points, POINT_SHADE * np.array(body.colour), in_view=True)
        add_points(scene.background, BACKGROUND_COLOUR, in_view=not scene.bodies)
        towards, up = scene.directions()
        window.get_render_option().point_size = 2
        window.get_view_control().set_front(towards)
        window.get_view_control().set_up(up)
        window.run()
    finally:
        window.destroy_window()


def open3d_with_display() -> Any:
    open3d = require("open3d", "viewer", "the viewer")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise SqPerceptionError(_NO_DISPLAY)
    return open3d
