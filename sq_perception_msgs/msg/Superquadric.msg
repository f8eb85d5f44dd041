# One tracked object. Lengths are metres and angles radians; no field is ever NaN or infinite.
#
# In the object's own frame the surface is
#   (|x/size.x|^(2/e2) + |y/size.y|^(2/e2))^(e2/e1) + |z/size.z|^(2/e1) = 1.
# A point of it is tapered, then bent, then posed.

# Stays the same while the object is tracked, and names its TF frame.
int64 id
# The value of the label field on its points in this frame; 0 if the cloud has no such field.
int64 label

# From the object's frame to the header's. The origin is the middle of the object's z axis.
geometry_msgs/Pose pose
# Half-lengths along the object's x, y and z, before taper and bend.
geometry_msgs/Vector3 size
# Exponents e1 (along z) and e2 (around z), from 0 (square) through 1 (round) to 2 (diamond).
float64[2] shape
# kx and ky, from -1 to 1: at height z, x is scaled by 1 + kx z / size.z, and y by 1 + ky z / size.z.
float64[2] taper
# Curvature of the z axis in 1/m (0 is straight), and the direction it bends towards, from x towards y.
float64[2] bend
# The family that was fitted: rigid, tapered, bent, tapered_bent, ellipsoid, sphere, cylinder or box.
string model

# Of the object's origin in m/s, along the axes of the header's frame and relative to that frame.
geometry_msgs/Vector3 velocity
# Frames in which the object has been seen, this one included.
uint32 age

# Valid points in its cluster.
uint32 point_count
# Share of those points that the surface explains, from 0 to 1.
float64 inlier_share
# Mean distance of the points from the surface, outliers too.
float64 residual
# Standard deviation of the inliers about the surface.
float64 noise
# Share of the surface that was seen, from 0 to 1. The rest is inferred.
float64 coverage
# Row-major 6x6, as in geometry_msgs/PoseWithCovariance: x, y, z, then rotations about the header frame's axes.
float64[36] pose_covariance
# Standard deviation of each half-length.
geometry_msgs/Vector3 size_std
# False if the fit stopped at its limit of steps.
bool converged
# Hints that the points contradict and the fit ignored, as "viewpoint: reason" or "support_plane: reason".
string[] dropped_hints

# The same object as an assembly. Empty unless the node's parts.enabled is set and the split has been computed.
Part[] parts
