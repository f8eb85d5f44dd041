"""A scan as convex pieces, which is what a physics engine collides."""

import hashlib
import os
from pathlib import Path

import numpy as np

from sq_perception.extras import require
from sq_perception.files.atomic import replacing
from sq_perception.geometry.arrays import Array
from sq_perception.simulation.scans import Scan

_MOST_PIECES, _VOXELS = 48, 200_000


def convex_pieces(scan: Scan) -> list[Array]:
    """Each piece's corners, in the scan's own frame. V-HACD takes seconds, so its answer is kept on disk."""
    if scan.is_convex:
        directions = np.random.default_rng(0).normal(size=(3, 1500))
        return [scan.vertices[np.unique((scan.vertices @ directions).argmax(axis=0))]]
    digest = hashlib.sha256(scan.vertices.tobytes() + scan.faces.tobytes() + f"{_MOST_PIECES} {_VOXELS} 3".encode())
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sq_perception" / "convex"
    path = folder / f"{digest.hexdigest()[:16]}.npz"
    if not path.exists():
        vhacd = require("vhacdx", "physics", "simulating a concave object").compute_vhacd
        rows = np.insert(scan.faces, 0, 3, axis=1).astype(np.uint32)  # each face starts with its number of corners
        hulls = vhacd(scan.vertices, rows.ravel(), _MOST_PIECES, _VOXELS, asyncACD=False)
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as stream:
            np.savez(stream, *[corners for corners, _ in hulls])
    with np.load(path) as pieces:
        return list(pieces.values())
