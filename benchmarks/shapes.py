"""Whole runs of `varimg register-shapes` at default settings: accuracy, time and memory.

python benchmarks/shapes.py amygdala
python benchmarks/shapes.py hippocampus
python benchmarks/shapes.py folded [FACES]
"""

import json
import sys
import tempfile
from pathlib import Path

import meshio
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


def paths_of(case, folder, faces=300_000):
    if case == "amygdala":
        return [fetch(f"shapes/amygdala_{side}.ply") for side in "ab"]
    if case == "hippocampus":
        return [fetch(f"limbic/hippo{person}.vtk") for person in (1, 2)]
    paths = folder / "fixed.ply", folder / "moving.ply"
    for path, (vertices, triangles) in zip(paths, folded_pair(int(faces)), strict=True):
        meshio.write_points_cells(path, vertices, [("triangle", triangles.astype(np.int32))])
    return paths


def main(folder, case, *faces):
    from run import VARIMG, timed

    paths, out = paths_of(case, folder, *faces), folder / "out"
    cost = timed([VARIMG, "register-shapes", *paths, "-o", out], folder / "log")
    if not cost:
        sys.exit((folder / "log").read_text())
    fixed, moving = ((shape.vertices, shape.cells) for shape in map(varimg.load_shape, paths))
    move = varimg.load_transform(out).moving_to_fixed
    before, after = (surface_distance(fixed, (v, moving[1])) for v in (moving[0], move(moving[0])))
    method = json.loads((out / "registration.json").read_text())["choices"]["method"]
    print(
        f"{len(fixed[1]):,} faces, {method}: {before:.3f} mm before, {after:.3f} mm after, "
        f"{flipped_faces(move, *moving, 0.1)} faces flipped, "
        f"{cost['seconds']:.1f} s, {1024 * cost['peak_gb']:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
