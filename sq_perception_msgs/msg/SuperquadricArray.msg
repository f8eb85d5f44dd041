# The objects of one frame. Published for every processed frame, an empty one too.

# The stamp is the input cloud's. The frame is the node's target_frame, or else the cloud's.
std_msgs/Header header

# The objects seen in this frame. One that is hidden for a few frames is left out and returns with its id.
Superquadric[] superquadrics
