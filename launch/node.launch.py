"""The superquadric node, and RViz if asked for. Include this in a robot's launch file."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription
from sq_perception.config.collision import SHAPES
from sq_perception.config.launch import VIEW_FRAME, gripper_files, node_arguments

CONFIG = Path(get_package_share_directory("sq_perception")) / "config"
SWITCH = ["", "true", "false", "True", "False"]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of the node and its topics."),
            DeclareLaunchArgument("input", default_value="", description="The PointCloud2 topic, if not clusters."),
            DeclareLaunchArgument("depth", default_value="", description="A depth image topic, in place of clouds."),
            DeclareLaunchArgument("camera_info", default_value="", description="Its topic, if not beside the depth."),
            DeclareLaunchArgument("mask", default_value="", description="A topic of masks or yolo_ros's detections."),
            DeclareLaunchArgument("background", default_value="", description="Labels that are no object, as 0,1."),
            DeclareLaunchArgument(
                "params_file", default_value=str(CONFIG / "superquadric_node.yaml"), description="Parameter file."
            ),
            DeclareLaunchArgument(
                "target_frame", default_value="", description="Frame to publish in, if not the parameter file's."
            ),
            DeclareLaunchArgument("gripper", default_value="", description="A shipped gripper, or a parameter file."),
            DeclareLaunchArgument(
                "collision",
                default_value="",
                choices=["", *SHAPES],
                description="Keep MoveIt's scene, with this shape.",
            ),
            switch("support", "Add the table, boards and walls to MoveIt's scene."),
            switch("segment", "The input is a raw depth cloud: find the objects on the table."),
            switch("large_clouds", "The publisher has the Fast DDS profile for large clouds."),
            switch("use_sim_time", "Follow /clock."),
            switch("rviz", "Start RViz too."),
            OpaqueFunction(function=nodes),
        ]
    )


def switch(name, description):
    """Empty is off, unless the parameter file says otherwise."""
    return DeclareLaunchArgument(name, default_value="", choices=SWITCH, description=description)


def nodes(context):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    def is_on(name):
        return text(name).lower() == "true"

    parameter_file = Path(text("params_file")).expanduser()
    common = {
        "namespace": text("namespace") or None,
        "additional_env": {"OPENBLAS_NUM_THREADS": "1"},  # the node has threads of its own, and its matrices are small
    }
    actions = [
        Node(
            package="sq_perception",
            executable="superquadric_node",
            arguments=node_arguments(text, parameter_file),
            parameters=[str(parameter_file), *gripper_files(text("gripper"), CONFIG)],
            remappings=[("clusters", text("input") or "clusters")],
            output="screen",
            **common,
        )
    ]
    if is_on("rviz"):
        # The file's view centres on VIEW_FRAME, and in a namespace, where that has another name, on the fixed frame.
        namespace = text("namespace").strip("/")
        fixed_frame = f"{namespace}/{VIEW_FRAME}" if namespace else text("target_frame") or VIEW_FRAME
        arguments = ["-d", str(CONFIG / "superquadrics.rviz"), "-f", fixed_frame]
        clock = {"use_sim_time": is_on("use_sim_time")}
        # First, since launch leaves running whatever it has started when it finds that a package is missing.
        actions.insert(0, Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    return actions
