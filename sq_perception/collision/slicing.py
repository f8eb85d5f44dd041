"""Cutting a closed mesh's triangles along planes of constant z, which leaves it closed."""

from bisect import bisect_left, bisect_right

import numpy as np

from sq_perception.geometry.arrays import Array
from sq_perception.geometry.superquadric import Mesh


def sliced(mesh: Mesh, levels: Array) -> Mesh:
    """The same surface with no triangle across any of these ascending heights."""
    vertices: list[list[float]] = mesh.vertices.tolist()
    planes: list[float] = levels.tolist()
    near = 1e-9 * float(np.ptp(mesh.vertices[:, 2]))
    cuts: dict[tuple[int, int], list[int]] = {}

    def rank(index: int) -> tuple[float, int]:
        return vertices[index][2], index

    def climb(low: int, high: int) -> list[int]:
        """The vertices after `low` on the edge up to `high`; both triangles of an edge get the same ones."""
        if (low, high) not in cuts:
            (x, y, z), (top_x, top_y, top_z) = vertices[low], vertices[high]
            first = len(vertices)
            for level in planes[bisect_right(planes, z + near) : bisect_left(planes, top_z - near)]:
                share = (level - z) / (top_z - z)
                vertices.append([x + share * (top_x - x), y + share * (top_y - y), level])
            cuts[low, high] = [*range(first, len(vertices)), high]
        return cuts[low, high]

    faces = []
    for face in mesh.faces.tolist():
        low, middle, high = sorted(face, key=rank)
        turn = 1 if face[(face.index(low) + 1) % 3] == middle else -1
        # Zip the long side and the two short ones together from the bottom up.
        long_side, short_sides = climb(low, high), climb(low, middle) + climb(middle, high)
        i = j = 0
        faces.append([low, short_sides[0], long_side[0]][::turn])
        while (i, j) not in ((len(long_side) - 1, len(short_sides) - 2), (len(long_side) - 2, len(short_sides) - 1)):
            on_long = i + 1 < len(long_side) and rank(long_side[i + 1]) < rank(short_sides[j + 1])
            third = long_side[i + 1] if on_long else short_sides[j + 1]
            faces.append([long_side[i], short_sides[j], third][::turn])
            i, j = i + on_long, j + (not on_long)
    return Mesh(np.array(vertices), np.array(faces))
