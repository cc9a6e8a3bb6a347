"""Write a map in the format that a tool and a file name ask for."""

import math
from pathlib import Path

from varimg.api.warping import required_grid, warn_of_folds
from varimg.errors import InputError
from varimg.grid import Grid
from varimg.io.limits import check_memory
from varimg.io.transforms import fsl, itk, mrtrix, native
from varimg.io.transforms.field_file import FieldFile
from varimg.io.transforms.itk_hdf5 import write_composite
from varimg.maps.base import AffineMap, Map
from varimg.maps.series import series_in
from varimg.settings import TOOLS, check_choice
from varimg.warp.jacobian import volume_change
from varimg.warp.sampling import Displacement, as_affine, sample

_NIFTI = (".nii.gz", ".nii")
_MATRICES = (".mat", ".txt")
_ENDINGS = {
    "itk": (".npz", ".h5", ".mat", *_NIFTI, ".nrrd", ".mha"),
    "fsl": (*_MATRICES, *_NIFTI),
    "mrtrix": (".txt", *_NIFTI),
}
# A NIfTI field is written slab by slab. These are made in memory, the last two by ITK.
_BYTES_PER_VOXEL = {".h5": 14, ".nrrd": 60, ".mha": 60}


def write_map(path: Path, whole: Map, tool: str, fixed: Grid | None, moving: Grid | None) -> None:
    """Write straight to `path`, which should come from `varimg.io.output`."""
    check_choice("tool", tool, TOOLS)
    ending = next((e for e in _ENDINGS[tool] if path.name.lower().endswith(e)), None)
    if ending is None:
        raise InputError(f"For {tool}, {path.name} must end in {', '.join(_ENDINGS[tool])}.")
    if tool != "itk" and whole.ndim != 3:
        raise InputError(f"The transform is 2D, and {tool} takes only 3D ones.")
    for series in series_in(whole):
        series.refuse()
    affine = as_affine(whole)
    if ending == ".npz":
        native.write_native(path, whole, fixed, moving)
    elif ending in _MATRICES:
        if affine is None:
            raise InputError(f"{path.name} cannot hold a deformation. Write .nii.gz.")
        _write_matrix(path, affine, tool, fixed, moving)
    elif ending == ".h5" and affine:
        write_composite(path, affine)
    elif ending in _NIFTI:
        warn_of_folds(_field_file(path, whole, tool, required_grid(fixed), moving).write())
    else:
        grid = itk.field_grid(required_grid(fixed))
        check_memory("Writing the field", _BYTES_PER_VOXEL[ending] * math.prod(grid.shape))
        field = Displacement(whole, grid)
        warn_of_folds(volume_change(field))
        if ending == ".h5":
            write_composite(path, field)
        else:
            itk.write_field(path, sample(field, grid))


def _write_matrix(
    path: Path, affine: AffineMap, tool: str, fixed: Grid | None, moving: Grid | None
) -> None:
    if tool == "fsl":
        fsl.write_flirt(path, affine, required_grid(fixed), _required_by_fsl(moving))
    elif tool == "mrtrix":
        mrtrix.write_linear(path, affine, fixed, moving)
    else:
        itk.write_affine(path, affine)


def _field_file(path: Path, whole: Map, tool: str, fixed: Grid, moving: Grid | None) -> FieldFile:
    if tool == "fsl":
        return fsl.fnirt_file(path, whole, fixed, _required_by_fsl(moving))
    if tool == "mrtrix":
        return mrtrix.deformation_file(path, whole, fixed, moving)
    return itk.field_file(path, Displacement(whole, itk.field_grid(fixed)))


def _required_by_fsl(moving: Grid | None) -> Grid:
    if moving is None:
        raise InputError(
            "FSL's transforms depend on the grid of the image that they will move, and this one "
            "does not know it. Name that image with --moving (in Python, moving=)."
        )
    return moving
