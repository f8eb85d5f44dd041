"""The superquadric node, and RViz if asked for. Include this in a robot's launch file."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

CONFIG = Path(get_package_share_directory("sq_perception")) / "config"
SWITCH = ["true", "false", "True", "False"]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of the node and its topics."),
            DeclareLaunchArgument("input", default_value="clusters", description="The PointCloud2 topic."),
            DeclareLaunchArgument(
                "params_file", default_value=str(CONFIG / "superquadric_node.yaml"), description="Parameter file."
            ),
            DeclareLaunchArgument(
                "target_frame", default_value="", description="Frame to publish in, if not the parameter file's."
            ),
            switch("segment", "The input is a raw depth cloud: find the objects on the table."),
            switch("large_clouds", "Use the Fast DDS profile for large clouds."),
            switch("use_sim_time", "Follow /clock."),
            switch("rviz", "Start RViz too."),
            OpaqueFunction(function=nodes),
        ]
    )


def switch(name, description):
    return DeclareLaunchArgument(name, default_value="false", choices=SWITCH, description=description)


def nodes(context):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    def is_on(name):
        return text(name).lower() == "true"

    parameter_file = Path(text("params_file")).expanduser()
    if not parameter_file.is_file():  # launch would only warn, and run with the defaults
        raise FileNotFoundError(f"params_file {parameter_file} does not exist")
    # Only what was asked for overrides the parameter file.
    clock = {"use_sim_time": is_on("use_sim_time")}
    overrides = {"segmenter.enabled": is_on("segment"), "target_frame": text("target_frame"), **clock}
    overrides = {name: value for name, value in overrides.items() if value}

    environment = {"OPENBLAS_NUM_THREADS": "1"}  # the node has threads of its own, and its matrices are small
    if is_on("large_clouds"):
        for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):  # from Kilted on, and before
            environment[name] = str(CONFIG / "fastdds_large_clouds.xml")
    common = {
        "namespace": text("namespace") or None,
        "remappings": [("clusters", text("input"))],
        "additional_env": environment,
    }
    actions = [
        Node(
            package="sq_perception",
            executable="superquadric_node",
            parameters=[str(parameter_file), *([overrides] if overrides else [])],
            output="screen",
            **common,
        )
    ]
    if is_on("rviz"):
        fixed_frame = ["-f", text("target_frame")] if text("target_frame") else []
        arguments = ["-d", str(CONFIG / "superquadrics.rviz"), *fixed_frame]
        # First, since launch leaves running whatever it has started when it finds that a package is missing.
        actions.insert(0, Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    return actions
