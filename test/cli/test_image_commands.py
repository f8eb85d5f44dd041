"""`fit` on PNGs, and `track` on bags of images."""

import json
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from recording import START, Recording

from sq_perception.files import load_results
from sq_perception.geometry.arrays import transform_points
from sq_perception.simulation import DepthCamera, tabletop

CAMERA = DepthCamera.looking_at((0.0, -0.6, 0.5), (0, 0, 0), 160, 120, 200)
TRUTHS = tabletop(0)[1:3]
VIEW = CAMERA.render(TRUTHS, rng=np.random.default_rng(0))
MILLIMETRES = np.rint(1000 * np.nan_to_num(VIEW.points[..., 2])).astype(np.uint16)
INTRINSICS = "--intrinsics", 200, 200, 79.5, 59.5


def assert_in_place(objects, to_world=CAMERA.camera_to_world):
    centres = transform_points(to_world, np.array([item["pose"] for item in objects])[:, :3, 3])
    np.testing.assert_allclose(centres, [body.pose[:3, 3] for body in TRUTHS], atol=0.008)


def frames(outcome):
    assert outcome.code == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.fixture
def pictures(run):
    PIL.Image.fromarray(MILLIMETRES).save("depth.png")
    mask = PIL.Image.fromarray(np.uint8(3 * VIEW.labels))
    mask.putpalette([0, 0, 0] + [255, 0, 0] * 255)  # its indices are the labels, whatever their colours
    mask.save("mask.png")


def test_fit_takes_a_depth_png_with_a_mask_or_without(run, pictures):
    code, out, err = run("fit", "depth.png", *INTRINSICS, "--mask", "mask.png", "--json", "--picture", "a.png")
    assert (code, err) == (0, "") and [item["label"] for item in json.loads(out)] == [3, 6]
    assert_in_place(json.loads(out))
    matrix = [200, 0, 79.5, 0, 200, 59.5, 0, 0, 1]
    for text in (f"image_width: 160\nimage_height: 120\ncamera_matrix: {{data: {matrix}}}", f"k: {matrix}\n---\n"):
        Path("camera.yaml").write_text(text)
        assert run("fit", "depth.png", "--camera-info", "camera.yaml", "--mask", "mask.png", "--json").out == out

    PIL.Image.fromarray(10 * MILLIMETRES).save("fine.png")
    out = run("fit", "fine.png", *INTRINSICS, "--depth-scale", 1e-4, "--json", "--set", "segmenter.min_points=50").out
    assert_in_place(sorted(json.loads(out), key=lambda item: -item["pose"][2][3]))


def test_fit_takes_arrays_and_tiffs(run, pictures):
    def fitted(depth, mask, *options):
        code, out, err = run("fit", depth, "--mask", mask, "--json", *(options or INTRINSICS))
        assert code == 0, err
        return np.array([item["size"] for item in json.loads(out)]), err

    metres, layers = np.float32(MILLIMETRES / 1000), np.array([VIEW.labels == 1, VIEW.labels == 2])
    ranges = np.linalg.norm(VIEW.points, axis=2) / VIEW.points[..., 2] * metres
    for name, pixels in {"mm": MILLIMETRES, "m": metres, "labels": np.int32(VIEW.labels)}.items():
        np.save(name, pixels[None, ..., None])
        PIL.Image.fromarray(pixels).save(f"{name}.tiff")
    for name, pixels in {"layers": layers, "last": np.dstack(layers), "fine": 10 * MILLIMETRES}.items():
        np.save(name, pixels)
    np.save("floats", np.float32(MILLIMETRES))
    np.save("ranges", ranges)
    Path("bop.json").write_text('{"0": {"cam_K": [200, 0, 79.5, 0, 200, 59.5, 0, 0, 1], "depth_scale": 0.1}}')
    expected, _ = fitted("depth.png", "mask.png")
    for words, warning in [
        (("mm.npy", "labels.tiff"), ""),
        (("mm.tiff", "labels.npy"), ""),
        (("m.npy", "layers.npy"), ""),
        (("m.tiff", "last.npy"), ""),
        (("fine.npy", "mask.png", "--camera-info", "bop.json"), ""),
        (("floats.npy", "mask.png"), "too large for metres"),
        (("floats.npy", "mask.png", *INTRINSICS, "--depth-scale", 0.001), ""),
        (("ranges.npy", "mask.png", *INTRINSICS, "--set", "input.depth_is_range=true"), ""),
    ]:
        sizes, err = fitted(*words)
        np.testing.assert_allclose(np.sort(sizes), np.sort(expected), atol=0.002, err_msg=str(words))
        assert warning in err and bool(err) == bool(warning), err


