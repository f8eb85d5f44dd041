"""Points and fitted surfaces as a PNG or in a window."""

from sq_perception.pictures.png import save_picture
from sq_perception.pictures.scene import Body, Scene, colour_of
from sq_perception.pictures.viewer import show

__all__ = ["Body", "Scene", "colour_of", "save_picture", "show"]
