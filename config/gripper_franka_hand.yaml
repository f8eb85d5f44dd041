# The Franka Hand. Lengths are from franka_description's hand; the names are those of moveit_resources' Panda.
# On an FR3, replace panda_ with fr3_.
/**:
  ros__parameters:
    grasping:
      opening: 0.08
      # The hand's body ends 0.066 from the flange, and the fingers at 0.1129.
      finger_depth: 0.046
      finger_width: 0.022
      finger_thickness: 0.0264
      palm_width: 0.064
      palm_span: 0.208
      palm_depth: 0.092
      tool_frame: panda_link8
      tool_xyz: [0.0, 0.0, 0.1129]
      tool_rpy: [0.0, 0.0, -0.785398]
      # The second finger mimics the first.
      finger_joints: [panda_finger_joint1]
      open_positions: [0.04]
      closed_positions: [0.0]
      effort: 20.0
      touch_links: [panda_leftfinger, panda_rightfinger]
      # MoveIt attaches an object where it lay, so closing must not slide it out of its envelope.
      max_push: 0.005
