"""One camera, as each library saves it."""

import json

import numpy as np
import pytest

from sq_perception.errors import InputError
from sq_perception.files.calibration import read_calibration

K = np.array([[600.5, 0, 319.5], [0, 601, 239.5], [0, 0, 1]])
ROWS, COLUMNS, LENS = K.ravel().tolist(), K.T.ravel().tolist(), [0.1, -0.2, 0.0, 0.0, 0.05]
SIZE = {"width": 640, "height": 480}
REALSENSE = SIZE | {"fx": 600.5, "fy": 601, "ppx": 319.5, "ppy": 239.5, "model": "distortion.brown_conrady"}
OPENCV = "!!opencv-matrix\n   rows: {}\n   cols: {}\n   dt: d\n   data: {}\n".format

BARE = {
    "rows": json.dumps({"camera_matrix": K.tolist()}),
    "list": json.dumps(K.tolist()),
    "savetxt": "# K\n" + "".join(" ".join(f"{value:.18e}" for value in row) + "\n" for row in K),
    "printed": f"Camera matrix:\n{K}",
    "code": f"K = np.{K!r}",
    "decimal commas": "sep=;\n600,5;0;319,5\n0;601;239,5\n0;0;1\n",
    "four by four": "600.5,0,319.5,0\n0,601,239.5,0\n0,0,1,0\n0,0,0,1\n",
    "singles": "fx = 600.5\nfy = 601\ncx = 319.5\ncy = 239.5\n",
    "bop": json.dumps({"0": {"cam_K": ROWS}, "1": {"cam_K": ROWS}}),
}
SIZED = {
    "open3d": json.dumps(SIZE | {"intrinsic_matrix": COLUMNS}, indent="\t"),
    "open3d view": json.dumps({"extrinsic": [0] * 16, "intrinsic": SIZE | {"intrinsic_matrix": COLUMNS}}),
    "columns": json.dumps(SIZE | {"K": COLUMNS}),
    "viewer": "Frame Info: \nResolution x,640\nResolution y,480\n\n"
    "Intrinsic:,\nFx,600.5\nFy,601\nPPx,319.5\nPPy,239.5\n",
}
DISTORTED = {
    "opencv": f"%YAML:1.0\n---\nimage_width: 640\nimage_height: 480\ncamera_matrix: {OPENCV(3, 3, ROWS)}"
    f"distortion_coefficients: {OPENCV(5, 1, LENS)}",
    "opencv xml": '<?xml version="1.0"?>\n<opencv_storage><image_width>640</image_width><image_height>480'
    f'</image_height><cameraMatrix type_id="opencv-matrix"><data>\n{" ".join(map(str, ROWS))}</data></cameraMatrix>'
    f"<distCoeffs><data>{' '.join(map(str, LENS))}</data></distCoeffs></opencv_storage>",
    "realsense": json.dumps(REALSENSE | {"coeffs": LENS}),
    "realsense print": "[ 640x480  p[319.5 239.5]  f[600.5 601]  Inverse Brown Conrady [0.1 -0.2 0 0 0.05] ]\n",
    "realsense old print": "width: 640, height: 480, ppx: 319.5, ppy: 239.5, fx: 600.5, fy: 601, "
    f"model: Brown Conrady, coeffs: {LENS}",
    "kalibr": f"cam0:\n  intrinsics: [600.5, 601, 319.5, 239.5]\n  distortion_model: radtan\n"
    f"  distortion_coeffs: {LENS}\n  resolution: [640, 480]\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, image="000007.png", encoding="utf-8"):
        (tmp_path / "camera").write_text(text, encoding)
        return read_calibration(str(tmp_path / "camera"), image)

    return read


@pytest.mark.parametrize("name", BARE | SIZED | DISTORTED)
def test_every_form_gives_the_same_camera(read, name):
    text = (BARE | SIZED | DISTORTED)[name]
    for info in read(text), read(text.replace("\n", "\r\n"), encoding="utf-16"):
        assert info.k == ROWS and (info.width, info.height) == ((0, 0) if name in BARE else (640, 480))
        assert info.d == (LENS if name in DISTORTED else [0] * 5) and info.distortion_model in ("", "plumb_bob")


def test_numpys_own_files(tmp_path):
    np.save(tmp_path / "k.npy", K.T)
    np.savez(tmp_path / "k.npz", mtx=K, dist=[LENS], rvecs=np.zeros((1000, 3)))
    assert read_calibration(str(tmp_path / "k.npy"), "").k == ROWS
    info = read_calibration(str(tmp_path / "k.npz"), "")
    assert (info.k, info.d) == (ROWS, LENS)


def test_of_several_cameras_the_images_own_is_taken(read):
    text = json.dumps({"3": {"cam_K": [1, 0, 1, 0, 1, 1, 0, 0, 1]}, "7": {"cam_K": ROWS, "depth_scale": 0.1}})
    assert read(text).k == ROWS
    with pytest.raises(InputError, match=r"several cameras \('3', '7'\)"):
        read(text, "depth.png")


@pytest.mark.parametrize("scale", [1e-4, 0.1, 10000])
def test_each_librarys_depth_scale_comes_out_in_metres(read, scale):
    assert read(json.dumps(REALSENSE | {"depth_scale": scale})).depth_scale == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30)), "aliases"),
        ("k: &k [*k]", "nested without end"),
        (f"width: .inf\nk: {ROWS}", "width has '.inf'"),
        (json.dumps({"k": ROWS, "height": 1e300}), "height must be a count of pixels"),
        ("width: 640\nk: [600, 0, 320\nheight: 480\n", "line 3, column 7 has a syntax error.*from line 2"),
        ('{\n\t"fx": 600\n\t"fy": 600}', "line 3, column 2 has a syntax error"),
        ("<a>\n<b></a>", "syntax error.*line 2"),
        ("k: [600 0, 320]", "k has '600 0'"),
        ("1 2 3\n4 5 6\n7 8 9\n", "its matrix must be"),
        ("fx: 600\nfy: 600\n", "no single number for cx and cy"),
        ("exposure: 3\n", "no camera calibration"),
    ],
    ids=range(11),
)
def test_a_fault_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
