"""Whole registrations of surfaces at default settings: accuracy, time and memory.

python benchmarks/shapes.py amygdala
python benchmarks/shapes.py folded [FACES]
"""

import resource
import sys
import time

import numpy as np
from scipy.spatial import ConvexHull, KDTree

import varimg
from varimg.io.manifest import fetch


def sphere(faces):
    """Evenly spread vertices, and faces that are wound at random."""
    k = np.arange(faces // 2 + 2) + 0.5
    z, angle = 1 - 2 * k / len(k), np.pi * (1 + 5**0.5) * k
    vertices = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    return vertices, ConvexHull(vertices).simplices


def folded_pair(faces):
    """A folded surface as large as a brain, and a bent copy with other vertices."""

    def folded(count):
        vertices, triangles = sphere(count)
        folds = 1 + 0.12 * np.sin(9 * vertices + 2 * np.roll(vertices, 1, axis=1)).prod(axis=1)
        return vertices * folds[:, None] * [60, 80, 55], triangles

    fixed, (vertices, triangles) = folded(faces), folded(faces - faces // 100)
    y, z = np.roll(vertices, 1, axis=1), np.roll(vertices, 2, axis=1)
    return fixed, (vertices + 5 * np.sin(y / 35) + 2 * np.cos(z / 12), triangles)


def normals(vertices, triangles):
    a, b, c = vertices[triangles.T]
    vectors = np.cross(b - a, c - a)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def distances(points, vertices, triangles):
    """From each point to the nearest place on the 12 faces whose centres are nearest."""
    near = KDTree(vertices[triangles].mean(axis=1)).query(points, k=12)[1]
    corners = vertices[triangles[near]] - points[:, None, None]
    edges, normal = np.roll(corners, -1, axis=2) - corners, normals(vertices, triangles)[near]
    along = (-np.vecdot(corners, edges) / np.vecdot(edges, edges)).clip(0, 1)
    to_edges = np.linalg.norm(corners + along[..., None] * edges, axis=-1).min(axis=-1)
    above = (np.vecdot(np.cross(corners, edges), normal[:, :, None]) >= 0).all(axis=-1)
    return np.where(above, abs(np.vecdot(corners[:, :, 0], normal)), to_edges).min(axis=1)


def surface_distance(one, other):
    """The mean over the vertices, up to about 10,000 of each surface, both ways."""
    ways = ((one, other), (other, one))
    return np.mean([distances(a[0][:: len(a[0]) // 10_000 + 1], *b).mean() for a, b in ways])


def flipped_faces(move, vertices, triangles, step):
    """How many faces have turned against the side that was above them."""
    centres = vertices[triangles].mean(axis=1)
    above = move(centres + step * normals(vertices, triangles)) - move(centres)
    return int(np.sum(np.vecdot(normals(move(vertices), triangles), above) <= 0))


def amygdalae():
    shapes = (varimg.load_shape(fetch(f"shapes/amygdala_{side}.ply")) for side in "ab")
    return [(shape.vertices, shape.cells) for shape in shapes]


if __name__ == "__main__":
    case, *faces = sys.argv[1:]
    fixed, moving = amygdalae() if case == "amygdala" else folded_pair(int(*faces or [300_000]))
    began = time.perf_counter()
    result = varimg.register_shapes(*(varimg.Varifold.from_mesh(*s) for s in (fixed, moving)))
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    move = result.transform.moving_to_fixed
    before, after = (surface_distance(fixed, (v, moving[1])) for v in (moving[0], move(moving[0])))
    print(
        f"{len(fixed[1]):,} faces, {result.summary['choices']['method']}: "
        f"{before:.3f} mm before, {after:.3f} mm after, "
        f"{flipped_faces(move, *moving, 0.1)} faces flipped, {seconds:.0f} s, {peak / 1024:.0f} MB"
    )
