"""Shapes and their geometry. Nothing here imports from the rest of the package but its errors."""
