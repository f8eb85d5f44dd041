"""Objects as moveit_msgs/CollisionObject. Importing this needs moveit_msgs."""

from itertools import product

import numpy as np
from geometry_msgs.msg import Point, Pose
from moveit_msgs.msg import CollisionObject
from shape_msgs.msg import Mesh, MeshTriangle, SolidPrimitive

from sq_perception.collision.envelope import Envelope
from sq_perception.collision.primitives import box_around, cylinder_around, sphere_around
from sq_perception.geometry.arrays import Array, Indices, transform_points
from sq_perception.moveit.sync import Change, SolidObject
from sq_perception.ros.messages import pose_message
from sq_perception.ros.reading import pose_matrix

_CORNERS = np.array(list(product((-1, 1), repeat=3)))
_OPERATIONS = {
    Change.ADD: CollisionObject.ADD,
    Change.MOVE: CollisionObject.MOVE,
    Change.REMOVE: CollisionObject.REMOVE,
}


def collision_message(
    change: Change, name: str, solid: SolidObject | None, envelope: Envelope | None, shape: str
) -> CollisionObject:
    """Shapes are given in the object's frame, so that a move is only a pose. MoveIt ignores the stamp."""
    message = CollisionObject(id=name, operation=_OPERATIONS[change])
    if solid is None:
        return message
    message.header.frame_id, message.pose = solid.frame_id, pose_message(solid.pose)
    if change is Change.ADD:
        _add_shapes(message, solid, envelope, shape)
    return message


def _add_shapes(message: CollisionObject, solid: SolidObject, envelope: Envelope | None, shape: str) -> None:
    if envelope is not None and shape == "mesh":
        message.meshes = [_mesh(*mesh) for mesh in envelope.meshes]
        message.mesh_poses = [Pose() for _ in message.meshes]
        return
    for index, part in enumerate(solid.parts):
        box = part.transformed(np.linalg.inv(solid.pose)).bounding_box()
        if envelope is None:
            primitive, pose = _primitive("box", transform_points(box.pose, _CORNERS * box.size), box.pose[:3, :3])
        else:
            corners = np.vstack([each.mesh.vertices for each in envelope.polytopes if each.part == index])
            primitive, pose = _primitive(shape, corners, box.pose[:3, :3])
        message.primitives.append(primitive)
        message.primitive_poses.append(pose)


def _mesh(vertices: Array, faces: Indices) -> Mesh:
    return Mesh(
        vertices=[Point(x=x, y=y, z=z) for x, y, z in vertices.tolist()],
        triangles=[MeshTriangle(vertex_indices=face) for face in faces.astype(np.uint32)],
    )


def _primitive(shape: str, points: Array, axes: Array) -> tuple[SolidPrimitive, Pose]:
    """SolidPrimitive takes full lengths, and a cylinder's height before its radius."""
    if shape == "box":
        pose, size = box_around(points, axes)
        kind, dimensions = SolidPrimitive.BOX, (2 * size).tolist()
    elif shape == "cylinder":
        pose, radius, half_length = cylinder_around(points, axes)
        kind, dimensions = SolidPrimitive.CYLINDER, [2 * half_length, radius]
    else:
        pose = np.eye(4)
        pose[:3, 3], radius = sphere_around(points)
        kind, dimensions = SolidPrimitive.SPHERE, [radius]
    return SolidPrimitive(type=kind, dimensions=dimensions), pose_message(pose)


def shape_corners(message: CollisionObject) -> Array:
    """The vertices of its meshes and the corners of its primitives' boxes, in its header's frame."""
    shapes = [np.array([(point.x, point.y, point.z) for point in mesh.vertices]) for mesh in message.meshes]
    shapes += [_CORNERS * _half_lengths(primitive) for primitive in message.primitives]
    poses = [*message.mesh_poses, *message.primitive_poses]
    points = [transform_points(pose_matrix(pose), shape) for shape, pose in zip(shapes, poses, strict=True)]
    return transform_points(pose_matrix(message.pose), np.vstack(points))


def _half_lengths(primitive: SolidPrimitive) -> Array:
    lengths = np.array(primitive.dimensions)
    if primitive.type in (SolidPrimitive.CYLINDER, SolidPrimitive.CONE):
        return np.array([lengths[1], lengths[1], lengths[0] / 2])
    return lengths / 2 if primitive.type == SolidPrimitive.BOX else lengths[:1]
