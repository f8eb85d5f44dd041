# A place for a suction cup. Lengths are metres.

# The origin is the contact, and z points along the approach, into the object.
geometry_msgs/Pose pose

# From 0 to 1; higher is better. It ranks the poses of all objects and is not a probability.
float64 score
