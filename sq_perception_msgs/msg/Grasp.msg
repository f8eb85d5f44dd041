# An antipodal grasp for a parallel gripper. Lengths are metres.

# Of the point midway between the fingertips. z points along the approach, from the palm towards the tips;
# the fingers close along y.
geometry_msgs/Pose pose

# Gap between the pads when they touch the object.
float64 width

# From 0 to 1; higher is better. It ranks grasps and is not a probability.
float64 score

# Where the pads touch: first the one on the pose's -y side.
geometry_msgs/Point[2] contacts

# Index of the part that is held; 0 for an object without parts.
uint32 part
