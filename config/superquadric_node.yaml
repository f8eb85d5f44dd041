# Every parameter of the node, at its default. Copy this file and keep what you change.
# `sq-perception fit` and `track` read it too. Lists that are empty by default are commented out, since ROS
# cannot type an empty list.
/**:
  ros__parameters:
    # Configure and activate at start-up; false leaves that to a lifecycle manager.
    autostart: true
    # Publish a TF frame for each object.
    publish_tf: true

    # Frame to track and publish in, looked up through TF; empty is the cloud's frame.
    target_frame: ""
    # Frame whose origin is the sensor; empty is the cloud's frame.
    sensor_frame: ""
    # Infer the hidden side from the sensor's position; false for fused views.
    use_viewpoint: true
    # Seconds to wait for a transform before dropping the frame.
    transform_timeout: 0.1
    # An object's TF frame is this and its id; empty is superquadric_, after the node's namespace if it has one.
    frame_prefix: ""

    input:
      # PointCloud2 topics, whose clouds are gathered into frames.
      topics: ["clusters"]
      # Field that tells objects apart; auto takes label, cluster_id or instance; none makes one object.
      label_field: auto
      # Labels that are no object; empty follows the field's usual convention.
      # background: [0, 255]
      # Messages stamped at most this many seconds apart form one frame.
      gather_tolerance: 0.005
      # Seconds to wait for the next message of an incomplete frame.
      gather_wait: 0.025
      # Seconds without a frame after which markers go; 0 keeps them.
      timeout: 3.0
      # A frame with more points is refused.
      max_points: 20000000
      # A frame with more clusters is refused.
      max_clusters: 500
      # Fits from scratch a second while others are tracked; the rest wait. 0 fits all at once.
      new_object_rate: 30.0
      # Above this frame rate those fits run in the background, and hold up no tracked object.
      async_above_hz: 12.0
      # Take point clouds, or depth images with camera_info and masks.
      # One of clouds, images. The rest of this group is for images.
      mode: clouds
      # Depth image topics, one for each camera.
      depth_topics: ["depth"]
      # One for each depth topic; empty is camera_info beside each.
      # camera_info_topics: ["/camera/color/camera_info"]
      # One for each depth topic; empty is mask if that has a publisher, or else the built-in segmenter.
      # mask_topics: ["/yolo/detections"]
      # Metres for each unit of a depth image of integers.
      depth_scale: 0.001
      # Pixels hold the distance from the camera's centre, not along its axis.
      depth_is_range: false
      # Seconds by which the stamps of a mask and its depth may differ.
      pair_tolerance: 0.02
      # Seconds for which a depth image is kept for its mask.
      mask_delay: 2.0
      # How a mask of another aspect ratio was made from the picture; auto is stretch, with a warning.
      # One of auto, stretch, letterbox, crop.
      mask_scaling: auto
      # Refuse a mask whose frame_id is not the depth image's.
      check_alignment: true
      # What to do about the lens distortion in camera_info; auto removes it unless the topic's name has rect.
      # One of auto, remove, ignore.
      distortion: auto
      # Classes that are no object, where masks come with classes.
      ignore_classes: ["dining table", "person"]

    robot:
      # Take the robot out of the picture whenever there is a robot_description.
      enabled: true
      # Metres around each link besides the sensor's errors: for its mesh's own.
      padding: 0.003
      # Links that stay in the picture, such as a fixture.
      # ignored_links: [fixture]
      # A link's TF frame is this and its name, as in robot_state_publisher.
      frame_prefix: ""

    obstacles:
      # Metres between the points of obstacles; objects get twice this room.
      spacing: 0.01
      # Most messages a second and camera on obstacles and robot_points.
      max_rate: 10.0

    sensor:
      # Standard deviation of a depth at 1 m; 0 measures it in the images.
      depth_noise: 0.0
      # Standard deviation of a camera's calibrated position, in metres.
      position_error: 0.002
      # The same of its orientation, in radians.
      rotation_error: 0.005
      # The same of the seconds between an image and the poses of its stamp.
      latency: 0.02
      # Seconds for which a silent camera's last image still counts.
      view_lifetime: 5.0

    table:
      # Look for the table, and for boards and walls, in the background points.
      detect: true
      # A known table [a, b, c, d] in the output frame, with ax + by + cz + d the height above it.
      # plane: [0.0, 0.0, 1.0, -0.75]
      # Up [x, y, z] in the output frame, which tells a wall from a support. Empty takes z, or infers it.
      # up: [0.0, 0.0, 1.0]
      # Points within this many metres of the table belong to it.
      tolerance: 0.008

    segmenter:
      # Find the objects in a raw depth cloud, ignoring any labels.
      enabled: false
      # Points this many metres apart are separate; pieces five times as far may still be joined.
      gap: 0.015
      # Anything taller or wider than this many metres is no object.
      max_size: 0.5
      # Points further than this many metres from the sensor are ignored.
      max_range: 1.5
      # Smaller clusters are ignored.
      min_points: 200
      # A box [x0, y0, z0, x1, y1, z1] in the output frame; points outside it are ignored. Empty is everywhere.
      # workspace: [0.2, -0.4, 0.0, 0.8, 0.4, 0.4]
      # Separate touching objects where the depth shows a crease.
      split_touching: true

    fit:
      # Family of shapes to fit; auto chooses the deformation.
      # One of auto, rigid, tapered, bent, tapered_bent, ellipsoid, sphere, cylinder, box.
      model: auto
      # paper runs the paper's Algorithm 1 without our additions, and ignores viewpoint and table.
      # One of default, paper.
      method: default
      # The paper's lambda: how softly points are assigned to the surface.
      fuzziness: 3.0
      # The paper's w: the share of points expected to be outliers.
      outlier_weight: 0.1
      # Points used in the last stage of a fit; larger clouds are thinned.
      max_points: 2048

    tracking:
      # Use the segmenter's labels as ids, instead of matching by geometry.
      trust_labels: false
      # Frames that speak against an object, or cannot tell, before it ends.
      max_missed_frames: 10
      # Fastest motion that keeps an id, in metres (the points' unit) a second.
      max_speed: 1.5
      # Ids count up to this and then reuse the longest unused, which bounds the TF frames.
      id_limit: 1000
      # Objects fitted at once; 0 is one for each core, at most 4.
      threads: 0
      # Seconds for which a hidden object is remembered.
      max_unseen_time: 300.0
      # The most unseen objects; the longest unseen goes first.
      max_remembered: 100

    parts:
      # Give parts to the objects that one superquadric does not describe.
      enabled: true
      # Family of shapes for the parts.
      # One of auto, rigid, tapered, bent, tapered_bent, ellipsoid, sphere, cylinder, box.
      model: auto
      # The most parts of one object.
      max_parts: 6
      # Seconds after which an object with parts is split anew; 0 is never.
      refresh: 5.0

    markers:
      # Vertices around a marker's surface; a multiple of 8.
      resolution: 24
      # From 0, invisible, to 1, solid. Below 1, RViz draws thin walls patchy.
      opacity: 1.0

    collision:
      # Keep MoveIt's planning scene in step with the tracks; needs moveit_msgs.
      enabled: false
      # What encloses each object, or each of its parts.
      # One of mesh, box, cylinder, sphere.
      shape: mesh
      # Least gap between an object and its collision shape, in metres.
      margin: 0.002
      # How far a surface may move before an update is sent, in metres; added to the margin.
      tolerance: 0.003
      # A track to leave out, such as the one being grasped; -1 is none.
      excluded_id: -1
      # A track to keep as it is now, seen or not, until it is attached; -1 is none.
      target_id: -1
      # Seconds for which a detached object stays in the scene without being seen.
      placed_timeout: 3.0
      # Also add the table, as a box under the objects, and the boards and walls.
      support: false
      # How far that box reaches beyond the objects, in metres.
      support_border: 0.1
      # Check and repair the scene through move_group's services, where they exist.
      reconcile: true
      # Other objects of the scene that a held object may be put down on.
      # support_surfaces: [shelf]

    grasping:
      # Gap between the pads of the open gripper.
      opening: 0.085
      # Length of a finger, from its tip to the palm.
      finger_depth: 0.045
      # Width of a finger's pad.
      finger_width: 0.02
      # Thickness of a finger along the closing axis.
      finger_thickness: 0.01
      # Size of the palm across the fingers; it spans both open fingers.
      palm_width: 0.06
      # Size of the palm along the approach.
      palm_depth: 0.06
      # Length of the straight approach that must be free.
      approach_distance: 0.1
      # Least gap between the open gripper and any object or the table.
      clearance: 0.002
      # Coefficient of friction between pad and object.
      friction: 0.5
      # Most grasps returned for one object.
      max_grasps: 10
      # Size of the palm along the closing axis, if beyond the open fingers.
      palm_span: 0.0
      # How far closing may slide an object that was seen; 0 centres every grasp.
      max_push: 0.025
      # Link whose pose a moveit_msgs/Grasp gives: the end effector's parent link.
      tool_frame: ""
      # The point midway between the fingertips, in that link.
      tool_xyz: [0.0, 0.0, 0.0]
      # Roll, pitch and yaw in that link of the frame whose z approaches and whose y closes.
      tool_rpy: [0.0, 0.0, 0.0]
      # Joints named in a grasp's postures.
      # finger_joints: [finger_joint]
      # Their positions with the gripper open.
      # open_positions: [0.04]
      # Their positions with the pads together.
      # closed_positions: [0.0]
      # By how much the grasp posture is narrower than the object.
      squeeze: 0.01
      # Effort of each joint in the grasp posture; 0 leaves it out.
      effort: 0.0
      # Length of the lift after a grasp.
      retreat_distance: 0.1
      # Axis of the cone within which the hand approaches, in the objects' frame.
      approach_direction: [0.0, 0.0, -1.0]
      # Half-angle of that cone, in radians; pi is no limit.
      max_approach_angle: 3.1416
      # The joints' positions at half the opening, if not midway.
      # half_open_positions: [0.02]
      # Links that may touch the object that is picked: the fingers.
      # touch_links: [left_finger, right_finger]

    suction:
      # Of the cup's lip.
      cup_diameter: 0.02
      # Of the tube behind the cup.
      tube_diameter: 0.016
      # From the lip to the body.
      tube_length: 0.15
      # Of the body that holds the tube.
      body_diameter: 0.06
      # Of that body, along the approach.
      body_length: 0.06
      # How far from a plane the lip still seals, as a share of its diameter.
      max_sag: 0.06
      # Pressure difference in the cup, in pascals.
      vacuum: 60000.0
      # Assumed of every object, in kg per cubic metre.
      density: 400.0
      # MoveIt's grasps and the pick client use the cup in place of the fingers.
      for_moveit: false
