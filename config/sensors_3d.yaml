# For move_group: an octomap of what the node saw and has no object for. Give this file to MoveItConfigsBuilder's
# sensors_3d(), or copy it over that of your MoveIt configuration. It needs the package moveit_ros_perception.
octomap_resolution: 0.01
sensors: [sq_perception]
sq_perception:
  sensor_plugin: occupancy_map_monitor/PointCloudOctomapUpdater
  point_cloud_topic: /obstacles
  max_range: 3.0
  point_subsample: 1
  # More than a voxel's diagonal, or the table's voxels touch the robot's base, and nothing can be planned.
  padding_offset: 0.025
  padding_scale: 1.0
  max_update_rate: 2.0
  filtered_cloud_topic: filtered_obstacles
