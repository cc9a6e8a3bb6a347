"""MRtrix's TCK and TrackVis's TRK, with their values per point and per streamline."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import aff2axcodes, streamlines
from nibabel.streamlines import Field, Tractogram, TrkFile

from varimg.extract.shapes import segments_of
from varimg.grid import Array, Grid
from varimg.io.shapes.content import ShapeFile, Writer


def read(path: Path) -> ShapeFile:
    file = streamlines.load(str(path))
    lengths = np.array([len(line) for line in file.streamlines], np.int64)
    vertices = file.streamlines.get_data().astype(np.float64).reshape(-1, 3)
    if isinstance(file, TrkFile):
        grid = Grid(tuple(file.header[Field.DIMENSIONS].tolist()), file.affine)
        write = _trk_writer(file, lengths)
    else:
        grid, write = None, _tck_writer(path.read_bytes(), file.header)
    return ShapeFile(vertices, write, segments_of(lengths), to_ras=np.eye(4), grid=grid)


def _trk_writer(file: TrkFile, lengths: Array) -> Writer:
    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        header, old = dict(file.header), file.tractogram
        if grid:
            header[Field.VOXEL_TO_RASMM], header[Field.DIMENSIONS] = grid.affine, grid.shape
            header[Field.VOXEL_SIZES] = grid.spacing
            header[Field.VOXEL_ORDER] = "".join(aff2axcodes(grid.affine)).encode()
        lines = np.split(moved.astype(np.float32), np.cumsum(lengths))[:-1]
        new = Tractogram(lines, old.data_per_streamline, old.data_per_point, np.eye(4))
        TrkFile(new, header).save(str(path))

    return write


def _tck_writer(raw: bytes, header: Mapping[str, Any]) -> Writer:
    """nibabel refuses to write the repeated keys and the colons that MRtrix's headers have."""
    start, dtype = int(header["file"].split()[1]), header[Field.ENDIANNESS] + "f4"

    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        rows = np.frombuffer(raw, dtype, offset=start).reshape(-1, 3).copy()
        rows[np.isfinite(rows).all(axis=1)] = moved  # the others mark the ends of streamlines
        path.write_bytes(raw[:start] + rows.tobytes())

    return write