def test_fit_names_what_is_wrong_with_images(run, pictures):
    PIL.Image.fromarray(np.zeros((120, 160), np.uint8)).save("black.png")
    Path("cut.png").write_bytes(Path("depth.png").read_bytes()[:900])
    Path("camera.yaml").write_text("k: [1, 2]")
    for words, expected, cause in [
        (["depth.png"], 2, "needs --intrinsics"),
        (["a.xyz", "--mask", "mask.png"], 2, "are for depth images"),
        (["depth.png", "cut.png", *INTRINSICS, "--mask", "mask.png"], 2, "once for each"),
        (["depth.png", *INTRINSICS, "--mask", "mask.png", "--picture", "mask.png"], 2, "already an input"),
        (["mask.png", *INTRINSICS], 1, "mask.png: it is a picture"),
        (["cut.png", *INTRINSICS], 1, "cut.png: the PNG is truncated"),
        (["depth.png", *INTRINSICS, "--mask", "absent.png"], 1, "absent.png: cannot read it"),
        (["depth.png", *INTRINSICS, "--mask", "black.png"], 1, "its mask marks no object"),
        (["depth.png", "--camera-info", "camera.yaml"], 1, "camera.yaml: it is no camera calibration"),
    ]:
        code, _, err = run("fit", *words)
        assert code == expected and cause in err, err


def recorded(ros1=False, depth="/depth", mask="/mask", form="image"):
    """Five depth images, a late mask for two of them, and camera_info once, after the first of those."""
    recording = Recording(ros1)
    stamps = [START + step * 10**8 for step in range(5)]
    for stamp in stamps:
        recording.place(stamp, CAMERA.camera_to_world)
        recording.image(depth, stamp, MILLIMETRES, "16UC1")
    for stamp in stamps[1::2] if mask else ():
        if form == "image":
            recording.image(mask, stamp, np.uint8(VIEW.labels), "mono8", delay=0.25)
        else:
            recording.detections(mask, stamp, VIEW.labels, delay=0.25)
    recording.camera_info("/camera_info", stamps[-1], CAMERA)
    return recording


def test_track_pairs_late_masks_in_every_kind_of_bag(run):
    recorded().write("plain")
    recorded(depth="/depth/compressedDepth").write("compressed", storage="SQLITE3")
    recorded(ros1=True, depth="/cam/depth/image_raw").write("old.bag")
    first, *others = (
        [[{**item, "file": ""} for item in line["objects"]] for line in frames(outcome)]
        for outcome in (
            run("track", bag, "--target-frame", "world", "--json") for bag in ("plain", "compressed", "old.bag")
        )
    )
    assert [objects[0]["stamp"] for objects in first] == [START + 10**8, START + 3 * 10**8]
    assert_in_place(first[1], np.eye(4))
    assert others == [first, first]


def test_track_takes_yolos_detections_or_runs_the_segmenter(run):
    recorded(mask="/yolo/detections", form="yolo").write("bag")
    lines = frames(run("track", "bag", "--mask", "/yolo/detections", "--json", "--save", "a.json"))
    assert [(record.class_name, record.score) for record in load_results("a.json")] == [("cup", 0.9)] * 4
    assert_in_place(lines[1]["objects"])
    outcome = run("track", "bag", "--json", "--set", "segmenter.min_points=50")
    assert [len(line["objects"]) for line in frames(outcome)] == [2] * 5
    assert "masks on /yolo/detections, give --mask" in outcome.err


def test_track_names_what_is_wrong_with_a_bag_of_images(run):
    recording = recorded(depth="/left/depth", mask=None)
    recording.image("/right/depth", START, MILLIMETRES, "16UC1")
    recording.image("/mask", START + 10**10, np.uint8(VIEW.labels), "mono8")
    recording.write("bag")
    for words, cause in [
        ([], "several depth image topics; choose with --depth:\n  /left/depth (5 messages)"),
        (["--depth", "left/depth", "--mask", "typo"], "it has no masks on typo"),
        (["--depth", "left/depth"], "9.600 s after the latest"),
    ]:
        code, _, err = run("track", "bag", *words)
        assert code == 1 and cause in err, err
