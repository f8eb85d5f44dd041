"""Point clouds and meshes in; meshes and saved results out."""

from sq_perception.files.cloud import Cloud
from sq_perception.files.meshes import save_mesh
from sq_perception.files.reading import read_cloud

__all__ = ["Cloud", "read_cloud", "save_mesh"]
