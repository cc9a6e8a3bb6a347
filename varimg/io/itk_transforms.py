"""ITK's and ANTs' transform files: affines and displacement fields, both in LPS millimetres."""

import itertools
import struct
from pathlib import Path
from typing import Any

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.faults import reading
from varimg.io.images import ImageLike, read_image, write_image
from varimg.io.source import (
    INTENT_DISPLACEMENT,
    INTENT_VECTOR,
    SourceImage,
    is_sheared,
    lps_signs,
    swap_lps,
)
from varimg.io.text import read_text
from varimg.maps.base import AffineMap
from varimg.maps.field import FieldMap

AFFINE_SUFFIXES = (".mat", ".tfm", ".txt")


def _other_frame(matrix: Array) -> Array:
    """A map of RAS as a map of LPS, or back."""
    return swap_lps(swap_lps(matrix).T).T


def affine_parameters(affine: AffineMap) -> Array:
    """Those of ITK's AffineTransform with its centre at 0."""
    lps = _other_frame(affine.matrix)
    return np.append(lps[:-1, :-1], lps[:-1, -1])


def write_affine(path: Path, affine: AffineMap) -> None:
    """ITK's `.mat`: two MATLAB 4 columns, the parameters and the centre."""
    n = affine.ndim
    columns = {f"AffineTransform_double_{n}_{n}": affine_parameters(affine), "fixed": np.zeros(n)}
    with path.open("wb") as stream:
        for name, column in columns.items():
            stream.write(struct.pack("<5i", 0, len(column), 1, 0, len(name) + 1))
            stream.write(name.encode() + b"\0" + column.astype("<f8").tobytes())


def read_affine(path: Path) -> AffineMap:
    """Any linear transform that ITK writes, as `.mat` or as text."""
    with reading(path, "an ITK transform"):
        with path.open("rb") as stream:
            binary = stream.read(4) in (b"\0\0\0\0", b"\n\0\0\0")  # doubles, or floats
        entries = _matlab_entries(path.read_bytes()) if binary else _text_entries(path)
        entries = [entry for entry in entries if not entry[0].startswith("Composite")]
        if not entries:
            raise InputError(
                f"{path} is not an ITK transform. FSL's and greedy's matrices do not say their "
                "frame; convert them with c3d_affine_tool."
            )
        return linear_map(path, entries)


Entry = tuple[str, list[float], list[float]]  # ITK's class, parameters and fixed parameters


def linear_map(path: Path, entries: list[Entry]) -> AffineMap:
    """Of several transforms in one file, ITK applies the last first."""
    matrices = [_matrix(path, *entry) for entry in entries]
    matrix = np.linalg.multi_dot([np.eye(len(matrices[0])), *matrices])
    if not np.isfinite(matrix).all() or np.linalg.cond(matrix[:-1, :-1]) > 1e9:
        raise InputError(f"{path} holds a matrix that is singular or not finite.")
    return AffineMap(_other_frame(matrix))


def _matlab_entries(content: bytes) -> list[Entry]:
    columns, at = [], 0
    while at < len(content):
        code, rows, width, _, letters = struct.unpack_from("<5I", content, at)
        name = content[at + 20 : at + 20 + letters].rstrip(b"\0").decode()
        column = np.frombuffer(
            content, {0: "<f8", 10: "<f4"}[code], rows * width, at + 20 + letters
        )
        columns.append((name, column.tolist()))
        at += 20 + letters + column.nbytes
    pairs = zip(columns[::2], columns[1::2], strict=True)
    return [(name, free, fixed) for (name, free), (_, fixed) in pairs]


def _text_entries(path: Path) -> list[Entry]:
    entries: list[Entry] = []
    for line in read_text(path).splitlines():
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "Transform":
            entries.append((value, [], []))
        elif key in ("Parameters", "FixedParameters") and entries:
            _, free, fixed = entries[-1]
            (free if key == "Parameters" else fixed).extend(map(float, value.split()))
    return entries


def _matrix(path: Path, name: str, free: list[float], fixed: list[float]) -> Array:
    """ITK itself says what the parameters mean; reading its files, it checks too little."""
    import SimpleITK as sitk

    kind, _, dimension, _ = name.split("_")
    n = int(dimension)
    if kind in ("AffineTransform", "MatrixOffsetTransformBase"):
        transform: Any = sitk.AffineTransform(n)
    elif kind in ("TranslationTransform", "ScaleTransform"):
        transform = getattr(sitk, kind)(n)
    elif kind.endswith(("2DTransform", "3DTransform", "VersorTransform")) and hasattr(sitk, kind):
        transform = getattr(sitk, kind)()
    else:
        raise InputError(f"{path} holds a {kind!r}, which is not linear. Save it as a field.")
    if len(free) != len(transform.GetParameters()):
        raise ValueError(f"{len(free)} parameters do not make a {kind}")
    if len(fixed) < len(transform.GetFixedParameters()) - (kind == "Euler3DTransform"):
        raise ValueError("the centre is missing")
    transform.SetFixedParameters(fixed)
    transform.SetParameters(free)
    origin, *ends = np.array([transform.TransformPoint(p) for p in np.eye(n + 1, n, -1).tolist()])
    matrix = np.eye(n + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = (ends - origin).T, origin
    return matrix


def field_grid(grid: Grid) -> Grid:
    """`grid`, or if it is sheared, which ITK cannot read, a right-angled one that covers it."""
    if not is_sheared(grid):
        return grid
    axes, lengths = np.linalg.qr(grid.affine[:-1, :-1])
    axes = axes * np.diag(lengths)
    corners = np.array(list(itertools.product(*((0, length - 1) for length in grid.shape))))
    within = corners @ np.linalg.solve(axes, grid.affine[:-1, :-1]).T
    low, high = np.floor(within.min(axis=0) + 1e-6), np.ceil(within.max(axis=0) - 1e-6)
    affine = grid.affine.copy()
    affine[:-1, :-1] = axes
    affine[:-1, -1] += axes @ low
    return Grid(tuple(int(length) for length in high - low + 1), affine)


def write_field(path: Path, field: FieldMap) -> None:
    shifts = field.shifts * lps_signs(field.ndim)
    write_image(path, SourceImage(shifts, field.grid, intent=INTENT_VECTOR))


def read_field(source: ImageLike) -> FieldMap:
    image = read_image(source, "the field")
    n = image.grid.ndim
    if image.volume_shape != (n,) or image.intent not in (INTENT_VECTOR, INTENT_DISPLACEMENT):
        raise InputError(
            f"{image.name} is not an ITK displacement field, which has a vector of {n} components "
            "in each voxel (NIfTI intent 1007). FSL's and MRtrix's warps must be converted first."
        )
    if not np.isfinite(image.values).all():
        raise InputError(f"{image.name} has displacements that are not finite.")
    # ITK takes the standard's own displacement intent to be in RAS.
    signs = lps_signs(n) if image.intent == INTENT_VECTOR else 1
    return FieldMap(np.multiply(image.values, signs, dtype=np.float32), image.grid)
