"""Wavefront OBJ: vertices, normals, faces and lines."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from varimg.grid import Array, Grid
from varimg.io.shapes.content import (
    Arrows,
    Lists,
    ShapeFile,
    as_text,
    check_cells,
    declared_frame,
    labelled_triples,
    spliced,
)
from varimg.io.text import decode


def read(path: Path) -> ShapeFile:
    text, encoding = decode(path.read_bytes(), path)
    text = text.replace("\\\n", " ")
    vertices, vertex_spans = labelled_triples(text, "v")
    normals, normal_spans = labelled_triples(text, "vn")

    seen = {"v": 0, "vn": 0}
    cells: dict[str, tuple[list[int], list[int]]] = {"f": ([], []), "l": ([], [])}
    # A normal is turned at a vertex that uses it; one that none uses, at the vertex of its number.
    users = np.minimum(np.arange(len(normals)), len(vertices) - 1)
    for kind, rest in re.findall(r"^[ \t]*(v|vn|f|l)[ \t]([^#\n]*)", text, re.M):
        if kind in seen:
            seen[kind] += 1
            continue
        lengths, items = cells[kind]
        corners = [corner.split("/") for corner in rest.split()]
        lengths.append(len(corners))
        for corner in corners:
            items.append(_index(corner[0], seen["v"]))
            if len(corner) == 3 and corner[2] and len(normals):
                users[_index(corner[2], seen["vn"])] = items[-1]
    check_cells(users, vertices)

    def write(path: Path, moved: Array, turned: Sequence[Array], grid: Grid | None) -> None:
        edits = zip(vertex_spans + normal_spans, as_text(np.vstack([moved, *turned])), strict=True)
        path.write_bytes(spliced(text, edits).encode(encoding))

    return ShapeFile(
        vertices,
        write,
        Lists.of(*cells["l"]).as_polylines(),
        Lists.of(*cells["f"]).as_polygons(),
        (Arrows(vertices[users], normals),) if len(normals) else (),
        to_ras=declared_frame(text[:1024]),
    )


def _index(word: str, so_far: int) -> int:
    """Numbers count from 1, or if negative, back from the latest."""
    number = int(word)
    return so_far + number if number < 0 else number - 1
