"""Point clouds and meshes in; meshes and saved results out."""

from sq_perception.files.cloud import CloudFile
from sq_perception.files.meshes import save_mesh
from sq_perception.files.reading import read_cloud
from sq_perception.files.results import Record, load_results, save_results

__all__ = ["CloudFile", "Record", "load_results", "read_cloud", "save_mesh", "save_results"]
