"""The superquadric node with a gripper, keeping MoveIt's planning scene. It takes all of node.launch.py's arguments."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

NODE = Path(get_package_share_directory("sq_perception")) / "launch" / "node.launch.py"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("target_frame", description="A fixed frame that move_group knows, with z up."),
            DeclareLaunchArgument("gripper", default_value="franka_hand", description="A shipped one, or a file."),
            DeclareLaunchArgument("collision", default_value="mesh", description="Or box, cylinder or sphere."),
            DeclareLaunchArgument("support", default_value="true", description="False if the scene has the table."),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(NODE))),
        ]
    )
