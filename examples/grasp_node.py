"""From `superquadrics` to a grasp pose: publishes on `grasp_pose` the best grasp of any object in sight.

The table is taken to be the plane z = 0, so run the superquadric node with a target_frame in which that holds.
"""

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from sq_perception.grasping import GraspConfig, plan_grasps
from sq_perception.ros import from_message
from sq_perception.ros.messages import pose_message
from sq_perception.ros.stopping import stop_on_signals
from sq_perception_msgs.msg import SuperquadricArray

TABLE = (0, 0, 1, 0)
GRIPPER = GraspConfig(opening=0.085, finger_depth=0.045, friction=0.5, max_grasps=1)


class GraspNode(Node):
    def __init__(self) -> None:
        super().__init__("grasp_node")
        self.publisher = self.create_publisher(PoseStamped, "grasp_pose", 1)
        self.create_subscription(SuperquadricArray, "superquadrics", self.plan, 1)  # depth 1: only the newest

    def plan(self, message: SuperquadricArray) -> None:
        objects = [[from_message(part) for part in item.parts or [item]] for item in message.superquadrics]
        grasps = []
        for target in objects:
            others = [other for other in objects if other is not target]
            grasps += plan_grasps(target, others, TABLE, config=GRIPPER)
        if grasps:
            best = max(grasps, key=lambda grasp: grasp.score)
            self.publisher.publish(PoseStamped(header=message.header, pose=pose_message(best.pose)))


if __name__ == "__main__":
    stopped = stop_on_signals()  # rclpy's own handler would shut ROS down under a plan that is about to be published
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = GraspNode()
    while not stopped():
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()
