"""Parameters, lifecycle, start and exit."""

import signal
import time
from pathlib import Path

import pytest
from bench import view_of
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters
from visualization_msgs.msg import Marker, MarkerArray

from sq_perception.config import Config
from sq_perception.environment.cache import shared_path
from sq_perception.simulation import tabletop


def test_parameters_are_described_change_at_run_time_and_are_refused_with_a_reason(start, harness):
    node = start({"fit.fuzzines": 2.0, "fit.fuzziness": 2})
    node.wait_for_log("no setting 'fit.fuzzines'; did you mean fit.fuzziness?")
    names = list(Config().settings())
    described = harness.call(
        DescribeParameters, f"{node.name}/describe_parameters", DescribeParameters.Request(names=names)
    )
    descriptors = dict(zip(names, described.descriptors, strict=True))
    assert all(descriptor.description for descriptor in descriptors.values())
    assert descriptors["fit.outlier_weight"].floating_point_range[0].to_value == 0.99
    assert "tapered_bent" in descriptors["fit.model"].additional_constraints

    for name, value, reason in [
        ("fit.model", "banana", "fit.model must be one of auto"),
        ("fit.outlier_weight", 1.5, "0.99"),
        ("fit.outlier_weight", float("nan"), "nan"),
        ("fit.max_points", "many", "must be of type int"),
        ("fit.max_points", None, "must be of type int"),
        ("table.plane", [0.0, 1.0], "four finite numbers"),
        ("markers.resolution", 20, "multiple of 8"),
        ("input.topics", ["other"], "read-only"),
    ]:
        result = node.set(name, value)
        assert not result.successful and reason in result.reason
    request = GetParameters.Request(names=["fit.model", "fit.fuzziness"])
    model, fuzziness = harness.call(GetParameters, f"{node.name}/get_parameters", request).values
    assert (model.string_value, fuzziness.double_value) == ("auto", 2.0)

    view = view_of(tabletop(0)[1:2])
    for model in ("cylinder", "box", "tapered_bent"):
        assert node.set("fit.model", model).successful
        assert [(item.id, item.model) for item in node.see(view)] == [(1, model)]
    assert node.set("tracking.trust_labels", True).successful and node.set("input.background", [0, 7]).successful
    view.labels[view.labels == 1] = 4_000_000_000
    markers = node.listen(MarkerArray, "superquadric_markers")
    assert [item.id for item in node.see(view)] == [4_000_000_000]
    assert len(harness.wait(lambda: markers)[0].markers) == 2


def test_a_lifecycle_manager_can_drive_it(start, harness):
    def change(transition):
        request = ChangeState.Request(transition=Transition(label=transition))
        assert harness.call(ChangeState, f"{node.name}/change_state", request).success
        return state()

    def state():
        return harness.call(GetState, f"{node.name}/get_state").current_state.label

    node = start({"autostart": False}, connect=False)
    assert state() == "unconfigured" and not harness.node.count_subscribers("/clusters")
    for _ in range(2):
        assert (change("configure"), change("activate")) == ("inactive", "active")
        node.clouds, markers = node.publisher("clusters"), node.listen(MarkerArray, "superquadric_markers")
        assert [item.age for item in node.see(view_of(tabletop(0)[:1]))] == [1]
        harness.wait(markers.__len__)
        assert change("deactivate") == "inactive"
        harness.wait(lambda markers=markers: markers[-1].markers[0].action == Marker.DELETE)
        harness.wait(lambda: not node.clouds.get_subscription_count())
        assert change("cleanup") == "unconfigured"
    assert change("shutdown") == "finalized"
    assert node.process.stop() == 0 and "ERROR" not in node.process.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_frame_ends_it_cleanly_and_removes_its_markers(start, harness, number):
    node = start({"parts.enabled": True})
    markers = node.listen(MarkerArray, "superquadric_markers")
    node.see(view_of())
    harness.wait(lambda: markers)
    node.clouds.publish(node.message(view_of()))
    assert node.process.stop(number) == 0
    assert "Traceback" not in node.process.log and "ERROR" not in node.process.log
    deadline = time.monotonic() + 10
    while markers[-1].markers[0].action != Marker.DELETE and time.monotonic() < deadline:
        harness.spin(0.1)
    harness.spin(0.3)
    assert [marker.action for marker in markers[-1].markers] == [Marker.DELETE] * 10


def test_it_leaves_no_shared_memory_behind(start):
    process = start().process
    files = Path(f"/proc/{process.popen.pid}/fd")
    # Fast DDS holds a lock on each segment and port that the process owns.
    locks = [path for path in map(Path.resolve, files.iterdir()) if path.match("/dev/shm/fast*_el")]
    if not locks:
        pytest.skip("needs Fast DDS's shared memory")
    assert process.stop() == 0
    assert [path for path in locks if path.exists() and "port" not in path.name] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "fit.model:=banana"], "fit.model must be one of"),
        (["-p", "input.topics:=['no spaces']"], "no spaces"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_bad_start_names_the_cause(harness, arguments, cause):
    process = harness.start_node({}, *arguments)
    assert process.popen.wait(60) == 2
    assert cause in process.log and "Traceback" not in process.log


def test_ros_accepts_the_shipped_parameter_file_and_dds_profile(harness, monkeypatch):
    for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
        monkeypatch.setenv(name, str(shared_path("config/fastdds_large_clouds.xml")))
    process = harness.start_node({}, "--params-file", str(shared_path("config/superquadric_node.yaml")))
    assert harness.call(GetState, "/superquadric_node/get_state").current_state.label == "active"
    assert "ignoring" not in process.log and "error" not in process.log.lower()
