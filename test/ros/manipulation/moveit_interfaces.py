"""The types of moveit_msgs 2.6 and control_msgs that we use. Those for planning have only the fields that we use."""


def files(**fields):
    kinds = {name: ("msg", "srv", "action")[text.count("---")] for name, text in fields.items()}
    return {f"{kind}/{name}.{kind}": fields[name].replace("; ", "\n") + "\n" for name, kind in kinds.items()}


MOVEIT = files(
    CollisionObject="std_msgs/Header header; geometry_msgs/Pose pose; string id; "
    "object_recognition_msgs/ObjectType type; shape_msgs/SolidPrimitive[] primitives; "
    "geometry_msgs/Pose[] primitive_poses; shape_msgs/Mesh[] meshes; geometry_msgs/Pose[] mesh_poses; "
    "shape_msgs/Plane[] planes; geometry_msgs/Pose[] plane_poses; string[] subframe_names; "
    "geometry_msgs/Pose[] subframe_poses; byte ADD=0; byte REMOVE=1; byte APPEND=2; byte MOVE=3; byte operation",
    AttachedCollisionObject="string link_name; CollisionObject object; string[] touch_links; "
    "trajectory_msgs/JointTrajectory detach_posture; float64 weight",
    RobotState="sensor_msgs/JointState joint_state; sensor_msgs/MultiDOFJointState multi_dof_joint_state; "
    "AttachedCollisionObject[] attached_collision_objects; bool is_diff",
    AllowedCollisionEntry="bool[] enabled",
    AllowedCollisionMatrix="string[] entry_names; AllowedCollisionEntry[] entry_values; "
    "string[] default_entry_names; bool[] default_entry_values",
    LinkPadding="string link_name; float64 padding",
    LinkScale="string link_name; float64 scale",
    ObjectColor="string id; std_msgs/ColorRGBA color",
    PlanningSceneWorld="CollisionObject[] collision_objects; octomap_msgs/OctomapWithPose octomap",
    PlanningScene="string name; RobotState robot_state; string robot_model_name; "
    "geometry_msgs/TransformStamped[] fixed_frame_transforms; AllowedCollisionMatrix allowed_collision_matrix; "
    "LinkPadding[] link_padding; LinkScale[] link_scale; ObjectColor[] object_colors; PlanningSceneWorld world; "
    "bool is_diff",
    PlanningSceneComponents="uint32 ROBOT_STATE_ATTACHED_OBJECTS=4; uint32 WORLD_OBJECT_NAMES=8; "
    "uint32 ROBOT_STATE=2; uint32 WORLD_OBJECT_GEOMETRY=16; "
    "uint32 OCTOMAP=32; uint32 ALLOWED_COLLISION_MATRIX=128; uint32 components",
    GetPlanningScene="PlanningSceneComponents components; ---; PlanningScene scene",
    ApplyPlanningScene="PlanningScene scene; ---; bool success",
    GripperTranslation="geometry_msgs/Vector3Stamped direction; float32 desired_distance; float32 min_distance",
    Grasp="string id; trajectory_msgs/JointTrajectory pre_grasp_posture; "
    "trajectory_msgs/JointTrajectory grasp_posture; geometry_msgs/PoseStamped grasp_pose; float64 grasp_quality; "
    "GripperTranslation pre_grasp_approach; GripperTranslation post_grasp_retreat; "
    "GripperTranslation post_place_retreat; float32 max_contact_force; string[] allowed_touch_objects",
    MoveItErrorCodes="int32 val; string message; string source; int32 SUCCESS=1; int32 FAILURE=99999; "
    "int32 PLANNING_FAILED=-1; int32 INVALID_OBJECT_NAME=-19; int32 NO_IK_SOLUTION=-31",
    GraspPlanning="string group_name; CollisionObject target; string[] support_surfaces; Grasp[] candidate_grasps; "
    "CollisionObject[] movable_obstacles; ---; Grasp[] grasps; MoveItErrorCodes error_code",
    RobotTrajectory="trajectory_msgs/JointTrajectory joint_trajectory",
    JointConstraint="string joint_name; float64 position; float64 tolerance_above; float64 tolerance_below; "
    "float64 weight",
    Constraints="JointConstraint[] joint_constraints",
    MotionPlanRequest="RobotState start_state; Constraints[] goal_constraints; string group_name; "
    "float64 allowed_planning_time; float64 max_velocity_scaling_factor; float64 max_acceleration_scaling_factor",
    PlanningOptions="PlanningScene planning_scene_diff; bool plan_only",
    PositionIKRequest="string group_name; RobotState robot_state; bool avoid_collisions; string ik_link_name; "
    "geometry_msgs/PoseStamped pose_stamped; builtin_interfaces/Duration timeout",
    GetPositionIK="PositionIKRequest ik_request; ---; RobotState solution; MoveItErrorCodes error_code",
    GetPositionFK="std_msgs/Header header; string[] fk_link_names; RobotState robot_state; ---; "
    "geometry_msgs/PoseStamped[] pose_stamped; MoveItErrorCodes error_code",
    GetCartesianPath="std_msgs/Header header; RobotState start_state; string group_name; string link_name; "
    "geometry_msgs/Pose[] waypoints; float64 max_step; bool avoid_collisions; ---; RobotTrajectory solution; "
    "float64 fraction; MoveItErrorCodes error_code",
    GetStateValidity="RobotState robot_state; string group_name; ---; bool valid",
    MoveGroup="MotionPlanRequest request; PlanningOptions planning_options; ---; MoveItErrorCodes error_code; "
    "RobotTrajectory planned_trajectory; ---",
    ExecuteTrajectory="RobotTrajectory trajectory; ---; MoveItErrorCodes error_code; ---",
)
CONTROL = files(GripperCommand="float64 position; float64 max_effort") | files(
    GripperCommand="GripperCommand command; ---; bool stalled; ---"
)
OCTOMAP = files(
    Octomap="std_msgs/Header header; bool binary; string id; float64 resolution; int8[] data",
    OctomapWithPose="std_msgs/Header header; geometry_msgs/Pose origin; Octomap octomap",
)
STANDARD = ["std_msgs", "geometry_msgs", "sensor_msgs", "shape_msgs", "trajectory_msgs"]
PACKAGES = [
    ("object_recognition_msgs", files(ObjectType="string key; string db"), ["std_msgs"]),
    ("octomap_msgs", OCTOMAP, ["std_msgs", "geometry_msgs"]),
    ("moveit_msgs", MOVEIT, [*STANDARD, "object_recognition_msgs", "octomap_msgs", "builtin_interfaces"]),
    ("control_msgs", CONTROL, ["std_msgs"]),
]
