import subprocess
import sys
from pathlib import Path

import numpy as np

from sq_perception.files import read_cloud

EXAMPLE = Path(__file__).parents[2] / "examples" / "edit_parts.py"


def test_the_example_writes_a_mallet_with_a_round_raised_head(tmp_path):
    subprocess.run([sys.executable, EXAMPLE, tmp_path / "mallet.obj"], check=True)
    vertices = read_cloud(tmp_path / "mallet.obj").points
    ends = vertices[np.abs(vertices[:, 0]) > 0.03]
    radii = np.hypot(ends[:, 1], ends[:, 2] - 0.143)
    assert np.sum(np.abs(radii - radii.max()) < 0.002) > 90 and 0.028 < radii.max() < 0.035
    np.testing.assert_allclose([vertices[:, 0].max(), vertices[:, 2].min()], [0.055, -0.12], atol=0.004)
