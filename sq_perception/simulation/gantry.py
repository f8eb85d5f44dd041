"""A small robot of URDF primitives, which needs no files: a post, a beam, and a hand that hangs from it."""

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.simulation.arm import Arm

_BASE = np.array([-0.12, 0.2, 0.0])
_SHAPES = {
    "post": ("0 0 0.25", '<cylinder radius="0.05" length="0.5"/>'),
    "beam": ("0 0.1 0.45", '<box size="0.06 0.7 0.06"/>'),
    "wrist": ("0 0 0.24", '<cylinder radius="0.035" length="0.3"/>'),
    "palm": ("0 0 0.075", '<box size="0.16 0.05 0.05"/>'),
    "left": ("0.006 0 0.025", '<box size="0.012 0.02 0.05"/>'),
    "right": ("-0.006 0 0.025", '<box size="0.012 0.02 0.05"/>'),
}
_JOINTS = {
    "beam": ("post", "prismatic", "1 0 0"),
    "slide": ("beam", "prismatic", "0 1 0"),
    "wrist": ("slide", "prismatic", "0 0 1"),
    "palm": ("wrist", "fixed", "0 0 1"),
    "left": ("palm", "prismatic", "1 0 0"),
    "right": ("palm", "prismatic", "-1 0 0"),
}


def gantry() -> Arm:
    links = [
        f'<link name="{name}"><collision><origin xyz="{centre}"/><geometry>{shape}</geometry></collision></link>'
        for name, (centre, shape) in _SHAPES.items()
    ]
    joints = [
        f'<joint name="{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/><axis xyz="{axis}"/>'
        '<limit lower="-1" upper="1" effort="1" velocity="1"/></joint>'
        for child, (parent, kind, axis) in _JOINTS.items()
    ]
    base = np.eye(4)
    base[:3, 3] = _BASE
    return Arm(f'<robot name="gantry"><link name="slide"/>{"".join(links + joints)}</robot>', base=base)


def gantry_joints(fingertips: Array | tuple[float, float, float], opening: float = 0.08) -> dict[str, float]:
    """The fingers point down, and close along x."""
    x, y, z = (fingertips - _BASE).tolist()
    return {"beam": x, "slide": y, "wrist": z, "left": opening / 2, "right": opening / 2}
