"""ITK's and ANTs' transforms, all in LPS millimetres: `.mat`, text and displacement fields."""

import itertools
import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.images import write_image
from varimg.io.images.source import (
    INTENT_DISPLACEMENT,
    INTENT_VECTOR,
    SourceImage,
    checked_grid,
    is_sheared,
    lps_signs,
    swap_lps,
)
from varimg.io.limits import check_shape
from varimg.io.transforms.content import (
    TransformFile,
    added,
    check_count,
    check_dimensions,
    check_finite,
    checked_affine,
    for_volumes,
)
from varimg.io.transforms.field_file import FieldFile
from varimg.io.transforms.headers import vector_nifti
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.bspline import BSplineMap
from varimg.maps.field import FieldMap
from varimg.warp.sampling import Displacement, as_affine

MATLAB_MARKS = (b"\0\0\0\0", b"\n\0\0\0")  # doubles, and floats


class Entry(NamedTuple):
    """One transform of a file, whatever its encoding."""

    name: str  # such as AffineTransform_double_3_3
    parameters: Array
    fixed_parameters: Array

    @property
    def kind(self) -> str:
        return self.name.partition("_")[0]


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


def write_affines(path: Path, affines: Sequence[AffineMap]) -> None:
    """ITK's text file with one transform for each volume."""
    lines = ["#Insight Transform File V1.0"]
    for number, affine in enumerate(affines):
        n, numbers = affine.ndim, (affine_parameters(affine).round(12) + 0.0).tolist()
        lines += [f"#Transform {number}", f"Transform: AffineTransform_double_{n}_{n}"]
        lines += [f"Parameters: {' '.join(map(str, numbers))}", "FixedParameters:" + " 0" * n]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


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


def field_file(path: Path, field: Displacement) -> FieldFile:
    """ITK's field as NIfTI."""
    signs = lps_signs(field.ndim)[:, None]
    nifti = vector_nifti(field.grid, INTENT_VECTOR)
    return FieldFile(path, nifti, field, lambda shifts, _: np.multiply(shifts, signs, out=shifts))


def write_field(path: Path, field: FieldMap) -> None:
    """ITK's field, from one that is held whole, in any format of images."""
    shifts = field.shifts * lps_signs(field.ndim)
    write_image(path, SourceImage(shifts, field.grid, intent=INTENT_VECTOR))


def read_field(image: SourceImage, *, in_place: bool = False) -> FieldMap:
    """`image` has a displacement in each voxel. With `in_place`, its values may be overwritten."""
    check_finite(image.name, image.values)
    # ITK takes the standard's own displacement intent to be in RAS.
    signs = 1 if image.intent == INTENT_DISPLACEMENT else lps_signs(image.grid.ndim)
    # ITK keeps the numbers of a NRRD or MetaImage, vectors included, in the header's unit.
    unit = image.grid.unit if image.bare else 1
    reusable = in_place and image.values.dtype == np.float32 and image.values.flags.writeable
    out = image.values if reusable else None
    return FieldMap(np.multiply(image.values, signs * unit, out=out, dtype=np.float32), image.grid)


def matlab_entries(content: bytes) -> list[Entry]:
    columns, at = [], 0
    while at < len(content):
        code, rows, width, _, letters = struct.unpack_from("<5I", content, at)
        name = content[at + 20 : at + 20 + letters].rstrip(b"\0").decode()
        column = np.frombuffer(
            content, {0: "<f8", 10: "<f4"}[code], rows * width, at + 20 + letters
        )
        columns.append((name, column))
        at += 20 + letters + column.nbytes
    pairs = zip(columns[::2], columns[1::2], strict=True)
    return [Entry(name, free, fixed) for (name, free), (_, fixed) in pairs]


def text_entries(text: str) -> list[Entry]:
    found: list[tuple[str, list[str], list[str]]] = []
    for line in text.splitlines():
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "Transform":
            found.append((value, [], []))
        elif key in ("Parameters", "FixedParameters") and found:
            _, free, fixed = found[-1]
            (free if key == "Parameters" else fixed).extend(value.split())
    return [
        Entry(name, np.array(free, float), np.array(fixed, float)) for name, free, fixed in found
    ]


