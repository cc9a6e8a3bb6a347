"""MRtrix's transform files. All take fixed points to moving ones in RAS, as ours do."""

from pathlib import Path

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.images.source import SourceImage
from varimg.io.transforms.content import (
    TransformFile,
    checked_affine,
    in_header_units,
    whole_field,
)
from varimg.io.transforms.field_file import FieldFile
from varimg.io.transforms.headers import like_header
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.warp.sampling import Displacement, at_voxels

DESCRIPTION = "MRtrix"  # how the description in the header of its NIfTI files begins


def write_linear(path: Path, affine: AffineMap, fixed: Grid | None, moving: Grid | None) -> None:
    """An image that is not known is taken to count in the unit of the other."""
    units = [grid.unit for grid in (fixed, moving) if grid] or [1.0]
    matrix = affine.matrix.copy()
    matrix[:, :3] *= units[0]
    matrix[:3] /= units[-1]
    np.savetxt(path, matrix + 0.0, "%.15g")


def deformation_file(path: Path, whole: Map, fixed: Grid, moving: Grid | None) -> FieldFile:
    """Positions, not displacements."""

    def positions(shifts: Array, slab: slice) -> Array:
        shifts += at_voxels(fixed.affine, fixed.shape, slab)
        return shifts / np.float32((moving or fixed).unit)

    nifti = like_header(fixed, descrip=f"{DESCRIPTION} deformation field, written by varimg")
    return FieldFile(path, nifti, Displacement(whole, fixed), positions)


def read_full_warp(image: SourceImage, fields: dict[str, list[str]]) -> TransformFile:
    """`mrregister -nl_warp_full`: each image's way to a midway space and back, and two matrices.

    `fields` are those of the header. mrregister's first image is the moving one.
    """
    if "linear1" not in fields or "linear2" not in fields:
        raise InputError(
            f"{image.name} looks like mrregister's -nl_warp_full, but lacks its two matrices, "
            "which only a .mif keeps. Give that file, or the first one of -nl_warp."
        )
    to_moving, to_fixed = (
        checked_affine(image.name, np.vstack([_rows(fields[key]), [0, 0, 0, 1]]))
        for key in ("linear1", "linear2")
    )
    grid = in_header_units(image.grid)
    into_midway, out_of_midway = (
        whole_field(image.name, image.values[..., k], grid, absolute=True) for k in (3, 0)
    )
    steps = Inverse(to_fixed), into_midway, out_of_midway, to_moving
    return TransformFile(Chain(steps), in_header_units=True)


def _rows(lines: list[str]) -> list[list[float]]:
    return [[float(word) for word in line.replace(",", " ").split()] for line in lines[:3]]
