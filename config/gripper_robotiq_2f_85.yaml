# The Robotiq 2F-85. Lengths and names are from robotiq_description in PickNik's ros2_robotiq_gripper.
/**:
  ros__parameters:
    grasping:
      opening: 0.085
      # The tips swing forward as they close, from 0.149 to 0.163 from the base link. These are for the closed tips,
      # so that closing never hits the table. The inner knuckles then end at 0.124, where the pads begin.
      finger_depth: 0.038
      finger_width: 0.029
      finger_thickness: 0.034
      palm_width: 0.075
      palm_depth: 0.128
      # If your end effector's parent link is another, name that, and add the coupling to tool_xyz.
      tool_frame: robotiq_85_base_link
      tool_xyz: [0.0, 0.0, 0.163]
      # The fingers close along the base link's x.
      tool_rpy: [0.0, 0.0, 1.570796]
      # The other joints mimic this one.
      finger_joints: [robotiq_85_left_knuckle_joint]
      open_positions: [0.0]
      closed_positions: [0.7929]
      # A linkage moves the pads, so their gap is not linear in the knuckle's angle.
      half_open_positions: [0.4257]
      effort: 50.0
      touch_links: [robotiq_85_left_finger_tip_link, robotiq_85_right_finger_tip_link]
      # MoveIt attaches an object where it lay, so closing must not slide it out of its envelope.
      max_push: 0.005
