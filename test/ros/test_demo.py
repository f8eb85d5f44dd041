import subprocess
import sys

import numpy as np
import pytest


def demo(folder, *arguments):
    command = [sys.executable, "-m", "sq_perception", "demo", "--frames", "3", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_the_demo_prints_five_objects_draws_them_and_stops(tmp_path):
    image = pytest.importorskip("matplotlib.image")
    run = demo(tmp_path)
    assert run.returncode == 0, run.stderr
    assert "ids [1, 2, 3, 4, 5]" in run.stdout and "superquadric_5" in run.stdout and "bent" in run.stdout
    pixels = image.imread(tmp_path / "output" / "demo.png")[..., :3]
    assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.03


def test_the_demo_refuses_a_missing_file_before_it_starts_anything(tmp_path):
    run = demo(tmp_path, "absent.pcd")
    assert run.returncode == 1 and "absent.pcd" in run.stderr and "Traceback" not in run.stderr
    assert "Started" not in run.stdout
