# A pattern for a suction tool on the flange: put in your own lengths and names.
/**:
  ros__parameters:
    suction:
      for_moveit: true
      cup_diameter: 0.02
      tube_diameter: 0.016
      tube_length: 0.15
      body_diameter: 0.06
      body_length: 0.06
    grasping:
      tool_frame: tool0
      # The middle of the lip.
      tool_xyz: [0.0, 0.0, 0.21]
      touch_links: [suction_cup]
      # What the gripper action is sent to let go, and to suck. It need not be a joint of the robot.
      finger_joints: [vacuum]
      open_positions: [0.0]
      closed_positions: [1.0]
