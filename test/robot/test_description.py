"""URDFs and their meshes, as solids."""

import json
import struct

import numpy as np
import pytest

from sq_perception import Robot, Superquadric
from sq_perception.errors import InputError
from sq_perception.files import save_mesh
from sq_perception.input_warning import InputWarning
from sq_perception.robot.packages import installed_packages
from sq_perception.simulation import Scan

CUBE = Scan.box((0, 0, 0), (1, 1, 1))
QUADS = "0 1 3 2 4 6 7 5 0 4 5 1 2 3 7 6 0 2 6 4 1 5 7 3"


def link(name, geometry, origin="", tag="collision"):
    return f'<link name="{name}"><{tag}><origin {origin}/><geometry>{geometry}</geometry></{tag}></link>'


def joint(parent, child, kind="fixed", origin=""):
    return f'<joint name="j" type="{kind}"><origin {origin}/><parent link="{parent}"/><child link="{child}"/></joint>'


def robot(*elements, **options):
    return Robot.from_urdf(f'<?xml version="1.0"?><robot name="r">{"".join(elements)}</robot>', **options)


def distances(model, points):
    (field,) = model.fields.values()
    return field.distance(field.to_grid, np.array(points, float))


@pytest.mark.parametrize(
    ("geometry", "half"),
    [
        ('<box size="0.04 0.06 0.1"/>', (0.02, 0.03, 0.05)),
        ('<cylinder radius="0.02" length="0.1"/>', (0.02, 0.02, 0.05)),
        ('<capsule radius="0.02" length="0.06"/>', (0.02, 0.02, 0.05)),
        ('<sphere radius="0.03"/>', (0.03, 0.03, 0.03)),
    ],
)
def test_a_primitive_is_a_solid_at_its_origin(geometry, half):
    model = robot(link("a", geometry, 'xyz="0.1 0 0" rpy="1.5708 0 1.5708"'))
    beside = np.diag(np.roll(half, 1) + np.array(0.01))
    assert distances(model, np.vstack([beside, -beside]) + np.array([0.1, 0, 0])) == pytest.approx(0.01, abs=0.001)
    assert distances(model, [(0.1, 0, 0)]) < -0.015


@pytest.mark.parametrize("suffix", ["stl", "STL", "obj", "ply", "off"])
def test_a_mesh_is_found_by_every_form_of_name_and_scaled(tmp_path, suffix):
    save_mesh(path := tmp_path / f"a b.{suffix}", [Superquadric((10, 20, 30), (0.1, 0.1))], 16)
    for name in (f"package://arm/{path.name}", path.as_uri(), f"file://{path}", path.name):
        mesh = f'<mesh filename="{name}" scale="-0.002 0.001 0.001"/>'
        model = robot(link("a", mesh), packages={"arm": tmp_path}, folder=tmp_path)
        assert model.fields["a"].corners[-1] == pytest.approx((0.02, 0.02, 0.03), abs=1e-4)


