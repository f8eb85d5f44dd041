"""What is in a view: the support plane, the instances, and the surfaces of known objects."""
