"""Objects and allowed contacts, to and from MoveIt's messages. Importing this needs moveit_msgs."""

from itertools import combinations

import numpy as np
from geometry_msgs.msg import Point, Pose
from moveit_msgs.msg import AllowedCollisionEntry, AllowedCollisionMatrix, CollisionObject, PlanningScene
from scipy.linalg import null_space
from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive

from sq_perception.collision.convex import CUBE
from sq_perception.geometry.arrays import Array, Indices, transform_points
from sq_perception.moveit.contacts import Matrix
from sq_perception.moveit.shapes import Primitive, Shape
from sq_perception.moveit.sync import Change, SolidObject
from sq_perception.ros.messages import pose_message
from sq_perception.ros.reading import pose_matrix

_ENDLESS = 100.0  # metres


def scene_diff() -> PlanningScene:
    """One that changes nothing yet."""
    scene = PlanningScene(is_diff=True)
    scene.robot_state.is_diff = True
    return scene


def collision_message(change: Change, name: str, solid: SolidObject | None, shape: Shape | None) -> CollisionObject:
    """Shapes are given in the object's frame, so that a move changes only the pose. MoveIt ignores the stamp.

    A move is an ADD too. After a MOVE between two plans, MoveIt 2.14's collision checker points at a freed copy of the
    object: it loses the object's name, and with that its allowed contacts, or move_group crashes.
    """
    operation = CollisionObject.REMOVE if change is Change.REMOVE else CollisionObject.ADD
    message = CollisionObject(id=name, operation=operation)
    if solid is not None:
        message.header.frame_id, message.pose = solid.frame_id, pose_message(solid.pose)
    if shape is not None:
        message.meshes = [_mesh(*mesh) for mesh in shape.envelope.meshes] if shape.envelope else []
        message.mesh_poses = [Pose() for _ in message.meshes]
        message.primitives = [_primitive_message(each) for each in shape.primitives]
        message.primitive_poses = [pose_message(each.pose) for each in shape.primitives]
    return message


def pieces_of(message: CollisionObject) -> list[Array]:
    """The corners of each of its meshes and then of each primitive, in its header's frame."""
    shapes = [np.array([(point.x, point.y, point.z) for point in mesh.vertices]) for mesh in message.meshes]
    shapes += [_primitive(each).corners for each in message.primitives] + [_square(each) for each in message.planes]
    origin, poses = pose_matrix(message.pose), [*message.mesh_poses, *message.primitive_poses, *message.plane_poses]
    return [transform_points(origin @ pose_matrix(pose), shape) for shape, pose in zip(shapes, poses, strict=True)]


def surfaces_of(message: CollisionObject) -> list[Array]:
    """As `pieces_of`, for meshes that need not be convex: each is its (N, 3, 3) triangles."""
    pieces = pieces_of(message)
    for index, mesh in enumerate(message.meshes):
        pieces[index] = pieces[index][np.array([each.vertex_indices for each in mesh.triangles], int).reshape(-1, 3)]
    return pieces


def matrix_of(message: AllowedCollisionMatrix) -> Matrix:
    rows, names = [row.enabled for row in message.entry_values], list(enumerate(message.entry_names))
    entries = {frozenset((one, other)): bool(rows[i][j]) for (i, one), (j, other) in combinations(names, 2)}
    return Matrix(entries, dict(zip(message.default_entry_names, message.default_entry_values, strict=True)))


def matrix_message(matrix: Matrix) -> AllowedCollisionMatrix:
    names = sorted({name for pair in matrix.entries for name in pair})
    rows = [[matrix.allows(frozenset((one, other))) for other in names] for one in names]
    return AllowedCollisionMatrix(
        entry_names=names,
        entry_values=[AllowedCollisionEntry(enabled=row) for row in rows],
        default_entry_names=list(matrix.defaults),
        default_entry_values=[bool(value) for value in matrix.defaults.values()],
    )


def _mesh(vertices: Array, faces: Indices) -> Mesh:
    return Mesh(
        vertices=[Point(x=x, y=y, z=z) for x, y, z in vertices.tolist()],
        triangles=[MeshTriangle(vertex_indices=face) for face in faces.astype(np.uint32)],
    )


def _primitive_message(primitive: Primitive) -> SolidPrimitive:
    """It takes full lengths, and a cylinder's height before its radius."""
    x, y, z = primitive.half_lengths.tolist()
    dimensions = {"box": [2 * x, 2 * y, 2 * z], "cylinder": [2 * z, x], "sphere": [x]}[primitive.kind]
    return SolidPrimitive(type=getattr(SolidPrimitive, primitive.kind.upper()), dimensions=dimensions)


def _primitive(message: SolidPrimitive) -> Primitive:
    lengths = np.array(message.dimensions)
    if message.type in (SolidPrimitive.CYLINDER, SolidPrimitive.CONE):
        return Primitive("cylinder", lengths[[1, 1, 0]] / (1, 1, 2), np.eye(4))
    if message.type == SolidPrimitive.BOX:
        return Primitive("box", lengths[:3] / 2, np.eye(4))
    return Primitive("sphere", lengths[[0, 0, 0]], np.eye(4))


def _square(plane: Plane) -> Array:
    normal = np.array(plane.coef[:3])
    return _ENDLESS * CUBE[:4, 1:] @ null_space(normal[None]).T - plane.coef[3] * normal / (normal @ normal)
