"""Messages to a depth image with its camera and labels."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from image_messages import compressed, detection, header, image, info, png, rvl

from sq_perception.config import Config
from sq_perception.errors import InputError
from sq_perception.images import CameraTopics, ImageFrame, camera_topics

RNG = np.random.default_rng(0)
MILLIMETRES = (RNG.integers(300, 9000, (6, 8)) * (RNG.random((6, 8)) > 0.3)).astype(np.uint16)
METRES = MILLIMETRES / 1000
LABELS = RNG.integers(0, 4, (6, 8))
DEPTH = image(MILLIMETRES, "16UC1")


def decoded(depth=DEPTH, mask=None, camera=None, topic="depth", **options):
    config = Config().updated({f"input.{name}": value for name, value in options.items()})
    return ImageFrame(CameraTopics(topic, "camera_info", "mask"), depth, camera or info(), mask).decoded(config)


def detections(*items):
    return SimpleNamespace(header=header(), detections=items)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padding", [0, 3])
def test_every_layout_of_depth_and_masks(order, padding):
    holes = np.resize([np.nan, np.inf, -np.inf, 0, -1], METRES.shape)
    depths = {"16UC1": ("u2", MILLIMETRES), "mono16": ("u2", np.where(METRES, MILLIMETRES, 65535))}
    depths |= {"32FC1": ("f4", np.where(METRES, METRES, holes)), "64FC1": ("f8", METRES)}
    for encoding, (kind, values) in depths.items():
        found = decoded(image(values.astype(order + kind), encoding, padding))
        assert found.image.depth.dtype == np.float32 and np.allclose(found.image.depth, METRES) and not found.notes
    for encoding, kind in {"mono8": "u1", "8UC1": "u1", "mono16": "u2", "32SC1": "i4", "32FC1": "f4"}.items():
        assert (decoded(mask=image(LABELS.astype(order + kind), encoding, padding)).image.mask == LABELS).all()
    assert np.allclose(decoded(depth_scale=1e-4).image.depth, METRES / 10)


def test_gazebos_maps_give_instances_and_classes_and_other_colours_only_instances():
    colours = np.array([(0, 0, 0), (1, 0, 10), (2, 1, 10), (1, 0, 20)], np.uint8)[LABELS]
    for mask in (image(colours, "rgb8", 1), image(colours[..., ::-1], "bgr8")):
        found = decoded(mask=mask)
        assert (found.image.mask == np.array([0, 0xA0001, 0xA0102, 0x140001])[LABELS]).all()
        assert [found.classes[label].name for label in sorted(found.classes)] == ["10", "10", "20"]
    assert ((decoded(mask=mask, ignore_classes=[10]).image.mask > 0) == (LABELS == 3)).all()

    found = decoded(mask=image(np.dstack([LABELS] * 3).astype(np.uint8), "rgb8"))
    assert (found.image.mask == LABELS).all() and found.classes[3].name == "3"
    found = decoded(mask=image(np.array([(0, 0, 0), *255 * np.eye(3)], np.uint8)[LABELS], "rgb8"))
    assert len(np.unique(found.image.mask)) == 4 and not found.classes


@pytest.mark.parametrize(("name", "encode"), [("png", png), ("rvl", rvl)])
def test_compressed_depth(name, encode):
    found = decoded(compressed(f"16UC1; compressedDepth {name}", bytes(12) + encode(MILLIMETRES)))
    assert np.allclose(found.image.depth, METRES)
    scale, offset = 100 * 101, 1 - 100 * 101 / 10
    inverse = np.where(METRES, scale / np.maximum(METRES, 0.1) + offset, 0).astype(np.uint16)
    data = struct.pack("<iff", 0, scale, offset) + encode(inverse)
    assert np.allclose(decoded(compressed(f"32FC1; compressedDepth {name}", data)).image.depth, METRES, rtol=1e-3)
    with pytest.raises(InputError, match="truncated"):
        decoded(compressed(f"32FC1; compressedDepth {name}", data[:70]))
    mask = compressed("mono8; png compressed ", png(LABELS.astype(np.uint8)))
    assert (decoded(mask=mask).image.mask == LABELS).all()


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 150), st.binary(min_size=1, max_size=6), st.sampled_from([png, rvl]))
def test_damaged_compressed_depth_is_an_input_error_or_an_image(at, damage, encode):
    data = bytes(12) + encode(MILLIMETRES)
    try:
        found = decoded(compressed(f"16UC1; compressedDepth {encode.__name__}", data[:at] + damage + data[at + 3 :]))
    except InputError as error:
        assert "on depth" in str(error) or "camera_info is for" in str(error)
    else:
        assert np.isfinite(found.image.depth).all()


def test_masks_of_other_resolutions():
    def mask(labels, **options):
        return decoded(mask=image(labels.astype(np.uint8), "mono8"), **options)

    found = mask(LABELS[:3, :4])
    assert (found.image.mask == np.kron(LABELS[:3, :4], np.ones((2, 2)))).all() and not found.notes
    stretched = np.kron(LABELS, np.ones((4, 3)))
    assert (mask(stretched).image.mask == LABELS).all() and "input.mask_scaling" in mask(stretched).notes[0]
    assert not mask(stretched, mask_scaling="stretch").notes
    assert (mask(np.pad(LABELS, ((1, 1), (0, 0))), mask_scaling="letterbox").image.mask == LABELS).all()
    assert (mask(LABELS[:, 1:7], mask_scaling="crop").image.mask == np.pad(LABELS[:, 1:7], ((0, 0), (1, 1)))).all()


def test_polygons_keep_their_class_and_small_ones_lie_on_large_ones():
    small, large = [(1, 1), (3, 1), (3, 2), (1, 2)], [(0, 0), (5.2, 0), (5.2, 3.9), (0, 3.9)]
    table = detection([(-1e30, 0), (1e30, 0), (0, 1e30)], "dining table")
    expected = np.zeros((6, 8))
    expected[:5, :6], expected[1:3, 1:4] = 2, 1
    found = decoded(mask=detections(detection(small), detection(large, "box"), table, detection([])))
    assert (found.image.mask == expected).all() and found.classes == {1: ("cup", 0.75), 2: ("box", 0.75)}
    found = decoded(mask=detections(detection(small, identity="17"), detection(large, identity="4")))
    assert (found.image.mask == np.choose(expected.astype(int), [0, 17, 4])).all()
    assert not decoded(mask=detections()).image.mask.any()
    assert (decoded(mask=detections(), background=[-1]).image.mask == -1).all()


def test_binning_a_window_and_a_rectified_image_change_the_intrinsics():
    def intrinsics(camera, **options):
        found = decoded(camera=camera, **options)
        return found.image.intrinsics[[0, 1, 0, 1], [0, 1, 2, 2]].tolist(), len(found.notes)

    assert intrinsics(info(16, 12, 20.0, binning_x=2, binning_y=2)) == ([10, 10, 3.5, 2.5], 0)
    assert intrinsics(info(16, 12, 20.0)) == ([10, 10, 3.5, 2.5], 1)
    window = SimpleNamespace(x_offset=2, y_offset=1, width=8, height=6)
    assert intrinsics(info(16, 12, roi=window)) == ([10, 10, 5.5, 4.5], 0)
    camera = info(d=[-0.5, 0, 0, 0, 0], p=[9, 0, 4, 0, 0, 9, 3, 0, 0, 0, 1, 0])
    assert intrinsics(camera) == ([10, 10, 3.5, 2.5], 1) and intrinsics(camera, distortion="remove")[1] == 0
    assert intrinsics(camera, topic="/depth/image_rect_raw") == ([9, 9, 4, 3], 0)
    assert intrinsics(camera, distortion="ignore") == ([9, 9, 4, 3], 0)
    assert intrinsics(info(k=[10, 0, 0, 0, 10, 0, 3.5, 2.5, 1])) == ([10, 10, 3.5, 2.5], 0)
    assert intrinsics(info(d=[1e-3, 0, 0, 0, 0]))[1] == 0


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
def test_a_plane_seen_through_a_distorting_lens_comes_out_flat(model):
    x, y = (np.mgrid[:120, :160][::-1] - np.array([79.5, 59.5])[:, None, None]) / 150
    radii = np.linspace(1e-6, 1.2, 1000)
    bent = (
        radii * (1 - 0.2 * radii**2) if model == "plumb_bob" else np.arctan(radii) * (1 - 0.2 * np.arctan(radii) ** 2)
    )
    true_x = x * np.interp(np.hypot(x, y), bent, radii) / np.hypot(x, y)
    depth, mask = image(np.float32(1 / (1 - 0.6 * true_x)), "32FC1"), image(np.uint8(true_x > 0.45), "mono8")
    camera = info(160, 120, 150.0, distortion_model=model, d=[-0.2, 0, 0, 0])
    found = decoded(depth, mask, camera)
    assert np.abs(found.image.depth * (1 - 0.6 * x) - 1).max() < 0.005 and "lens distortion of up to" in found.notes[0]
    assert (found.image.mask == (x > 0.45))[np.abs(x - 0.45) > 0.007].all()
    assert np.abs(decoded(depth, mask, camera, distortion="ignore").image.depth * (1 - 0.6 * x) - 1).max() > 0.03


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"depth": image(MILLIMETRES, "16UC1", data=bytes(50))}, "depth image on depth: its data is truncated"),
        ({"depth": image(MILLIMETRES, "16UC1", 2, step=7)}, "its step is 7"),
        ({"depth": image(MILLIMETRES, "16UC1", width=2**31)}, "input.max_points"),
        ({"depth": image(MILLIMETRES, "16UC1", height=0)}, "8 x 0 pixels"),
        ({"depth": image(MILLIMETRES, "yuv422")}, "encoding 'yuv422'"),
        ({"depth": image(np.uint8(LABELS), "mono8")}, "depth is 16UC1"),
        ({"depth": image(MILLIMETRES, "16UC1", header=header(frame=""))}, "empty header.frame_id"),
        ({"mask": image(np.float32(LABELS / 2), "32FC1")}, "mask on mask: it holds fractions"),
        ({"mask": image(np.uint8(LABELS), "mono8", header=header(frame="colour"))}, "not aligned.*align_depth"),
        ({"mask": image(RNG.integers(0, 255, (30, 40, 3), np.uint8), "rgb8")}, "not the camera's picture"),
        ({"mask": compressed("jpeg", b"\xff\xd8" + bytes(50))}, "JPEG"),
        ({"mask": detections(detection([], shape=(0, 0)))}, "segmentation model"),
        ({"camera": info(focal=0.0)}, "calibrate the camera"),
        ({"camera": info(16, 9)}, "camera_info is for 16 x 9 pixels"),
        ({"depth_topics": ["left", "right"]}, "set target_frame"),
    ],
)
def test_a_fault_is_named(parts, cause):
    with pytest.raises(InputError, match=cause):
        decoded(**parts)


def test_what_is_doubtful_is_noted():
    assert "must be metres" in decoded(image(np.float32(MILLIMETRES), "32FC1")).notes[0]
    assert "own camera_info" in decoded(camera=info(header=header(frame="colour"))).notes[0]
    for distortion in ("auto", "remove"):
        assert (
            "is not removed" in decoded(camera=info(distortion_model="ftheta", d=[1]), distortion=distortion).notes[0]
        )
    other = image(np.uint8(LABELS), "mono8", header=header(frame="colour"))
    assert (decoded(mask=other, check_alignment=False).image.mask == LABELS).all()


def test_camera_info_is_beside_its_depth_image():
    assert camera_topics(Config().input) == [("depth", "camera_info", "mask")]
    config = Config().updated({"input.depth_topics": ["/a/depth/image", "b/image_raw/compressedDepth"]})
    assert [topics[1:] for topics in camera_topics(config.input)] == [
        ("/a/depth/camera_info", ""),
        ("b/camera_info", ""),
    ]
