# One part of an object. Each field has the unit and convention of its namesake in Superquadric.msg.

# From the part's frame to the header's, not to its object's.
geometry_msgs/Pose pose
# Half-lengths.
geometry_msgs/Vector3 size
# Exponents e1 and e2.
float64[2] shape
# kx and ky.
float64[2] taper
# Curvature and direction.
float64[2] bend
# The family that was fitted.
string model

# Standard deviation of the part's points about its surface, when the object was split.
float64 noise
# Share of its surface that was seen then, from 0 to 1.
float64 coverage
