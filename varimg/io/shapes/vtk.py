"""Legacy VTK files, text or binary, up to version 5.1: polydata, and unstructured grids."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.shapes.content import Arrows, Lists, ShapeFile, as_text, declared_frame, spliced

_HEADER = re.compile(rb"# vtk DataFile[^\n]*\n([^\n]*)\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.I)
_SECTION = rb"""(
    (?:POINTS|NORMALS)[ ]+\S+[ ]+\w+
  | (?:VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS|CELLS)[ ]+\d+[ ]+\d+
  | (?:OFFSETS|CONNECTIVITY)[ ]+\w+
  | (?:CELL_TYPES|POINT_DATA|CELL_DATA)[ ]+\d+
)[ \t\r]*(?:\n|\Z)"""
_HERE, _LATER = (re.compile(lead + _SECTION, re.I | re.X) for lead in (rb"\s*", rb"\n[ \t]*"))
_TYPES = {
    "float": ">f4",
    "double": ">f8",
    "short": ">i2",
    "int": ">i4",
    "long": ">i8",
    "vtkidtype": ">i4",
    "vtktypeint32": ">i4",
    "vtktypeint64": ">i8",
}
_KINDS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")  # in the order of their cell data
_CELL_TYPES = {"LINES": (3, 4), "POLYGONS": (5, 7, 9), "TRIANGLE_STRIPS": (6,)}


@dataclass(frozen=True, eq=False)
class _Triples:
    """Points or normals, and the `span` from their `heading` to their last number."""

    values: Array
    heading: list[str]
    span: tuple[int, int]

    def encode(self, values: Array, binary: bool) -> bytes:
        kind = "float" if self.heading[2].lower() == "float" else "double"
        heading = " ".join([*self.heading[:2], kind]).encode("latin-1")
        body = (
            values.astype(_TYPES[kind]).tobytes() if binary else "\n".join(as_text(values)).encode()
        )
        return heading + b"\n" + body + (b"" if binary else b"\n")


class _Scanner:
    """Finds the sections that describe geometry, and passes over all others."""

    def __init__(self, raw: bytes, at: int, binary: bool) -> None:
        self.raw, self.at, self.binary, self.began = raw, at, binary, at

    def __iter__(self) -> Iterator[list[str]]:
        while found := _HERE.match(self.raw, self.at) or _LATER.search(self.raw, self.at):
            self.began, self.at = found.start(1), found.end()
            yield found[1].decode("latin-1").split()

    def numbers(self, count: int, kind: str) -> Array:
        if self.binary:
            values = np.frombuffer(self.raw, _TYPES[kind.lower()], count, self.at)
            self.at += values.nbytes
            return values
        words = self.raw[self.at :].split(None, count)
        if len(words) < count:
            raise ValueError("it ends early")
        self.at = len(self.raw) - sum(map(len, words[count:]))
        return np.array(
            words[:count], np.float64 if kind.lower() in ("float", "double") else np.int64
        )

    def triples(self, count: int, heading: list[str]) -> _Triples:
        values = self.numbers(3 * count, heading[2]).reshape(-1, 3).astype(np.float64)
        return _Triples(values, heading, (self.began, self.at))

    def lists(self, count: int, size: int) -> Lists:
        following = _HERE.match(self.raw, self.at)
        if following and following[1].upper().startswith(b"OFFSETS"):
            offsets = self.numbers(count, next(iter(self))[1])
            return Lists.of(np.diff(offsets), self.numbers(size, next(iter(self))[1]))
        flat = self.numbers(size, "int")
        values, heads = flat.tolist(), [0]
        for _ in range(count):
            heads.append(heads[-1] + max(values[heads[-1]], 0) + 1)
        return Lists.of(flat[heads[:-1]], np.delete(flat, heads[:-1]))


def read(path: Path) -> ShapeFile:
    raw = path.read_bytes()
    header = _HEADER.search(raw[:4096])
    if not header:
        raise ValueError("it has no VTK header")
    binary, dataset = header[2].upper() == b"BINARY", header[3].decode().upper()
    if dataset not in ("POLYDATA", "UNSTRUCTURED_GRID"):
        raise InputError(f"{path} holds VTK {dataset}, not curves or a mesh. Save it as POLYDATA.")

    scanner = _Scanner(raw, header.end(), binary)
    cells = dict.fromkeys(_KINDS, Lists.of())
    blocks: list[_Triples] = []  # the points, and then each set of normals
    arrows, on_points = [], True
    for heading in scanner:
        keyword = heading[0].upper()
        if keyword == "POINTS":
            blocks.append(scanner.triples(int(heading[1]), heading))
        elif keyword in (*_KINDS, "CELLS"):
            cells[keyword] = scanner.lists(int(heading[1]), int(heading[2]))
        elif keyword == "CELL_TYPES":
            types = scanner.numbers(int(heading[1]), "int")
            cells |= {k: cells["CELLS"].only(np.isin(types, v)) for k, v in _CELL_TYPES.items()}
        elif keyword == "NORMALS":
            every = cells.get("CELLS") or Lists.joined(cells.values())
            sites = blocks[0].values if on_points else every.centres(blocks[0].values)
            blocks.append(scanner.triples(len(sites), heading))
            arrows.append(Arrows(sites, blocks[-1].values))
        else:
            on_points = keyword == "POINT_DATA"
    if not blocks:
        raise ValueError("it has no POINTS")

    def write(path: Path, vertices: Array, normals: Sequence[Array], grid: Grid | None) -> None:
        pairs = zip(blocks, [vertices, *normals], strict=True)
        path.write_bytes(spliced(raw, ((b.span, b.encode(values, binary)) for b, values in pairs)))

    return ShapeFile(
        blocks[0].values,
        write,
        cells["LINES"].as_polylines(),
        np.concatenate([cells["POLYGONS"].as_polygons(), cells["TRIANGLE_STRIPS"].as_strips()]),
        tuple(arrows),
        to_ras=declared_frame(header[1]),
    )
