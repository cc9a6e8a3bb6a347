"""Write a transform in the format that a tool and a file name ask for."""

import math
from pathlib import Path

from varimg.api.transform import Transform, output_grid, warn_of_folds
from varimg.errors import InputError
from varimg.grid import Grid
from varimg.io import fsl_transforms, itk_transforms, mrtrix_transforms, native
from varimg.io.images import ImageLike, in_dimension, read_image
from varimg.io.limits import check_memory
from varimg.maps.base import AffineMap
from varimg.maps.field import FieldMap
from varimg.settings import TOOLS, check_choice
from varimg.warp.jacobian import determinants
from varimg.warp.sampling import as_affine, sample

_NIFTI = (".nii.gz", ".nii")
_MATRICES = (".mat", ".txt")
_ENDINGS = {
    "itk": (".npz", ".h5", ".mat", *_NIFTI, ".nrrd", ".mha"),
    "fsl": (*_MATRICES, *_NIFTI),
    "mrtrix": (".txt", *_NIFTI),
}
_BYTES_PER_VOXEL = 72


def write_transform(
    path: Path,
    transform: Transform,
    tool: str,
    reference: ImageLike | None,
    moving: ImageLike | None,
) -> None:
    """Write straight to `path`, which should come from `varimg.io.output`."""
    check_choice("tool", tool, TOOLS)
    ending = next((e for e in _ENDINGS[tool] if path.name.lower().endswith(e)), None)
    if ending is None:
        raise InputError(f"For {tool}, {path.name} must end in {', '.join(_ENDINGS[tool])}.")
    if tool != "itk" and transform.ndim != 3:
        raise InputError(f"The transform is 2D, and {tool} takes only 3D ones.")
    affine = as_affine(transform.map)
    if ending == ".npz":
        fixed = transform.fixed_grid if reference is None else output_grid(transform, reference)
        known = transform.moving_grid if moving is None else _moving_grid(transform, moving)
        native.write_native(path, transform.map, fixed, known)
    elif ending in _MATRICES:
        if affine is None:
            raise InputError(f"{path.name} cannot hold a deformation. Write .nii.gz.")
        _write_matrix(path, transform, affine, tool, reference, moving)
    elif ending == ".h5":
        from varimg.io.itk_composite import write_composite

        write_composite(path, affine or _field(transform, tool, reference))
    elif tool == "fsl":
        grid = _moving_grid(transform, moving)
        fsl_transforms.write_fnirt(path, _field(transform, tool, reference), grid)
    elif tool == "mrtrix":
        mrtrix_transforms.write_deformation(path, _field(transform, tool, reference))
    else:
        itk_transforms.write_field(path, _field(transform, tool, reference))


def _write_matrix(
    path: Path,
    transform: Transform,
    affine: AffineMap,
    tool: str,
    reference: ImageLike | None,
    moving: ImageLike | None,
) -> None:
    if tool == "fsl":
        grids = output_grid(transform, reference), _moving_grid(transform, moving)
        fsl_transforms.write_flirt(path, affine, *grids)
    elif tool == "mrtrix":
        mrtrix_transforms.write_linear(path, affine)
    else:
        itk_transforms.write_affine(path, affine)


def _field(transform: Transform, tool: str, reference: ImageLike | None) -> FieldMap:
    grid = output_grid(transform, reference)
    grid = itk_transforms.field_grid(grid) if tool == "itk" else grid
    check_memory("Writing the field", _BYTES_PER_VOXEL * math.prod(grid.shape))
    field = sample(transform.map, grid)
    warn_of_folds(determinants(field, grid))
    return field


def _moving_grid(transform: Transform, moving: ImageLike | None) -> Grid:
    if moving is not None:
        image = read_image(moving, "the moving image")
        return in_dimension(image, transform.ndim, "the transform").grid
    if transform.moving_grid is None:
        raise InputError(
            "FSL's transforms depend on the grid of the image that they will move, and this one "
            "does not know it. Name that image with --moving (in Python, moving=)."
        )
    return transform.moving_grid
