"""ITK's composite transform in HDF5, the `.h5` of ANTs and of BIDS derivatives."""

import io
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from varimg.errors import InputError
from varimg.grid import Array
from varimg.io.faults import reading
from varimg.io.itk_transforms import affine_parameters, linear_map
from varimg.io.limits import check_memory, check_shape
from varimg.io.source import checked_grid, lps_signs, swap_lps
from varimg.maps.base import AffineMap, Chain
from varimg.maps.field import FieldMap

_FIELDS = ("DisplacementFieldTransform", "GaussianSmoothingOnUpdateDisplacementFieldTransform")
_MAX_LINEAR = 32  # parameters; no linear transform has more, and no field has more fixed ones


def write_composite(path: Path, whole: AffineMap | FieldMap) -> None:
    """As antsRegistration writes one: an affine, and a field that a fixed point passes first.

    Beyond the field's grid the affine still holds.
    """
    n = whole.ndim
    affine = whole if isinstance(whole, AffineMap) else whole.trend
    precision = "double" if whole is affine else "float"  # one for the whole file
    parts = [("AffineTransform", affine_parameters(affine), np.zeros(n))]
    if isinstance(whole, FieldMap):
        grid, lps = whole.grid, swap_lps(whole.grid.affine)
        geometry = grid.shape, lps[:-1, -1], grid.spacing, (lps[:-1, :-1] / grid.spacing).ravel()
        parts.append((_FIELDS[0], _residual(whole, affine), np.concatenate(geometry)))
    # HDF5 cannot close a file on a full disk, and takes the process down with it.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:

        def begin(index: int, kind: str) -> Any:
            group = file.create_group(f"TransformGroup/{index}")
            name = f"{kind}_{precision}_{n}_{n}"
            group.create_dataset("TransformType", data=[name], dtype=h5py.string_dtype("ascii"))
            return group

        begin(0, "CompositeTransform")
        for index, (kind, free, fixed) in enumerate(parts, 1):
            group = begin(index, kind)
            group["TransformFixedParameters"], group["TransformParameters"] = fixed, free
    path.write_bytes(content.getbuffer())


def _residual(field: FieldMap, affine: AffineMap) -> Array:
    """u with affine(x + u) = field(x): flat, in LPS, components fastest and then the first axis."""
    grid, n = field.grid, field.ndim
    shifts = np.moveaxis(field.shifts, -1, 0).T  # the last axis first
    residual = np.empty(shifts.shape, np.float32)
    indices = np.indices((*grid.shape[:-1], 1), np.float64).T[0]
    for k, plane in enumerate(shifts):
        indices[..., -1] = k
        points = grid.to_world(indices)
        residual[k] = (affine.backward(points + plane) - points) * lps_signs(n)
    return residual.ravel()


def read_composite(path: Path) -> Chain:
    """Any sequence of linear transforms and displacement fields."""
    with reading(path, "an ITK composite transform"), h5py.File(path, "r", locking=False) as file:
        if "TransformGroup" not in file:
            raise InputError(f"{path} is an HDF5 file, but not an ITK transform.")
        groups = file["TransformGroup"]
        parts = (_read_part(path, groups[key]) for key in sorted(groups, key=int, reverse=True))
        steps = tuple(part for part in parts if part is not None)  # ITK applies the last first
        if len({step.ndim for step in steps}) != 1 or steps[0].ndim not in (2, 3):
            raise ValueError("it must hold transforms that are all 2D or all 3D")
        return Chain(steps)


def _read_part(path: Path, group: Any) -> AffineMap | FieldMap | None:
    name = group["TransformType"][0].decode()
    kind, _, dimension, _ = name.split("_")
    if kind == "CompositeTransform":
        return None
    # Before version 5, ITK misspelt these names.
    prefix = "Transform" if "TransformParameters" in group else "Tranform"
    free, fixed = group[f"{prefix}Parameters"], group[f"{prefix}FixedParameters"]
    if kind not in _FIELDS:
        return linear_map(path, [(name, free[:_MAX_LINEAR].tolist(), fixed[:_MAX_LINEAR].tolist())])
    n = int(dimension)
    size, origin, spacing, *direction = fixed[:_MAX_LINEAR].reshape(n + 3, n)
    shape = tuple(map(int, size))
    check_shape(path, shape)
    if free.shape != (n * math.prod(shape),) or not free.id.get_storage_size():
        raise ValueError("its displacements do not fill their grid")
    check_memory(f"Reading {path}", 8 * free.size)
    lps = np.eye(n + 1)
    lps[:-1, :-1], lps[:-1, -1] = np.array(direction) * spacing, origin
    shifts = free.astype(np.float32)[:].reshape(*shape[::-1], n)
    if not np.isfinite(shifts).all():
        raise InputError(f"{path} has displacements that are not finite.")
    shifts *= lps_signs(n)
    return FieldMap(np.moveaxis(shifts.T, 0, -1), checked_grid(path, shape, swap_lps(lps)))
