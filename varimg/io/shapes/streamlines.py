"""MRtrix's TCK and TrackVis's TRK, with their values per point and per streamline."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from nibabel import aff2axcodes, streamlines
from nibabel.streamlines import Field, Tractogram, TrkFile

from varimg.extract.shapes import segments_of
from varimg.grid import Array, Grid
from varimg.io.shapes.content import ShapeFile


def read(path: Path) -> ShapeFile:
    file = streamlines.load(str(path))
    lengths = np.array([len(line) for line in file.streamlines], np.int64)
    vertices = file.streamlines.get_data().astype(np.float64).reshape(-1, 3)
    own_grid = None
    if isinstance(file, TrkFile):
        own_grid = Grid(tuple(file.header[Field.DIMENSIONS].tolist()), file.affine)

    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        header, old = dict(file.header), file.tractogram
        if own_grid and grid:
            header[Field.VOXEL_TO_RASMM], header[Field.DIMENSIONS] = grid.affine, grid.shape
            header[Field.VOXEL_SIZES] = grid.spacing
            header[Field.VOXEL_ORDER] = "".join(aff2axcodes(grid.affine)).encode()
        elif not own_grid:
            header = {key: _repeated(key, value) for key, value in header.items()}
        lines = np.split(moved.astype(np.float32), np.cumsum(lengths))[:-1]
        new = Tractogram(lines, old.data_per_streamline, old.data_per_point, np.eye(4))
        type(file)(new, header).save(str(path))

    return ShapeFile(vertices, write, segments_of(lengths), to_ras=np.eye(4), grid=own_grid)


def _repeated(key: str, value: object) -> object:
    """nibabel joins the lines of a repeated TCK key, and would write all but the first bare."""
    return value.replace("\n", f"\n{key}: ") if isinstance(value, str) else value
