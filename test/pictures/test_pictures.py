import numpy as np
import pytest

from sq_perception import Superquadric
from sq_perception.pictures import Body, Scene, colour_of, save_picture
from sq_perception.pictures.canvas import Canvas

RED, BLUE = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)


def ball(x, y, z, radius):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return Superquadric([radius] * 3, pose=pose).mesh(64)


def coloured(image, channel):
    return image[..., channel] > 0.2 + np.delete(image[..., :3], channel, axis=-1).max(axis=-1)


@pytest.mark.parametrize("step", [1, -1])
def test_bodies_that_cut_each_other_meet_where_they_should_in_any_order(step):
    canvas = Canvas(200, 120)
    for mesh, colour in [(ball(80, 60, 0, 50), RED), (ball(120, 60, 0, 50), BLUE)][::step]:
        canvas.draw_mesh(mesh, colour)
    assert coloured(canvas.image, 0)[60, 31:99].all()
    assert coloured(canvas.image, 2)[60, 101:169].all()
    lens = 2 * 50**2 * np.arccos(0.4) - 20 * np.sqrt(100**2 - 40**2)
    assert (canvas.image.min(axis=-1) < 1).sum() == pytest.approx(2 * np.pi * 50**2 - lens, rel=0.01)


def test_a_point_behind_a_surface_is_hidden():
    canvas = Canvas(100, 100)
    canvas.draw_mesh(ball(50, 50, 0, 40), RED)
    canvas.draw_points(np.array([[40, 50, -60], [60, 50, 60], [1e9, 50, 0]]), np.array(BLUE), 2, 1, 0)
    assert coloured(canvas.image, 2)[50, 40]
    assert coloured(canvas.image, 0)[50, 60]


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (5e6, 1), (0, 1e-4)])
def test_the_sensor_sees_the_near_body_and_the_view_from_behind_both(tmp_path, offset, scale):
    image = pytest.importorskip("matplotlib.image")
    bodies = [
        Body(ball(offset, 0, 0, scale), RED, r"$\nonsense{$ 杯", np.full((3, 3), np.nan)),
        Body(ball(offset + 3 * scale, 0, 0, scale / 2), BLUE),
    ]
    save_picture(tmp_path / "a.png", Scene(bodies, viewpoint=np.array([offset - 9 * scale, 0, 0]), title="$_$ \x1b"))
    front, back = np.split(image.imread(tmp_path / "a.png"), 2, axis=1)
    assert coloured(front, 0).mean() > 0.2
    assert not coloured(front, 2).any()
    assert min(coloured(back, 0).mean(), coloured(back, 2).mean()) > 0.02


def test_a_scene_with_nothing_in_it_is_a_blank_picture(tmp_path):
    image = pytest.importorskip("matplotlib.image")
    save_picture(tmp_path / "a.png", Scene([]))
    assert image.imread(tmp_path / "a.png")[100:].min() == 1


def test_neighbouring_ids_differ_in_colour():
    assert np.linalg.norm(np.diff([colour_of(number) for number in range(50)], axis=0), axis=1).min() > 0.5
