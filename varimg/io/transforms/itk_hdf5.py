"""ITK's transforms in HDF5: the composite `.h5` of ANTs, 3D Slicer and BIDS derivatives."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array
from varimg.io.images.source import lps_signs, swap_lps
from varimg.io.isolation import read_apart
from varimg.io.limits import check_memory
from varimg.io.transforms.content import TransformFile, check_count
from varimg.io.transforms.itk import Entry, affine_parameters, assemble
from varimg.maps.base import AffineMap, Chain, Inverse
from varimg.warp.sampling import Displacement, slabs, trend_of

WHAT = "an ITK composite transform"


def write_composite(path: Path, whole: AffineMap | Displacement) -> None:
    """As antsRegistration writes one: an affine, and a field that a fixed point passes first.

    Beyond the field's grid the affine still holds.
    """
    import h5py

    n = whole.ndim
    affine = whole if isinstance(whole, AffineMap) else trend_of(whole, whole.grid)
    precision = "double" if whole is affine else "float"  # one for the whole file
    # HDF5 cannot close a file on a full disk, and takes the process down with it.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:

        def begin(index: int, kind: str) -> Any:
            group = file.create_group(f"TransformGroup/{index}")
            name = f"{kind}_{precision}_{n}_{n}"
            group.create_dataset("TransformType", data=[name], dtype=h5py.string_dtype("ascii"))
            return group

        begin(0, "CompositeTransform")
        group = begin(1, "AffineTransform")
        group["TransformFixedParameters"] = np.zeros(n)
        group["TransformParameters"] = affine_parameters(affine)
        if isinstance(whole, Displacement):
            residual = Displacement(Chain((whole, Inverse(affine))), whole.grid)
            _write_field(begin(2, "DisplacementFieldTransform"), residual)
    path.write_bytes(content.getbuffer())


def _write_field(group: Any, field: Displacement) -> None:
    """Flat and in LPS, with the components fastest and then the first axis."""
    grid, n, lps = field.grid, field.ndim, swap_lps(field.grid.affine)
    geometry = grid.shape, lps[:-1, -1], grid.spacing, (lps[:-1, :-1] / grid.spacing).ravel()
    group["TransformFixedParameters"] = np.concatenate(geometry)
    stored = group.create_dataset("TransformParameters", (n * math.prod(grid.shape),), np.float32)
    for slab in slabs(grid):
        shifts = field.slab(slab) * lps_signs(n)[:, None]
        stored[n * slab.start : n * slab.stop] = shifts.ravel("F")


def read_hdf5(path: Path) -> TransformFile:
    return assemble(path, read_apart(_entries, path, WHAT))


def _entries(path: Path) -> list[Entry]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if "TransformGroup" not in file:
            raise InputError(f"{path} is an HDF5 file, but not an ITK transform.")
        groups = _member(file, "TransformGroup")
        check_count(path, len(groups))
        return [_entry(path, _member(groups, key)) for key in sorted(groups, key=int)]


def _entry(path: Path, group: Any) -> Entry:
    name = _member(group, "TransformType")[0].decode()
    if name.startswith("CompositeTransform"):
        return Entry(name, np.empty(0), np.empty(0))
    # Before version 5, ITK misspelt these names.
    prefix = "Transform" if "TransformParameters" in group else "Tranform"
    precision = np.float32 if "Field" in name else np.float64
    free = _numbers(path, _member(group, f"{prefix}Parameters"), precision)
    return Entry(name, free, _numbers(path, _member(group, f"{prefix}FixedParameters"), np.float64))


def _numbers(path: Path, dataset: Any, precision: type) -> Array:
    if not dataset.size:
        return np.empty(0)
    if dataset.ndim != 1 or not dataset.id.get_storage_size():
        raise ValueError("its parameters are missing, and do not fill their grid")
    check_memory(f"Reading {path}", 12 * dataset.size)
    return dataset.astype(precision)[:]


def _member(group: Any, key: str) -> Any:
    """HDF5 can point into other files, which ITK never does."""
    import h5py

    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise ValueError(f"it has no {key}")
    member = group[key]
    if isinstance(member, h5py.Dataset) and (member.external or member.is_virtual):
        raise ValueError(f"its {key} is kept in another file")
    return member