@pytest.mark.parametrize(
    "faces",
    [
        f"<triangles>{{}}<p>{' '.join(f'0 {k}' for k in CUBE.faces.ravel())}</p></triangles>",
        f"<polylist>{{}}<vcount>4 4 4 4 4 4</vcount><p>{' '.join(f'0 {k}' for k in QUADS.split())}</p></polylist>",
    ],
)
def test_collada_has_its_unit_and_its_nodes_but_is_not_turned_up(tmp_path, faces):
    inputs = '<input semantic="NORMAL" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>'
    (tmp_path / "a.dae").write_text(
        f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema">
        <asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
        <library_geometries><geometry id="g"><mesh>
          <source id="p"><float_array>{" ".join(map(str, CUBE.vertices.ravel()))}</float_array>
            <technique_common><accessor stride="3"/></technique_common></source>
          <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>{faces.format(inputs)}
        </mesh></geometry></library_geometries>
        <library_nodes><node id="n"><scale>1 2 3</scale><instance_geometry url="#g"/></node></library_nodes>
        <library_visual_scenes><visual_scene id="s"><node>
          <matrix>1 0 0 10 0 1 0 0 0 0 1 0 0 0 0 1</matrix><rotate>0 0 1 90</rotate><instance_node url="#n"/>
        </node></visual_scene></library_visual_scenes></COLLADA>"""
    )
    model = robot(link("a", f'<mesh filename="file://{tmp_path}/a.dae"/>'))
    assert model.fields["a"].corners[[0, -1]].ravel() == pytest.approx((0.08, -0.01, -0.03, 0.12, 0.01, 0.03))
    assert distances(model, [(0.1, 0, 0)]) < -0.008


def test_binary_gltf_has_its_nodes(tmp_path):
    document = {
        "scenes": [{"nodes": [0]}],
        "nodes": [{"translation": [0.1, 0, 0], "children": [1]}, {"mesh": 0, "scale": [0.01, 0.02, 0.03]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 8},
            {"bufferView": 0, "componentType": 5123, "count": 36, "byteOffset": 96},
        ],
        "bufferViews": [{}],
    }
    text, binary = (
        json.dumps(document).encode(),
        CUBE.vertices.astype("<f4").tobytes() + CUBE.faces.astype("<u2").tobytes(),
    )
    (tmp_path / "a.glb").write_bytes(struct.pack("<4s4I", b"glTF", 2, 0, len(text), 0) + text + bytes(8) + binary)
    model = robot(link("a", '<mesh filename="a.glb"/>'), folder=tmp_path)
    assert model.fields["a"].corners[-1] == pytest.approx((0.11, 0.02, 0.03))
    assert distances(model, [(0.1, 0, 0)]) < -0.008


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        ('<mesh filename="package://gone/a.stl"/>', "package 'gone' was not found"),
        ('<mesh filename="gone.stl"/>', "no such file"),
        ('<mesh filename="bad.dae"/>', "not COLLADA"),
        ('<mesh filename="bad.glb"/>', "glTF"),
        ('<mesh filename="bad.stl"/>', "truncated"),
        ('<mesh filename="loop.dae"/>', "more than 10000 nodes"),
        ('<mesh filename="a.step"/>', "extension must be"),
        ('<box size="1 nan 1"/>', "3 numbers"),
        ('<sphere radius="-1"/>', "cannot be -1"),
        ('<box size="200 100 100"/>', "millimetres"),
        ('<box size="1 1 0.02"/>', "taken for a table"),
        ("<cone/>", "no geometry"),
    ],
)
def test_a_link_that_cannot_be_used_is_named_and_the_rest_works(tmp_path, geometry, cause):
    for suffix in ("dae", "glb", "stl"):
        (tmp_path / f"bad.{suffix}").write_text("<COLLADA>no mesh at all</COLLADA>")
    (tmp_path / "loop.dae").write_text(
        '<COLLADA><library_visual_scenes><visual_scene><node id="n"><instance_node url="#n"/></node></visual_scene>'
        "</library_visual_scenes></COLLADA>"
    )
    with pytest.warns(InputWarning, match=f"link 'a' is not filtered: .*{cause}") as caught:
        model = robot(link("a", geometry), link("b", '<sphere radius="0.01"/>'), joint("a", "b"), folder=tmp_path)
    assert list(model.fields) == ["b"] and len(caught) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not XML"),
        ("<sdf/>", "not <robot>"),
        ("<robot><xacro:arm/></robot>", "xacro"),
        ("<robot/>", "0 links"),
        ('<!DOCTYPE r [<!ENTITY a "aa">]><robot>&a;</robot>', "entit"),
        ('<robot><link name="a"/><link name="a"/></robot>', "two links"),
        (f'<robot><link name="a"/>{joint("a", "b")}</robot>', "no link 'b'"),
        (f'<robot><link name="a"/><link name="b"/>{joint("a", "b")}{joint("b", "a")}</robot>', "loop"),
        pytest.param(f"<robot>{'<link/>' * 501}</robot>", "501 links", id="many links"),
        pytest.param(" " * 10_000_001, "characters", id="long"),
    ],
)
def test_a_broken_or_huge_urdf_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"the URDF cannot be used: .*{cause}"):
        Robot.from_urdf(text)


def test_too_many_triangles_in_all_are_refused(monkeypatch):
    monkeypatch.setattr("sq_perception.robot.model._MOST_TRIANGLES", 20)
    with pytest.raises(InputError, match="more than 20 triangles"):
        robot(*(link(name, '<box size="0.01 0.01 0.01"/>') for name in "ab"))


def test_a_link_follows_those_that_it_is_fixed_to_and_may_have_only_a_visual_shape():
    ball = '<sphere radius="0.01"/>'
    links = '<link name="a"/>', link("b", ball, tag="visual"), link("c", ball)
    model = robot(*links, joint("a", "b", origin='xyz="0 0 0.2"'), joint("b", "c", "revolute"))
    poses = model.at({"a": np.diag([1, -1, -1, 1])}).poses
    assert list(poses) == ["b"] and poses["b"][2, 3] == pytest.approx(-0.2)
    with pytest.raises(InputError, match="the pose of 'c' must be a rotation"):
        model.at({"c": 2 * np.eye(4)})


def test_the_first_workspace_that_has_a_package_wins(tmp_path, monkeypatch):
    for prefix in "ab":
        (index := tmp_path / prefix / "share/ament_index/resource_index/packages").mkdir(parents=True)
        (index / "arm").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/none:{tmp_path}/a:{tmp_path}/b")
    assert installed_packages() == {"arm": tmp_path / "a/share/arm"}
