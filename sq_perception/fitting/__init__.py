"""From the points of one object to a superquadric."""
