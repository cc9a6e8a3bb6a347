"""FSL's transform files: FLIRT's matrices and FNIRT's relative warps.

FSL places a voxel at its indices times the spacing, with the first axis reversed if the grid is
right-handed. So a transform needs both grids, and holds for images on exactly those.
"""

from pathlib import Path

import numpy as np

from varimg.grid import Array, Grid
from varimg.io.images import write_image
from varimg.io.source import SourceImage
from varimg.maps.base import AffineMap, Chain
from varimg.maps.field import FieldMap
from varimg.warp.sampling import sample

_INTENT_FNIRT_FIELD = 2006


def _world_to_fsl(grid: Grid) -> Array:
    scaled = np.diag([*grid.spacing, 1.0])
    if np.linalg.det(grid.affine) > 0:
        scaled[0] = grid.spacing[0] * np.array([-1, 0, 0, grid.shape[0] - 1])
    return scaled @ np.linalg.inv(grid.affine)


def write_flirt(path: Path, affine: AffineMap, fixed: Grid, moving: Grid) -> None:
    """FLIRT's matrix goes from the moving image to the fixed one."""
    matrix = _world_to_fsl(fixed) @ np.linalg.inv(_world_to_fsl(moving) @ affine.matrix)
    np.savetxt(path, matrix.round(10) + 0.0, "%.10f", delimiter="  ")


def write_fnirt(path: Path, field: FieldMap, moving: Grid) -> None:
    """For each fixed voxel, its partner's FSL coordinates in the moving image less its own."""
    fixed, to_fsl = field.grid, _world_to_fsl(field.grid)
    steps = AffineMap(np.linalg.inv(to_fsl)), field, AffineMap(_world_to_fsl(moving))
    shifts = sample(Chain(steps), Grid(fixed.shape, to_fsl @ fixed.affine)).shifts
    write_image(path, SourceImage(shifts, fixed, intent=_INTENT_FNIRT_FIELD))
