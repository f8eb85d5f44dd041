"""Enclosing shapes hold a fine mesh with its vertices on the surface, with their margin to spare."""

import numpy as np
import pytest

from sq_perception import Superquadric
from sq_perception.collision import enclosing_box, enclosing_cylinder, enclosing_mesh, enclosing_sphere
from sq_perception.errors import InputError
from sq_perception.simulation import random_pose, tabletop
from sq_perception.simulation.awkward import DEFORMATIONS, awkward_superquadric

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BANANA = tabletop(0)[4]
CASES = [
    (awkward_superquadric(np.random.default_rng(n), DEFORMATIONS[n % 4]), (0, 0.05, 0.5)[n % 3]) for n in range(24)
]
CASES += [(body, 0.005) for body in tabletop(0)]
CASES += [(Superquadric((0.1, 0.2, 1), (0, 0), taper=(0.3, 0), bend=(k, 0.6)), m) for k in (1, 2.5) for m in (0, 0.05)]
every_case = pytest.mark.parametrize(("body", "margin"), CASES)


def local_surface(body, pose):
    return (body.mesh(200).vertices - pose[:3, 3]) @ pose[:3, :3]


def volume(mesh):
    return np.linalg.det(mesh.vertices[mesh.faces]).sum() / 6


@every_case
def test_primitives_hold_the_body_and_nearly_touch_the_margin(body, margin):
    box, cylinder, sphere = (enclose(body, margin) for enclose in (enclosing_box, enclosing_cylinder, enclosing_sphere))
    x, y, z = local_surface(body, cylinder.pose).T
    spare = [
        *(box.size - np.abs(local_surface(body, box.pose)).max(axis=0)),
        cylinder.radius - np.hypot(x, y).max(),
        cylinder.half_length - np.abs(z).max(),
        sphere.radius - np.linalg.norm(body.mesh(200).vertices - sphere.centre, axis=1).max(),
    ]
    assert margin - 1e-12 <= min(spare) <= max(spare) <= margin + 0.015 * body.size.max()
    assert np.linalg.det(cylinder.pose) == pytest.approx(1)


@every_case
def test_the_mesh_is_closed_and_holds_the_body(body, margin):
    vertices, faces = mesh = enclosing_mesh(body, margin)
    edges = [tuple(edge) for edge in np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2).tolist()]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {(b, a) for a, b in edges}
    assert volume(mesh) > body.volume
    assert body.signed_distance(vertices[faces[:: len(faces) // 100 + 1]].mean(axis=1)).min() > margin

    o3d = pytest.importorskip("open3d")
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(vertices.astype(np.float32), faces.astype(np.uint32))
    surface = np.vstack([body.mesh(56).vertices, body.surface_points(1000)]).astype(np.float32)
    assert scene.compute_signed_distance(surface, nsamples=3).numpy().max() < -margin


@pytest.mark.parametrize("body", tabletop(0))
@pytest.mark.parametrize("tolerance", [0.001, 0.004])
def test_the_mesh_is_about_as_tight_as_asked(body, tolerance):
    vertices = enclosing_mesh(body, 0.002, tolerance).vertices
    assert body.signed_distance(vertices[:: len(vertices) // 300 + 1]).max() < 0.002 + 1.6 * tolerance


def test_a_box_needs_twelve_triangles_and_a_bend_stays_hollow():
    assert len(enclosing_mesh(Superquadric((1, 2, 3), (0, 0))).faces) == 12
    assert volume(enclosing_mesh(BANANA)) < 1.3 * BANANA.volume


def test_primitives_of_their_own_shapes_are_the_shapes():
    pose = random_pose(np.random.default_rng(0))
    assert enclosing_sphere(Superquadric((2, 2, 2), pose=pose)).radius == pytest.approx(2, rel=1e-3)
    assert enclosing_box(Superquadric((1, 2, 3), (0, 0), pose), 0.5).size == pytest.approx([1.5, 2.5, 3.5])
    assert enclosing_cylinder(Superquadric((1, 1, 3), (0, 1), pose))[1:] == pytest.approx((1, 3), rel=1e-3)
    assert enclosing_cylinder(Superquadric((5, 1, 1), pose=pose))[1:] == pytest.approx((1, 5), rel=1e-3)
    cone = Superquadric((1, 1, 1), (0, 1), pose, taper=(1, 1))
    assert enclosing_sphere(cone).radius == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("size", [(1e-6, 1, 1), (1e-6, 1e-6, 1), (1e-6, 2e-6, 3e-6), (1e6, 2e6, 3e6)])
@pytest.mark.parametrize("margin", [0, 0.1])
def test_meshes_of_sheets_needles_and_any_unit(size, margin):
    body = Superquadric(size, (0.5, 1))
    vertices = enclosing_mesh(body, margin).vertices
    assert (vertices.max(axis=0) >= body.size + margin).all()


@pytest.mark.parametrize("enclose", [enclosing_box, enclosing_cylinder, enclosing_mesh, enclosing_sphere])
def test_bad_arguments_are_named(enclose):
    for margin in (-0.1, np.nan, "wide"):
        with pytest.raises(InputError, match="margin"):
            enclose(BANANA, margin)
    with pytest.raises(InputError, match="must be a Superquadric"):
        enclose([BANANA])
