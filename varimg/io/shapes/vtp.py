"""VTK's XML polydata: arrays as text, inline or appended, plain or compressed."""

import base64
import copy
import lzma
import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.shapes.content import FRAMES, Arrows, Lists, ShapeFile, as_text, check_cells

_KINDS = ("Verts", "Lines", "Polys", "Strips")  # in the order of their cell data
_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_CLOSING = b"</VTKFile>"


class _Document:
    """The XML, and the appended `tail`, which is no XML when it is raw."""

    def __init__(self, path: Path) -> None:
        raw = path.read_bytes()
        cut = raw.find(b"<AppendedData")
        self.tail = raw[cut:] if cut >= 0 else b""
        self.root = ElementTree.fromstring(raw[:cut] + _CLOSING if self.tail else raw)
        self.big_endian = self.root.get("byte_order") == "BigEndian"
        self.size_type = self._dtype(self.root.get("header_type", "UInt32"))
        self.compressor = self.root.get("compressor")
        if self.compressor and self.compressor not in _DECOMPRESSORS:
            raise InputError(f"{path} is packed by {self.compressor}. Save it with ZLib instead.")

    def numbers(self, array: Element) -> Array:
        dtype = self._dtype(array.attrib["type"])
        if array.get("format") == "ascii":
            return np.array(
                "".join([array.text or "", *(c.tail or "" for c in array)]).split(), float
            )
        return np.frombuffer(self.bytes_of(array), dtype)

    def bytes_of(self, array: Element) -> bytes:
        data, unit = self._stored(array), self.size_type.itemsize
        count = int(np.frombuffer(data, self.size_type, 1)[0])
        if not self.compressor:
            return np.frombuffer(data, np.uint8, count, unit).tobytes()
        sizes = np.frombuffer(data, self.size_type, count, 3 * unit).astype(np.int64)
        stops = (3 + count) * unit + np.cumsum(sizes)
        decompress = _DECOMPRESSORS[self.compressor]
        return b"".join(decompress(data[b - n : b]) for b, n in zip(stops, sizes, strict=True))

    def _stored(self, array: Element) -> bytes:
        if array.get("format") != "appended":
            return _unbase64((array.text or "").encode())
        opening, _, body = self.tail.partition(b"_")
        start = int(array.attrib["offset"])
        offsets = (int(other.get("offset", 0)) for other in self.root.iter())
        stop = min((offset for offset in offsets if offset > start), default=body.rfind(b"</App"))
        return _unbase64(body[start:stop]) if b"base64" in opening else body[start:stop]

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self.big_endian else "<")


def _unbase64(text: bytes) -> bytes:
    # An array's sizes and its data may be encoded, and padded, one after the other.
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def read(path: Path) -> ShapeFile:
    document = _Document(path)
    pieces = document.root.findall("PolyData/Piece")
    if not pieces:
        raise ValueError("it has no piece of PolyData")
    points, normals, vertices, arrows, segments, triangles = [], [], [], [], [], []
    first = 0
    for piece in pieces:
        (array,) = piece.findall("Points/DataArray")
        own = document.numbers(array).astype(float).reshape(int(piece.attrib["NumberOfPoints"]), 3)
        cells = {kind: _lists(document, piece, kind, own) for kind in _KINDS}
        for data in (*piece.findall("PointData[@Normals]"), *piece.findall("CellData[@Normals]")):
            sites = own if data.tag == "PointData" else Lists.joined(cells.values()).centres(own)
            for stored in (a for a in data if a.get("Name") == data.get("Normals")):
                normals.append(stored)
                arrows.append(
                    Arrows(sites, document.numbers(stored).astype(float).reshape(sites.shape))
                )
        points.append(array)
        vertices.append(own)
        segments.append(first + cells["Lines"].as_polylines())
        triangles += [first + cells["Polys"].as_polygons(), first + cells["Strips"].as_strips()]
        first += len(own)

    def write(path: Path, moved: Array, turned: Sequence[Array], grid: Grid | None) -> None:
        root, *arrays = copy.deepcopy([document.root, *points, *normals])
        by_piece = np.split(moved, np.cumsum([len(own) for own in vertices])[:-1])
        for array, values in zip(arrays, [*by_piece, *turned], strict=True):
            _overwrite(array, values)
        head = ElementTree.tostring(root).removesuffix(_CLOSING)
        path.write_bytes(b'<?xml version="1.0"?>\n' + head + (document.tail or _CLOSING + b"\n"))

    return ShapeFile(
        np.concatenate(vertices),
        write,
        np.concatenate(segments),
        np.concatenate(triangles),
        tuple(arrows),
        to_ras=_declared_frame(document),
    )


def _lists(document: _Document, piece: Element, kind: str, vertices: Array) -> Lists:
    if not int(piece.get(f"NumberOf{kind}", 0)):
        return Lists.of()
    arrays = {array.get("Name"): array for array in piece.findall(f"{kind}/DataArray")}
    ends, items = (document.numbers(arrays[name]) for name in ("offsets", "connectivity"))
    check_cells(items, vertices)
    return Lists.of(np.diff(ends.astype(np.int64), prepend=0), items)


def _overwrite(array: Element, values: Array) -> None:
    """As text, which leaves the offsets of all appended arrays as they are."""
    kind = "Float32" if array.get("type") == "Float32" else "Float64"
    kept = {key: value for key, value in array.items() if key in ("Name", "NumberOfComponents")}
    array.attrib = {"type": kind, **kept, "format": "ascii"}
    array.text = "\n".join(["", *as_text(values), ""])
    del array[:]  # the ranges that VTK notes there


def _declared_frame(document: _Document) -> Array | None:
    """3D Slicer names it in a string array."""
    for array in document.root.findall("PolyData/FieldData/*[@Name='SPACE']"):
        if array.get("format") == "ascii":
            word = bytes(map(int, (array.text or "").split()))
        else:
            word = document.bytes_of(array)
        return FRAMES.get(word[:3].decode("latin-1").lower())
    return None
