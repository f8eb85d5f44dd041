"""Every launch line, `ros2 run` line and parameter file in the manual works as pasted.

The node runs in this process, which is quicker. test_launch_files.py has the real `ros2 launch`.
"""

import json
import re
import shlex
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rclpy
import yaml
from bench import LATCHED, tf_message
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from sq_perception.config import Config, load_config
from sq_perception.config.launch import node_arguments
from sq_perception.config.parameter_file import belongs_to_ros
from sq_perception.demo.camera import cloud_message
from sq_perception.demo.images import image_message, info_message, millimetres
from sq_perception.images import camera_topics
from sq_perception.ros.messages import header_message
from sq_perception.ros.node import SuperquadricNode
from sq_perception.simulation import DepthCamera, tabletop
from sq_perception.stamps import SECOND
from sq_perception_msgs.msg import SuperquadricArray

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
CAMERA = DepthCamera.looking_at((0.5, -0.45, 0.4), (0.5, 0, 0.03), 200, 150, 300.0)
CAN = tabletop(0)[1]
CAN = CAN.transformed(np.vstack([np.c_[np.eye(3), (0.5 - CAN.pose[0, 3], -CAN.pose[1, 3], 0)], (0, 0, 0, 1)]))
VIEW = CAMERA.render([CAN], rng=np.random.default_rng(0))


def found(pattern):
    return [
        pytest.param(snippet, id=f"{name}-{number}")
        for name, text in PAGES.items()
        for number, snippet in enumerate(re.findall(pattern, text.replace("\\\n", ""), re.MULTILINE), 1)
    ]


def blocks(language):
    return found(rf"^```{language}\n([^`]*)^```")


def words(line):
    return shlex.split(line.replace("$(ros2 pkg prefix --share sq_perception)", shlex.quote(str(ROOT))), comments=True)


@contextmanager
def running(harness, ros_arguments, overrides=None):
    """The node and its executor."""
    overrides = (overrides or {}) | {"parts.enabled": False}
    overrides |= {} if find_spec("moveit_msgs") else {"collision.enabled": False}
    context, arguments = rclpy.Context(), ["node", "--ros-args", *ros_arguments]
    rclpy.init(
        args=arguments, context=context, domain_id=harness.domain, signal_handler_options=SignalHandlerOptions.NO
    )
    parameters = [Parameter(name, value=value) for name, value in overrides.items()]
    node, executor = (
        SuperquadricNode(context=context, parameter_overrides=parameters),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        node.on_shutdown(None)
        executor.shutdown()
        node.destroy_node()
        context.shutdown()


def assert_finds_the_can(harness, ros_arguments, overrides=None):
    """It is sent what the settings ask for, and TF only if they name a frame."""
    with running(harness, ros_arguments, overrides) as (node, executor):
        assert {name for name in node._parameter_overrides if not belongs_to_ros(name)} <= set(Config().settings())
        config, header = node._config, header_message(SECOND, "camera_optical_frame")
        labels = np.uint8(VIEW.labels + max(config.input.background, default=0))
        if config.input.mode == "clouds":
            messages = dict.fromkeys(config.input.topics, cloud_message(header, VIEW.points, {"label": labels}))
        else:
            forms = (
                image_message(header, millimetres(VIEW)),
                info_message(header, CAMERA),
                image_message(header, labels),
            )
            messages = dict(
                zip(camera_topics(config.input)[0], forms if config.input.mask_topics else forms[:2], strict=False)
            )
        if config.frames.target_frame:
            messages["/tf_static"] = tf_message(0, config.frames.target_frame, header.frame_id, CAMERA.camera_to_world)
        arrays = harness.listen(SuperquadricArray, node.resolve_topic_name("superquadrics"))
        publishers = {
            harness.node.create_publisher(type(message), node.resolve_topic_name(topic), LATCHED): message
            for topic, message in messages.items()
        }

        def is_found():
            header.stamp.nanosec += 10**5
            for publisher, message in publishers.items():
                publisher.publish(message)
            for _ in range(10):
                executor.spin_once(timeout_sec=0.005)
            return any(len(array.superquadrics) == 1 for array in arrays)

        harness.wait(is_found, "the can", timeout=20)
        return set(map(node.resolve_topic_name, messages)) - {"/tf_static"}


def assert_launches(harness, file, given):
    sources = [(ROOT / "launch" / name).read_text() for name in (file, "node.launch.py")]
    assert set(given) <= set(re.findall(r'(?:DeclareLaunchArgument|switch)\(\s*"(\w+)"', "".join(sources)))
    if file != "demo.launch.py":  # which has a camera of its own; the others pass these arguments on to the node
        assert given.keys() & {"input", "depth", "params_file"}, "it names no input"
        settings = ROOT / given.get("params_file", "config/superquadric_node.yaml")
        _, overrides, *_ = node_arguments(lambda name: given.get(name, ""), settings)
        remaps = "-r", f"clusters:={given.get('input', 'clusters')}", "-r", f"__ns:=/{given.get('namespace', '')}"
        topics = assert_finds_the_can(harness, ["--params-file", str(settings), *remaps], json.loads(overrides))
        assert topics >= {given[name] for name in ("input", "depth", "camera_info", "mask") if name in given}


@pytest.mark.parametrize("line", found(r"ros2 launch sq_perception ([^`\n]+)"))
def test_a_launch_line(harness, line):
    file, *arguments = words(line)
    assert_launches(harness, file, dict(argument.split(":=") for argument in arguments))


def test_the_readmes_first_launch_line_needs_no_tf():
    assert "target_frame" not in re.search(r"ros2 launch .*", PAGES["README.md"])[0]


@pytest.mark.parametrize("text", blocks("xml"))
def test_an_include(harness, text):
    for include in ElementTree.fromstring(text).iter("include"):
        assert_launches(harness, Path(include.get("file")).name, {arg.get("name"): arg.get("value") for arg in include})


@pytest.mark.parametrize("line", found(r"(?:superquadric_node|sq-perception node) --ros-args ([^`\n]+)"))
def test_a_run_line(harness, line):
    assert assert_finds_the_can(harness, words(line))


@pytest.mark.parametrize("text", blocks("yaml"))
def test_a_parameter_file(harness, text, tmp_path):
    """Another program's file need only be YAML."""
    groups = {name.partition(".")[0] for name in Config().settings()}
    keys = {key.partition(".")[0] for key in yaml.safe_load(text)}
    if keys & (groups | {"ros__parameters"}) or any(key.endswith(("**", "superquadric_node")) for key in keys):
        (path := tmp_path / "pasted.yaml").write_text(text)
        load_config(path)
        assert_finds_the_can(harness, ["--params-file", str(path)])
