"""MRtrix's transform files. Both kinds take fixed points to moving ones in RAS, as ours do."""

from pathlib import Path

import numpy as np

from varimg.io.images import write_image
from varimg.io.source import SourceImage
from varimg.maps.base import AffineMap
from varimg.maps.field import FieldMap


def write_linear(path: Path, affine: AffineMap) -> None:
    np.savetxt(path, affine.matrix + 0.0, "%.15g")


def write_deformation(path: Path, field: FieldMap) -> None:
    """Positions, not displacements."""
    positions = (field.grid.points() + field.shifts).astype(np.float32)
    write_image(path, SourceImage(positions, field.grid))
