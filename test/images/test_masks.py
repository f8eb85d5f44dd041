"""One mask, as ordinary tools save it; and detections that overlap."""

import io

import numpy as np
import PIL.Image
import PIL.ImageDraw
import PIL.ImageFilter
import pytest
from image_messages import detection

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.images.compression import Picture, decode_picture
from sq_perception.images.detections import labels_of_detections, labels_of_layers
from sq_perception.images.masks import labels_of_image

Y, X = np.mgrid[:240, :320]
LABELS = np.uint8((np.hypot(X - 90, Y - 120) < 50) + 2 * ((abs(X - 220) < 40) & (abs(Y - 100) < 60)))
BINARY, WHITE = np.uint8(255 * (LABELS > 0)), np.full_like(LABELS, 255)
DEPTH = 0.8 - 0.05 * (LABELS > 0)
PHOTOGRAPH = np.random.default_rng(0).integers(0, 256, (240, 320, 3), np.uint8)
picture = PIL.Image.fromarray


def coloured(*colours):
    return picture(np.array(colours, np.uint8)[LABELS])


def paletted(indices, colours, **info):
    image = picture(np.uint8(indices)[LABELS])
    image.putpalette(np.ravel(colours).tolist())
    image.info.update(info)
    return image


def smoothed(image, method=PIL.Image.BILINEAR, factor=2):
    return image.resize((320 // factor, 240 // factor), PIL.Image.NEAREST).resize((320, 240), method)


def read(image, depth=DEPTH, **options):
    image.save(stream := io.BytesIO(), "PNG")
    config, notes = Config().updated({f"input.{name}": value for name, value in options.items()}).input, []
    return labels_of_image(decode_picture(stream.getvalue(), 10**6), depth, config, notes)[0], notes


ONE_LABEL = {
    "opacity": picture(np.dstack([WHITE, WHITE, WHITE, BINARY])),
    "black on clear": picture(np.dstack([0 * WHITE, BINARY])),
    "cut out": picture(np.dstack([PHOTOGRAPH, BINARY])),
    "soft cut out": picture(np.dstack([PHOTOGRAPH, smoothed(picture(BINARY))])),
    "inverted": picture(255 - BINARY),
    "black on white": coloured((255, 255, 255), (0, 0, 0), (0, 0, 0)),
    "black second": paletted([1, 0, 0], [(255, 255, 255), (0, 0, 0)]),
    "black object": paletted([0, 1, 1], [(255, 255, 255), (0, 0, 0)]),
    "one bit": picture(LABELS > 0),
    "inverted bit": picture(LABELS == 0),
    "bilinear": smoothed(picture(BINARY)),
    "lanczos": smoothed(picture(BINARY), PIL.Image.LANCZOS, 4),
    "blurred": picture(BINARY).filter(PIL.ImageFilter.GaussianBlur(3)),
    "smoothed rgb": smoothed(picture(BINARY).convert("RGB")),
    "inverted and smoothed": smoothed(picture(255 - BINARY)),
}
TWO_LABELS = {
    "on white": coloured((255, 255, 255), (128, 0, 0), (0, 128, 0)),
    "red on white": coloured((255, 255, 255), (255, 0, 0), (0, 0, 255)),
    "red and grey": coloured((0, 0, 0), (128, 0, 0), (128, 128, 128)),
    "on grey": coloured((127, 127, 127), (255, 0, 0), (0, 0, 255)),
    "viridis": coloured((68, 1, 84), (33, 145, 140), (253, 231, 37)),
    "overlay": coloured((9, 9, 9, 0), (255, 0, 0, 128), (0, 255, 0, 128)),
    "a clear corner": picture(np.dstack([99 * LABELS, 0 * LABELS, 77 * LABELS, np.uint8(255 * (X + Y > 20))])),
    "labels in opacity": coloured((0, 0, 0, 0), (0, 0, 0, 1), (0, 0, 0, 2)),
    "viridis palette": paletted([2, 0, 1], [(33, 145, 140), (253, 231, 37), (68, 1, 84)]),
    "white last": paletted([2, 0, 1], [(0, 0, 0), (253, 231, 37), (255, 255, 255)]),
    "clear entry": paletted([1, 0, 2], [(0, 0, 0), (9, 9, 9), (255, 0, 0)], transparency=1),
    "smoothed labels": smoothed(picture(LABELS)),
    "smoothed greys": smoothed(picture(100 * LABELS), PIL.Image.BICUBIC),
    "smoothed colours": smoothed(coloured((0, 0, 0), (255, 0, 0), (0, 200, 50))),
    "smoothed on white": smoothed(coloured((255, 255, 255), (255, 0, 0), (0, 200, 50))),
}


@pytest.mark.parametrize("name", ONE_LABEL | TWO_LABELS)
def test_every_form_gives_the_same_objects(name):
    labels, _ = read((ONE_LABEL | TWO_LABELS)[name])
    inside = [0, labels[120, 90], labels[100, 220]]
    assert min(inside[1:]) > 0 and len(np.unique(labels)) == len(set(inside)) == (2 if name in ONE_LABEL else 3)
    assert np.mean(labels != np.take(inside, LABELS)) < 0.015


def test_a_guess_is_said_and_the_users_background_beats_it():
    assert "taken to be #440154" in read(TWO_LABELS["viridis"])[1][0]
    assert "smoothed" in read(ONE_LABEL["bilinear"])[1][0]
    assert "set input.background to [0, 1]" in read(picture(LABELS + 1))[1][0]
    labels, notes = read(picture(255 - BINARY), background=[0])
    assert (labels == 255 - BINARY).all() and not notes


def test_an_object_seen_close_up_is_no_background():
    for image in picture(255 - BINARY), coloured((200, 0, 9), (0, 0, 0), (0, 0, 0)):
        labels, notes = read(image, 1.0 - DEPTH[::2, ::2])
        assert ((labels > 0) == (LABELS == 0)).all() and "close up" in notes[0]


def test_sharp_labels_stay_however_thin_or_many():
    crowd = np.uint8((Y // 24 * 10 + X // 32 + 1) * (X % 32 > 3) * (Y % 24 > 3))
    crowd[:, 1] = 200
    labels, notes = read(picture(crowd))
    assert (labels == crowd).all() and not notes


def test_shades_are_refused():
    shades = np.uint8(250 * np.exp(-np.hypot(X - 160, Y - 120) / 60) + PHOTOGRAPH[..., 0] % 4)
    for pixels in shades, shades / 255:
        with pytest.raises(InputError, match="shades, not labels"):
            labels_of_image(Picture(pixels), DEPTH, Config().input, [])


def box(left, top, right, bottom, name="cup", score=0.5):
    item = detection([(left, top), (right, top), (right, bottom), (left, bottom)], name, shape=(240, 320))
    item.score = score
    return item


def painted(*detections, notes=None):
    return labels_of_detections(detections, (240, 320), Config().input, [] if notes is None else notes)[0]


def test_of_two_detections_of_one_object_the_higher_score_wins():
    best = box(50, 50, 100, 150, score=0.9)
    for other in box(52, 53, 99, 148, "vase"), box(46, 48, 104, 155, "vase"), box(50, 50, 100, 90):
        assert (painted(best, other) == painted(best)).all() and (painted(other, best) == 2 * painted(best)).all()


def test_neighbours_both_stay_and_the_higher_score_takes_what_they_share():
    labels = painted(box(90, 50, 130, 150), box(50, 50, 100, 150, score=0.9), box(60, 60, 80, 80, "egg", 0.3))
    assert labels[[100, 100, 100, 70], [60, 95, 120, 70]].tolist() == [2, 2, 1, 3]
    layers = np.array([LABELS == 1, LABELS == 2, np.roll(LABELS == 1, 2)])
    assert (labels_of_layers(layers, Config().input) == LABELS).all()


def test_a_polygon_is_filled_as_pillow_fills_it():
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    corners = np.rint(np.c_[np.cos(angles), np.sin(angles)] * (70 + 40 * np.sin(5 * angles))[:, None] + (60, 190))
    image = PIL.Image.new("L", (320, 240))
    PIL.ImageDraw.Draw(image).polygon(corners.ravel().tolist(), fill=1, outline=1)
    labels = painted(detection(corners, shape=(240, 320)))
    assert np.count_nonzero(labels != np.asarray(image)) < 0.02 * labels.sum()


def test_a_scribble_is_left_out_and_costs_no_other_detection():
    scribble, notes = detection(np.random.default_rng(0).uniform(0, 239, (80_000, 2)), shape=(240, 320)), []
    assert (painted(box(5, 5, 20, 20), scribble, notes=notes) == painted(box(5, 5, 20, 20))).all()
    assert "too long to be an outline" in notes[0]
