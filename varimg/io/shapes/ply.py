"""PLY, as text or binary: vertices with or without normals, faces, and edges."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.shapes.content import Arrows, Lists, ShapeFile, declared_frame, spliced

_TYPES = {
    "char": "int8",
    "uchar": "uint8",
    "short": "int16",
    "ushort": "uint16",
    "int": "int32",
    "uint": "uint32",
    "float": "float32",
    "double": "float64",
}
_POSITION, _NORMAL = ("x", "y", "z"), ("nx", "ny", "nz")


@dataclass
class _Element:
    """`count` rows. A property has one type, or if it is a list, its length's and its items'."""

    count: int
    properties: dict[str, list[np.dtype]] = field(default_factory=dict)
    span: tuple[int, int] = (0, 0)
    runs: list[Array] = field(default_factory=list)  # of rows whose lists are equally long

    def read(self, body: bytes, start: int) -> int:
        """Take this element's rows from `body`, and return where they end."""
        at, left, trial = start, self.count if self.properties else 0, self.count
        while left:
            layout = self._layout(body, at)
            fitting = (len(body) - at) // layout.itemsize
            if not fitting:
                raise ValueError("it ends early")
            rows = np.frombuffer(body, layout, min(left, trial, fitting), at)
            for name in (n for n, types in self.properties.items() if len(types) == 2):
                differs = rows[f"{name} length"] != layout[name].shape[0]
                rows = rows[: differs.argmax() or None]
            self.runs.append(rows)
            at, left, trial = at + rows.nbytes, left - len(rows), 4 * len(rows)
        self.span = start, at
        return at

    def columns(self, names: Sequence[str]) -> Array:
        runs = [np.column_stack([run[name] for name in names]) for run in self.runs]
        return np.concatenate([np.empty((0, len(names))), *runs])

    def lists(self, *spellings: str) -> Lists:
        names = [name for name in spellings if name in self.properties]
        if self.runs and not names:
            raise ValueError("its faces name no vertices")
        return Lists.joined(
            Lists.of(run[f"{names[0]} length"], run[names[0]].ravel()) for run in self.runs
        )

    def _layout(self, body: bytes, at: int) -> np.dtype:
        fields: list[tuple] = []
        for name, (*length_type, item_type) in self.properties.items():
            shape: tuple[int, ...] = ()
            if length_type:
                where = at + np.dtype(fields).itemsize
                fields.append((f"{name} length", length_type[0]))
                shape = (int(np.frombuffer(body, length_type[0], 1, where)[0]),)
            fields.append((name, item_type, shape))
        return np.dtype(fields)


def read(path: Path) -> ShapeFile:
    raw = path.read_bytes()
    end = re.search(rb"end_header[ \t]*(\r?\n|\Z)", raw)
    if not end or b"ply" not in raw[:8]:
        raise ValueError("it has no PLY header")
    header, stored = raw[: end.end()], raw[end.end() :]
    is_text, elements = _parse_header(header.decode("latin-1"))
    # Text is read as if it were binary with nothing but doubles.
    body = np.array(stored.split(), np.float64).tobytes() if is_text else stored
    at = 0
    for element in elements.values():
        at = element.read(body, at)

    nothing = _Element(0)
    vertex = elements["vertex"]
    vertices = vertex.columns(_POSITION)
    has_normals = set(_NORMAL) <= set(vertex.properties)

    def write(path: Path, moved: Array, normals: Sequence[Array], grid: Grid | None) -> None:
        if not re.search(rb"property\s+(float|double)\w*\s+x\s", header):
            raise InputError("A PLY file with whole-number coordinates cannot hold a warped shape.")
        runs, done = [run.copy() for run in vertex.runs], 0
        for run in runs:
            for names, values in zip((_POSITION, _NORMAL), [moved, *normals], strict=False):
                for axis, name in enumerate(names):
                    run[name] = values[done : done + len(run), axis]
            done += len(run)
        if is_text:
            others = [run for e in elements.values() for run in (runs if e is vertex else e.runs)]
            path.write_bytes(header + b"".join(map(_as_lines, others)))
        else:
            rows = b"".join(run.tobytes() for run in runs)
            path.write_bytes(header + spliced(stored, [(vertex.span, rows)]))

    return ShapeFile(
        vertices,
        write,
        elements.get("edge", nothing).columns(("vertex1", "vertex2")).astype(np.int64),
        elements.get("face", nothing).lists("vertex_indices", "vertex_index").as_polygons(),
        (Arrows(vertices, vertex.columns(_NORMAL)),) if has_normals else (),
        to_ras=declared_frame(header),
    )


def _parse_header(header: str) -> tuple[bool, dict[str, _Element]]:
    elements: dict[str, _Element] = {}
    form = ""
    for keyword, *words in filter(None, map(str.split, header.split("\n"))):
        if keyword == "format":
            form = words[0]
        elif keyword == "element":
            if not words[1].isdigit():
                raise ValueError(f"it claims {words[1]} rows")
            element = elements[words[0]] = _Element(int(words[1]))
        elif keyword == "property":
            order = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}[form]
            names = [_TYPES.get(word, word) for word in words[:-1] if word != "list"]
            types = [np.dtype("float64" if form == "ascii" else name) for name in names]
            element.properties[words[-1]] = [np.dtype(order + t.str[1:]) for t in types]
    return form == "ascii", elements


def _as_lines(run: Array) -> bytes:
    rows = run.view(np.float64).reshape(len(run), -1).tolist()
    return "".join(" ".join(f"{value:.15g}" for value in row) + "\n" for row in rows).encode()
