"""FSL's transform files: FLIRT's matrices, and FNIRT's warps and coefficients.

FSL places a voxel at its indices times the header's pixdim, with the first axis reversed if the
grid is right-handed. So a transform needs both grids, and holds for images on exactly those.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.compression import read_array
from varimg.io.images import ImageLike
from varimg.io.images.source import SourceImage, checked_grid
from varimg.io.limits import check_shape
from varimg.io.transforms.content import (
    Frame,
    TransformFile,
    added,
    check_finite,
    checked_affine,
    for_volumes,
    whole_field,
)
from varimg.io.transforms.field_file import FieldFile
from varimg.io.transforms.headers import like_header
from varimg.maps.base import AffineMap, Chain, Map
from varimg.maps.bspline import BSplineMap
from varimg.warp.sampling import Displacement

INTENT_FIELD = 2006
SPLINE_ORDERS = {2007: 3, 2009: 2}  # by intent
UNREAD_INTENTS = {
    2008: "FNIRT's cosine coefficients. Make a field of them with fnirtfileutils",
    **dict.fromkeys((2016, 2017, 2018), "topup's field in Hz. Give a warp of its --dfout"),
}


def _world_to_fsl(grid: Grid) -> Array:
    sizes = np.divide(grid.pixdim or grid.spacing, grid.unit)  # FSL ignores the header's unit
    scaled = np.diag([*sizes, 1.0])
    if np.linalg.det(grid.affine) > 0:
        scaled[0] = sizes[0] * np.array([-1, 0, 0, grid.shape[0] - 1])
    return scaled @ np.linalg.inv(grid.affine)


FRAME = Frame(_world_to_fsl, "FSL counts in the voxels of the two images")


def in_fsl_coordinates(grid: Grid) -> Grid:
    return Grid(grid.shape, _world_to_fsl(grid) @ grid.affine)


def write_flirt(path: Path, affine: AffineMap, fixed: Grid, moving: Grid) -> None:
    """FLIRT's matrix goes from the moving image to the fixed one."""
    matrix = _world_to_fsl(fixed) @ np.linalg.inv(_world_to_fsl(moving) @ affine.matrix)
    np.savetxt(path, matrix.round(10) + 0.0, "%.10f", delimiter="  ")


def fnirt_file(path: Path, whole: Map, fixed: Grid, moving: Grid) -> FieldFile:
    """For each fixed voxel, its partner's FSL coordinates in the moving image less its own."""
    steps = AffineMap(np.linalg.inv(_world_to_fsl(fixed))), whole, AffineMap(_world_to_fsl(moving))
    field = Displacement(Chain(steps), in_fsl_coordinates(fixed))
    return FieldFile(path, like_header(fixed, intent_code=INTENT_FIELD), field)


def read_flirt(name: object, matrices: list[AffineMap]) -> TransformFile:
    """One matrix, or MCFLIRT's one for each volume."""
    if any(affine.ndim != 3 for affine in matrices):
        raise InputError(f"{name} is not FLIRT's: its matrices are 4 × 4.")
    maps = [AffineMap(np.linalg.inv(affine.matrix)) for affine in matrices]
    return TransformFile(for_volumes(name, maps), frame=FRAME)


def read_warp(image: SourceImage, *, absolute: bool) -> TransformFile:
    field = whole_field(image.name, image.values, in_fsl_coordinates(image.grid), absolute=absolute)
    return TransformFile(field, image.grid, frame=FRAME)


def read_coefficients(source: ImageLike, name: str, header: Any) -> TransformFile:
    """FNIRT's `--cout`, whose header describes no grid.

    Its pixdim is the knots' spacing in fixed voxels, its intent's parameters are the size of those
    voxels, and its sform is the FLIRT matrix to which the spline is added.
    """
    shape = tuple(map(int, header.get_data_shape()))
    check_shape(name, shape)
    if shape[3:] != (3,):
        raise ValueError("its coefficients are not 3 volumes")
    if isinstance(source, str | os.PathLike):
        offset = max(header.get_data_offset(), header.single_vox_offset)
        coefficients = read_array(Path(source), offset, shape, header.get_data_dtype())
        slope, inter = header.get_slope_inter()
        coefficients = coefficients * np.float64(slope or 1) + (inter or 0)
    else:
        coefficients = source.get_fdata()
    check_finite(name, coefficients)
    voxels = np.round(header["pixdim"][1:4].astype(np.float64))
    spacing = voxels * [header[f"intent_p{axis}"] for axis in (1, 2, 3)]
    # The first knot lies one before the first voxel. FSL leaves it out where each voxel is a knot,
    # and may leave out the last one that reaches the image: those are 0.
    coefficients = np.pad(coefficients, [*((int(count == 1), 1) for count in voxels), (0, 0)])
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = -spacing
    knots = checked_grid(name, coefficients.shape[:3], affine)
    spline = BSplineMap(coefficients, knots, SPLINE_ORDERS[int(header["intent_code"])], True)
    flirt = checked_affine(name, header.get_sform())
    return TransformFile(added(AffineMap(np.linalg.inv(flirt.matrix)), spline), frame=FRAME)
