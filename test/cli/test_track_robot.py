"""`track`, on a bag with a robot in the picture."""

import json
from pathlib import Path

import numpy as np
from recording import START, Recording

from sq_perception import Superquadric
from sq_perception.files import save_mesh
from sq_perception.simulation import DepthCamera, tabletop
from sq_perception.simulation.gantry import gantry, gantry_joints

ARM = gantry()


def record(name, description=None):
    camera, recording = DepthCamera.looking_at((0, -0.6, 0.5), (0, 0, 0.05), 160, 120, focal=200), Recording()
    for number in range(2):
        stamp, joints = START + number * 10**8, gantry_joints((0.01 * number, 0, 0.15))
        bodies = [tabletop(0)[1], *ARM.solids(ARM.links(joints))]
        recording.show(stamp, camera.render(bodies, rng=np.random.default_rng(0)))
        recording.robot(stamp + 10**7, ARM, joints)
    if description:
        recording.text("/robot_description", stamp + 10**9, description)
    recording.write(name)


def labels(outcome):
    assert outcome.code == 0, outcome.err
    return {item["label"] for line in outcome.out.splitlines() for item in json.loads(line)["objects"]}


def test_the_bags_own_description_holds_from_the_start(run):
    record("bag", ARM.urdf)
    assert labels(run("track", "bag", "--json")) == {1}
    record("broken", "<robot>")
    outcome = run("track", "broken", "--json")
    assert len(labels(outcome)) > 2 and "/robot_description is left out: the URDF cannot be used" in outcome.err


def test_a_urdf_file_finds_its_meshes_in_a_given_package_or_in_a_folder_above_it(run):
    record("bag")
    Path("hand/urdf").mkdir(parents=True)
    save_mesh("hand/palm.stl", [Superquadric((0.08, 0.025, 0.025), (0.1, 0.1))])
    urdf = ARM.urdf.replace('<box size="0.16 0.05 0.05"/>', '<mesh filename="package://hand/palm.stl"/>')
    for path in ("hand/urdf/arm.urdf", "arm.urdf"):
        Path(path).write_text(urdf)
    assert labels(run("track", "bag", "--json", "--urdf", "hand/urdf/arm.urdf")) == {1}
    assert labels(run("track", "bag", "--json", "--urdf", "arm.urdf", "--package", "hand=hand")) == {1}
    outcome = run("track", "bag", "--json", "--urdf", "arm.urdf")
    assert len(labels(outcome)) > 1 and outcome.err.count("link 'palm' is not filtered") == 1
    outcome = run("track", "bag", "--urdf", "hand/palm.stl")
    assert outcome.code == 1 and "hand/palm.stl: the URDF cannot be used" in outcome.err
