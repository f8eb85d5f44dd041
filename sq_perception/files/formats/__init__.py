"""One parser for each format, from the file's bytes to a `CloudFile`.

They are thin layers over NumPy. Open3D returns a truncated file's first part with only a warning, and both it and
trimesh misread some valid files.
"""
