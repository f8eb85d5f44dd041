"""What belongs in MoveIt's planning scene, and how it is kept there. Nothing here needs ROS."""
