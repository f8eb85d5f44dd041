"""The names of the objects' TF frames."""

from rclpy.node import Node

from sq_perception.config import Config


def frame_prefix(node: Node, config: Config) -> str:
    """TF has no namespaces, so by default the node's goes into the prefix: two nodes then never share a frame."""
    return (config.frames.frame_prefix or f"{node.get_namespace()}/superquadric_").lstrip("/")
