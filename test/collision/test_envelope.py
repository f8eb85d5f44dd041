"""What an object's envelope holds, and what it leaves free."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sq_perception import Superquadric, World
from sq_perception.collision import mesh
from sq_perception.collision.envelope import Envelope
from sq_perception.collision.observed import Observed, thin_parts, without_strays
from sq_perception.config.collision import CollisionConfig
from sq_perception.geometry.planes import heights
from sq_perception.geometry.vessel import walls
from sq_perception.moveit.sync import Change, SceneSync, SolidObject
from sq_perception.simulation import DepthCamera, placed, stereo_frame

CAMERA = DepthCamera.looking_at((0.35, -0.4, 0.45), (0, 0, 0.04), 400, 300, 450.0)
BOX = placed(Superquadric((0.045, 0.03, 0.05), (0.1, 0.1)))
CAN = placed(Superquadric((0.035, 0.035, 0.055), (0.1, 1)))
BANANA = placed(Superquadric((0.018, 0.018, 0.085), (0.6, 1.0), bend=(12.0, 1.57)), tilt=1.57)
CONFIG = CollisionConfig()


def at(x=0.0, y=0.0, z=0.0):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def see(bodies, world=None, frame=0, fixtures=(), camera=CAMERA):
    """The bodies as one object."""
    depth, mask = stereo_frame(camera, bodies, np.random.default_rng(frame), fixtures)
    intrinsics = [[camera.focal, 0, (camera.width - 1) / 2], [0, camera.focal, (camera.height - 1) / 2], [0, 0, 1]]
    mask = np.minimum(mask, 1)
    return (world or World()).update(depth, intrinsics, mask, frame / 30, camera.camera_to_world)[0]


def gaps(meshes, points):
    """Negative inside."""
    planes = [ConvexHull(vertices).equations for vertices, _ in meshes]
    return np.min([heights(each, np.asarray(points, float)).max(axis=0) for each in planes], axis=0)


@pytest.mark.parametrize("body", [BOX, CAN, BANANA], ids=["box", "can", "banana"])
def test_it_is_closed_and_holds_the_solids_the_points_and_the_hidden_side(body):
    item = see([body])
    meshes = item.envelope()
    for vertices, faces in meshes:
        edges = {tuple(edge) for edge in faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()}
        assert len(edges) == 3 * len(faces) and edges == {edge[::-1] for edge in edges}
        assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(ConvexHull(vertices).volume)
        assert len(faces) < 500
    assert all(gaps(meshes, solid.surface_points(500)).max() < -CONFIG.margin for solid in item.solids)
    assert gaps(meshes, item.points).max() < 1e-6
    assert gaps(meshes, body.surface_points(1000)).max() < 0
    corners = np.vstack([vertices for vertices, _ in meshes])
    assert corners[:, 2].min() > -0.01 and corners[:, 2].max() < body.mesh().vertices[:, 2].max() + 0.012
    assert np.median(body.signed_distance(corners)) < 0.012


def test_it_grows_behind_an_occluder_and_not_into_free_space():
    camera = DepthCamera.looking_at((0, -0.5, 0.35), (0, 0, 0.04), 400, 300, 450.0)
    bar = placed(Superquadric((0.06, 0.02, 0.02), (0.1, 0.1)))
    screen = placed(Superquadric((0.07, 0.005, 0.08), (0.1, 0.1)), 0.1, -0.07)
    item = see([bar], fixtures=[screen], camera=camera)
    along = np.vstack([vertices for vertices, _ in item.envelope()])[:, 0]
    assert item.points[:, 0].max() < 0.04
    assert along.max() > 0.06 and along.min() > -0.072


def test_a_cups_mouth_and_a_bends_hollow_stay_free():
    cup = walls(Superquadric((0.045, 0.045, 0.07), (0.1, 1), at(z=0.073)), 3)
    item = see(cup, camera=DepthCamera.looking_at((0.2, -0.25, 0.5), (0, 0, 0.04), 400, 300, 450.0))
    meshes = item.envelope()
    assert gaps(meshes, [(x, y, z) for x in (-0.015, 0.015) for y in (-0.015, 0.015) for z in (0.03, 0.07)]).min() > 0
    assert gaps(meshes, np.vstack([wall.surface_points(300) for wall in cup])).max() < 0.003
    between_the_tips = BANANA.from_unit(np.array([(0, 0, -1.0), (0, 0, 1.0)])).mean(axis=0)
    assert gaps(see([BANANA]).envelope(), [between_the_tips])[0] > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_margin_is_kept_around_any_solid(seed):
    rng = np.random.default_rng(seed)
    taper, bend = rng.uniform(-1, 1, 2) * (seed % 2), (rng.uniform(1, 12) * (seed % 3 == 0), rng.uniform(0, 6))
    solid = Superquadric(rng.uniform(0.003, (0.03, 0.03, 0.15)), rng.uniform(0, 2, 2), taper=taper, bend=bend)
    meshes = Envelope.of([solid], Observed(solid.surface_points(300)), 0.002, 0.003).meshes
    assert gaps(meshes, solid.mesh(64).vertices).max() <= -0.002


@pytest.mark.parametrize("half_lengths", [(0.05, 0.03, 0.02), (0.2, 0.004, 0.004), (0.1, 0.1, 0), (0, 0, 0)])
@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_polytope_is_closed_and_close_with_the_extension_or_without(half_lengths, is_compiled, monkeypatch):
    if not is_compiled:
        monkeypatch.setattr(mesh, "native", None)
    rng = np.random.default_rng(0)
    points, axes = rng.uniform(-1, 1, (301, 3)) * half_lengths + 2, Rotation.from_rotvec((0.3, 0.2, 1)).as_matrix()
    (vertices, faces), convex = mesh.polytope_around(points, axes, 0.004, 0.002)
    edges = {tuple(edge) for edge in faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()}
    assert len(edges) == 3 * len(faces) and edges == {edge[::-1] for edge in edges}
    assert np.linalg.det((vertices - 2)[faces]).sum() / 6 == pytest.approx(ConvexHull(vertices).volume)
    assert convex.gaps(vertices) == pytest.approx(0, abs=1e-6)
    ways = Rotation.random(500, 0).apply((0, 0, 1)).T
    excess = (vertices @ ways).max(axis=0) - (points @ ways).max(axis=0)
    assert excess.min() > 0.004 and excess.max() < 0.0075


def test_a_lid_seen_from_above_reaches_down_and_a_shaft_without_sure_points_is_held():
    camera = DepthCamera.looking_at((0, -0.01, 0.6), (0, 0, 0), 400, 300, 450.0)
    shaft = Superquadric((0.04, 0.004, 0.004), (0.1, 0.1), at(0.07, z=0.1))
    item = see([CAN, shaft], camera=camera)
    lid, view = Superquadric((0.035, 0.035, 0.005), (0.1, 1), at(z=0.105)), item.estimate.close_ups[-1]
    sure, table = item.points[(item.points[:, 0] < 0.035) & (item.points[:, 2] > 0.1)], np.array([0, 0, 1.0, 0])
    observed = Observed(np.vstack([sure, thin_parts(view, sure, table)]), [view], table)
    meshes = Envelope.of([lid], observed, 0.002, 0.003).meshes
    assert gaps(meshes, np.vstack([CAN.surface_points(500), shaft.surface_points(100)])).max() < 0.003


def test_parts_are_joined_across_a_hidden_gap():
    ends = [Superquadric((0.02, 0.01, 0.01), (0.1, 0.1), at(x)) for x in (-0.06, 0.06)]
    observed = Observed(np.vstack([end.surface_points(500) for end in ends]))
    assert not len(Envelope.of(ends, observed, 0.002, 0.003).outside(np.zeros((1, 3))))


def test_without_a_view_only_a_side_without_points_grows_and_strays_are_left_out():
    points = BOX.surface_points(4000)
    cloud = np.vstack([points, np.random.default_rng(0).uniform(0.1, 0.3, (40, 3))])
    assert without_strays(cloud, cloud).max() < 0.101

    def reach(points):
        ((vertices, _),) = Envelope.of([BOX], Observed(points), 0.002, 0.003).meshes
        return vertices[:, 0].min() + 0.045, vertices[:, 0].max() - 0.045

    assert reach(points) == pytest.approx((-0.002, 0.002), abs=0.001)
    low, high = reach(points[points[:, 0] < 0.02])
    assert low > -0.003 and high > 0.005


def test_a_hand_takes_nothing_from_it_and_a_still_object_is_sent_once():
    world, sync, sent = World(), SceneSync(), []
    hand = Superquadric((0.06, 0.02, 0.05), (0.3, 0.3), at(0.09, -0.08, 0.15))
    first = see([CAN], world)
    for frame in range(1, 9):
        item = see([CAN], world, frame, fixtures=[hand] * (frame > 3))
        solid = SolidObject("world", item.superquadric.pose, item.solids, item.stamp, item)
        for change, name in sync.changes({"can": solid}, CONFIG, now=frame):
            sent.append((change, sync.shape(name, CONFIG)))
        assert gaps(item.envelope(), CAN.surface_points(500)).max() < 0
    assert len(item.points) < 0.6 * len(first.points)
    assert item.fitted_envelope(CONFIG) is first.fitted_envelope(CONFIG)
    assert [change for change, _ in sent] == [Change.ADD]

    handle = replace(item, points=np.vstack([item.points, np.linspace((0, 0.07, 0.03), (0, 0.07, 0.07), 40)]))
    assert gaps(handle.envelope(), handle.points).max() < 0
    assert list(sync.changes({"can": replace(solid, source=handle)}, CONFIG)) == [(Change.ADD, "can")]


def test_a_look_behind_an_occluder_tightens_what_was_sent():
    class Source(NamedTuple):
        fitted: Envelope

        def fitted_envelope(self, config):
            return self.fitted

        def points_beyond(self, envelope, pose, most=None):
            return np.empty((0, 3))

    tight, sync = Envelope.of([BOX], Observed(BOX.surface_points(500)), 0.002, 0.003), SceneSync()

    def changes(padding, now):
        solid = SolidObject("world", np.eye(4), [BOX], source=Source(tight.padded(padding)))
        return [sync.shape(name, CONFIG) for _, name in sync.changes({"box": solid}, CONFIG, now)]

    steps = (0.03, 0), (0.029, 2), (0.031, 4), (0.0, 4.1), (0.0, 6), (0.01, 8)
    assert [len(changes(*step)) for step in steps] == [1, 0, 0, 0, 1, 1]
