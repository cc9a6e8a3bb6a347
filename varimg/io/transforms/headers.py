"""The NIfTI header of a field, in which each tool leaves marks of its own."""

import os
import re
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from varimg.grid import Grid
from varimg.io.compression import open_unpacked
from varimg.io.images import ImageLike
from varimg.io.images.nifti import to_nibabel
from varimg.io.images.source import SourceImage
from varimg.io.transforms.content import in_header_units

_UNIT_NAMES = {1000.0: "meter", 1.0: "mm", 0.001: "micron"}


def nifti_header(source: ImageLike) -> Any:
    """As it is stored, with no repairs; None for what is not NIfTI."""
    if not isinstance(source, str | os.PathLike):
        header = getattr(source, "header", None)
        return header if isinstance(header, nib.Nifti1Header) else None
    beside = Path(re.sub(r"\.img(\.gz)?$", r".hdr\1", str(source)))
    with open_unpacked(beside if beside.is_file() else Path(source)) as stream:
        block = stream.read(nib.Nifti2Header.sizeof_hdr)
    for kind in (nib.Nifti1Header, nib.Nifti2Header):
        if kind.may_contain_header(block):
            return kind(block[: kind.sizeof_hdr], check=False)
    return None


def header_text(header: Any, key: str) -> str:
    return "" if header is None else header[key].item().partition(b"\0")[0].decode("latin-1")


def vector_nifti(grid: Grid, intent: int = 0) -> Any:
    """A nibabel image with the header of a float32 field on `grid`, and stand-ins for values."""
    vectors = np.broadcast_to(np.float32(0), (*grid.shape, grid.ndim))
    return to_nibabel(SourceImage(vectors, grid, intent=intent))


def like_header(grid: Grid, **marks: object) -> Any:
    """`vector_nifti` with the unit and the pixdim that `grid`'s own file has, and with `marks`."""
    nifti = vector_nifti(in_header_units(grid))
    header = nifti.header
    header.set_xyzt_units(_UNIT_NAMES.get(grid.unit))
    if grid.pixdim and not np.allclose(grid.pixdim, grid.spacing, rtol=1e-4, atol=0):
        header["pixdim"][1:4] = np.divide(grid.pixdim, grid.unit)
        header["qform_code"] = 0  # it is scaled by pixdim, and would contradict the sform
    for key, value in marks.items():
        header[key] = value
    return nifti
