"""STL, as text or binary. Every face has three vertices of its own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from varimg.extract.shapes import cell_vectors
from varimg.grid import Array, Grid
from varimg.io.shapes.content import (
    ShapeFile,
    Writer,
    as_text,
    declared_frame,
    labelled_triples,
    spliced,
)
from varimg.io.text import decode

_HEADER = 84  # bytes: a comment, and the number of faces
_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read(path: Path) -> ShapeFile:
    raw = path.read_bytes()
    count = int.from_bytes(raw[_HEADER - 4 : _HEADER], "little")
    # A binary file may start with "solid" too. Text, read as a count, claims gigabytes.
    is_binary = len(raw) >= _HEADER + count * _FACE.itemsize
    vertices, write = _read_binary(raw, count) if is_binary else _read_text(raw, path)
    triangles = np.arange(len(vertices)).reshape(-1, 3)
    return ShapeFile(vertices, write, triangles=triangles, to_ras=declared_frame(raw[:256]))


def _read_binary(raw: bytes, count: int) -> tuple[Array, Writer]:
    faces = np.frombuffer(raw, _FACE, count, _HEADER)

    def write(path: Path, vertices: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        moved = faces.copy()
        moved["corners"], moved["normal"] = vertices.reshape(-1, 3, 3), _normals(vertices)
        path.write_bytes(spliced(raw, [((_HEADER, _HEADER + faces.nbytes), moved.tobytes())]))

    return faces["corners"].reshape(-1, 3).astype(np.float64), write


def _read_text(raw: bytes, path: Path) -> tuple[Array, Writer]:
    if b"endsolid" not in raw[-1024:].lower().replace(b"\0", b""):
        raise ValueError("it ends early")
    text, encoding = decode(raw, path)
    vertices, vertex_spans = labelled_triples(text, "vertex")
    normal_spans = labelled_triples(text, r"facet[ \t]+normal")[1]
    if len(vertex_spans) != 3 * len(normal_spans):
        raise ValueError("a face does not have three vertices")

    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        rows = as_text(np.vstack([moved, _normals(moved)]))
        edits = zip(vertex_spans + normal_spans, rows, strict=True)
        path.write_bytes(spliced(text, edits).encode(encoding))

    return vertices, write


def _normals(vertices: Array) -> Array:
    vectors = cell_vectors(vertices.reshape(-1, 3, 3))
    areas = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(areas > 0, areas, 1)
