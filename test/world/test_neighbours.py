"""What the objects of a heap tell about one another."""

import numpy as np
import pytest
from cell import ABOVE, BALL, Cell, f_score, shifted, skin

from sq_perception import Superquadric
from sq_perception.config import Config
from sq_perception.simulation import Scan, placed, stereo_frame
from sq_perception.stamps import SECOND
from sq_perception.view.images import DepthImage
from sq_perception.world.pipeline import Pipeline

LOWER = placed(Superquadric((0.05, 0.05, 0.03), (0.1, 0.1)))
UPPER = shifted(Superquadric((0.03, 0.03, 0.02), (0.1, 0.1)), 0, 0, 0.08)
CUP = Superquadric((0.028, 0.028, 0.055), (0.1, 1))
CUPS = [placed(CUP, x=x, y=0.09, tilt=np.pi / 2, yaw=np.pi / 2) for x in (-0.09, 0, 0.09)]
COVER = [Scan.box((0.07, -0.05, 0.12), (0.08, 0.06, 0.002))]


def shared(solids, others):
    return np.mean(np.min([other.signed_distance(skin(solids)) for other in others], axis=0) < -0.004)


def test_a_body_on_top_of_another_is_not_drawn_down_through_it():
    first, second = Cell().show([LOWER, UPPER], ABOVE)
    assert shared(second.solids, first.solids) < 0.03 and f_score(second.solids, [UPPER]) > 0.8


def test_parts_stay_out_of_a_neighbour():
    wide = placed(Superquadric((0.09, 0.08, 0.03), (0.1, 0.1)))
    arms = [((0.05, 0.015, 0.015), 0), ((0.015, 0.04, 0.015), 0.045)]
    tee = [shifted(Superquadric(size, (0.1, 0.1)), x, 0, 0.075) for size, x in arms]
    first, second = Cell().show([wide, *tee], ABOVE, labels=[1, 2, 2])
    assert len(second.solids) > 1 and shared(second.solids, first.solids) < 0.03


@pytest.mark.parametrize("known", [[], [LOWER]], ids=["both new", "one known"])
def test_background_fits_do_not_share_space(known):
    config = Config().updated({"target_frame": "world", "input.new_object_rate": 60.0})
    fits, rng, aside = [], np.random.default_rng(0), shifted(BALL, 0.14, 0, 0)
    pipeline = Pipeline(config, lambda *_: ABOVE.camera_to_world, fits.append)
    count = 0
    for frame in range(6):
        depth, mask = stereo_frame(ABOVE, [aside, LOWER, UPPER] if frame else [aside, *known], rng)
        snapshot = pipeline.process(
            [DepthImage.of(depth, ABOVE.intrinsics, mask, SECOND + frame * SECOND // 30, "camera")]
        )
        while fits:
            count += 1
            fits.pop(0)()
    _, first, second = snapshot.objects.values()
    assert count >= 2 - len(known) and shared(second.solids, first.solids) < 0.03


def test_like_things_give_a_hidden_one_its_length():
    hidden = placed(CUP, y=-0.05, tilt=np.pi / 2)
    alone, among = (Cell(**{"parts.enabled": False}).show([hidden, *cups], ABOVE, COVER)[0] for cups in ([], CUPS))
    assert f_score(alone.solids, [hidden]) < 0.9 and f_score(among.solids, [hidden]) > 0.95


def test_another_thing_among_like_ones_keeps_its_own_shape():
    short = placed(CUP.replace(size=(0.028, 0.028, 0.04)), y=-0.05, tilt=np.pi / 2)
    assert f_score(Cell().show([short, *CUPS], ABOVE)[0].solids, [short]) > 0.95
