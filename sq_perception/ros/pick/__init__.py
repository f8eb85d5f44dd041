"""`sq-perception pick`: a client that has move_group carry out a pick. Its modules but `main` need moveit_msgs."""