def assemble(path: Path, entries: Sequence[Entry]) -> TransformFile:
    """What a file's transforms make together.

    Those of a composite are applied last first. Any others are one for each volume, except that
    ITK 3 wrote a B-spline and then the bulk transform to which it is added.
    """
    check_count(path, len(entries))
    kinds = [entry.kind for entry in entries]
    maps = [entry_map(path, entry) for entry in entries if entry.kind != "CompositeTransform"]
    if not maps:
        raise ValueError("it holds no transform")
    check_dimensions(path, maps)
    first, last = maps[0], maps[-1]
    if kinds[0] == "CompositeTransform":
        chain = Chain(tuple(reversed(maps)))
        grid = last.grid if isinstance(last, FieldMap) else None
        return TransformFile(as_affine(chain) or chain, grid)
    if len(maps) == 2 and isinstance(first, BSplineMap) and isinstance(last, AffineMap):
        return TransformFile(added(last, first))
    grid = first.grid if isinstance(first, FieldMap) else None
    return TransformFile(for_volumes(path, maps), grid)


def entry_map(path: Path, entry: Entry) -> Map:
    kind, _, dimension, _, *order = entry.name.split("_")
    n, free = int(dimension), entry.parameters
    if n not in (2, 3):
        raise InputError(f"{path} holds a {n}D transform, and varimg reads 2D and 3D ones.")
    if kind.startswith("Inverse"):  # 3D Slicer's own classes
        return Inverse(entry_map(path, entry._replace(name=entry.name.removeprefix("Inverse"))))
    if kind.endswith("DisplacementFieldTransform"):
        grid = _entry_grid(path, entry, n)
        shifts = np.multiply(free.reshape(*grid.shape[::-1], n), lps_signs(n), dtype=np.float32)
        check_finite(path, shifts)
        return FieldMap(np.moveaxis(shifts.T, 0, -1), grid)
    if kind in ("BSplineTransform", "BSplineDeformableTransform"):
        return spline_map(path, free, _entry_grid(path, entry, n), int(order[0]) if order else 3)
    return from_lps(path, _matrix(path, kind, n, free, entry.fixed_parameters))


def from_lps(path: Path, matrix: Array) -> AffineMap:
    return AffineMap(_other_frame(checked_affine(path, matrix).matrix))


def spline_map(path: Path, parameters: Array, knots: Grid, order: int) -> BSplineMap:
    """`parameters` has all the coefficients along L first, and the first axis fastest."""
    if parameters.size != knots.ndim * math.prod(knots.shape):
        raise ValueError("its coefficients do not fill their grid")
    check_finite(path, parameters)
    coefficients = parameters.reshape(knots.ndim, *knots.shape[::-1]).T * lps_signs(knots.ndim)
    return BSplineMap(coefficients, knots, order)


def lps_grid(path: Path, size: Array, origin: Array, spacing: Array, direction: Array) -> Grid:
    """ITK's description of a grid. `direction` (n, n) has an axis in each column."""
    shape = tuple(map(int, size))
    check_shape(path, shape)
    lps = np.eye(len(shape) + 1)
    lps[:-1, :-1], lps[:-1, -1] = direction * spacing, origin
    return checked_grid(path, shape, swap_lps(lps))


def _entry_grid(path: Path, entry: Entry, n: int) -> Grid:
    size, origin, spacing, *direction = entry.fixed_parameters.reshape(-1, n)
    axes = np.reshape(direction, (n, n)) if direction else np.eye(n)  # early ITK had none
    grid = lps_grid(path, size, origin, spacing, axes)
    if entry.parameters.size != n * math.prod(grid.shape):
        raise ValueError("its displacements do not fill their grid")
    return grid


def _matrix(path: Path, kind: str, n: int, free: Array, fixed: Array) -> Array:
    """ITK itself says what the parameters mean; reading its files, it checks too little."""
    import SimpleITK as sitk

    if kind == "IdentityTransform":
        return np.eye(n + 1)
    if kind in ("AffineTransform", "MatrixOffsetTransformBase"):
        transform: Any = sitk.AffineTransform(n)
    elif kind in ("TranslationTransform", "ScaleTransform"):
        transform = getattr(sitk, kind)(n)
    elif kind.endswith(("2DTransform", "3DTransform", "VersorTransform")) and hasattr(sitk, kind):
        transform = getattr(sitk, kind)()
    else:
        raise InputError(
            f"{path} holds a {kind!r}, which varimg does not read. Save it as a field."
        )
    if len(free) != len(transform.GetParameters()):
        raise ValueError(f"{len(free)} parameters do not make a {kind}")
    if len(fixed) < len(transform.GetFixedParameters()) - (kind == "Euler3DTransform"):
        raise ValueError("the centre is missing")
    transform.SetFixedParameters(fixed[: n + 1].tolist())
    transform.SetParameters(free.tolist())
    origin, *ends = np.array([transform.TransformPoint(p) for p in np.eye(n + 1, n, -1).tolist()])
    matrix = np.eye(n + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = (ends - origin).T, origin
    return matrix
