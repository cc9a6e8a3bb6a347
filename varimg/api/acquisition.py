"""A scan to correct: its volumes, its gradient table and its phase encoding, checked."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Self

import numpy as np

from varimg.errors import InputError, warn
from varimg.extract.scan import Gradients
from varimg.grid import Array
from varimg.io.images import ImageLike
from varimg.io.images.series import open_series
from varimg.io.images.source import SourceImage
from varimg.io.limits import check_memory
from varimg.io.output import paths_among
from varimg.io.sidecars import Encoding, Sidecars, axis_and_sign, inherited
from varimg.io.tables import gradients as tables
from varimg.io.tables.gradient_checks import B0_LIMIT
from varimg.io.text import read_numbers
from varimg.series import Series
from varimg.settings import PHASE_ENCODINGS, check_choice

BYTES_PER_VOXEL = 400  # of one volume, at the peak of a correction
LEAST_B = 5.0  # a largest b-value under this, but above 0, is in other units than s/mm²
LONGEST_READOUT = 2.0  # seconds. Anything longer was given in milliseconds.


@dataclass(frozen=True, eq=False)
class Acquisition:
    """`image` has the header and the shape of the `series`. `files` are all that was read."""

    series: Series
    image: SourceImage
    gradients: Gradients | None
    encoding: Encoding
    files: tuple[Path, ...]

    @classmethod
    def read(cls, source: ImageLike, name: str, table: tables.GradientsLike = None) -> Self:
        series, image = open_series(source, name)
        check_memory(f"Correcting {series.name}", BYTES_PER_VOXEL * math.prod(series.grid.shape))
        own, encoding = paths_among([source]), Encoding()
        for path in own:
            encoding = Sidecars.of(path).encoding(series.grid.shape)
            if table is None and not tables.header_table(source):
                table = _table_of(path, series.count)
        gradients = _gradients(image, source, table, series.count)
        files = *own, *encoding.files, *tables.table_files(source, table)
        return cls(series, image, gradients, encoding, files)

    @property
    def phase(self) -> Array | None:
        """One voxel along the phase axis, in the world."""
        axis = self.encoding.axis
        return None if axis is None else self.series.grid.affine[:3, axis]

    def told(self, direction: str | None, readout_time: float | None) -> Self:
        """With what the user says in place of what the sidecars do."""
        encoding = self.encoding
        if direction is not None:
            check_choice("phase_encoding", direction, PHASE_ENCODINGS)
            axis, sign = axis_and_sign(direction)
            slices = 3 - max(axis, 1) if axis == encoding.slice_axis else encoding.slice_axis
            encoding = replace(encoding, axis=axis, sign=sign, slice_axis=slices)
        if readout_time is not None:
            if not (isinstance(readout_time, Real) and 0 < readout_time < LONGEST_READOUT):
                raise InputError(
                    f"readout_time must be in seconds, between 0 and {LONGEST_READOUT:g}, not "
                    f"{readout_time!r}."
                )
            encoding = replace(encoding, readout_time=float(readout_time))
        return replace(self, encoding=encoding)

    def opposite_to(self, reverse: Self) -> Self:
        """With the direction that its `reverse` implies, once that is known to be one."""
        own, other = self.encoding, reverse.encoding
        names = reverse.series.name, self.series.name
        if not reverse.series.grid.matches(self.series.grid):
            sizes = [" × ".join(map(str, one.series.grid.shape)) for one in (reverse, self)]
            how = "its voxels lie elsewhere" if sizes[0] == sizes[1] else " against ".join(sizes)
            raise InputError(
                f"{names[0]} is on another grid than {names[1]} ({how}). A reversed scan must "
                "have the same voxels."
            )
        if other.axis is None:
            return self
        if own.axis not in (None, other.axis):
            raise InputError(
                f"{names[0]} has its phase encoding along another axis ({other.direction}) than "
                f"{names[1]} ({own.direction}). A reversed scan must have the opposite direction."
            )
        if own.sign and own.sign == other.sign:
            raise InputError(
                f"{names[0]} has the same phase encoding direction ({own.direction}) as "
                f"{names[1]}. A reversed scan must have the opposite one."
            )
        sign = own.sign or (other.sign and -other.sign)
        return replace(self, encoding=replace(own, axis=other.axis, sign=sign))

    def baseline(self) -> Series:
        """The volumes of the lowest b alone."""
        if self.gradients is None:
            return self.series
        chosen, read = self.gradients.baseline, self.series.read
        return replace(
            self.series,
            count=int(chosen.sum()),
            read=lambda: (volume for volume, keep in zip(read(), chosen, strict=False) if keep),
        )


def _table_of(scan: Path, count: int) -> list[Path] | None:
    """The scan's own table, or one that it inherits, or its folder's if that is as long."""
    if own := tables.tables_beside(scan, bare=False):
        return own
    if shared := [file for ending in (".bval", ".bvec") for file in inherited(scan, ending)[-1:]]:
        return shared
    bare = tables.tables_beside(scan)
    if bare and count in read_numbers(bare[0]).shape:
        return bare
    if count > 1 and "_dwi." in scan.name:
        warn(f"{scan} has no gradient table, so its volumes are taken to be of one contrast.")
    return None


def _gradients(
    image: SourceImage, source: ImageLike, table: tables.GradientsLike, count: int
) -> Gradients | None:
    """None for a series without a table. A reversed scan's often has nothing but b=0."""
    if table is None and not tables.header_table(source):
        return None
    files = tables.table_files(source, table)
    for file in files:
        if file.name.lower().endswith(("bval", "bvals")):
            bvals = read_numbers(file).ravel()
            if len(bvals) == count and (not bvals.any() or LEAST_B <= bvals.max() <= B0_LIMIT):
                return Gradients(bvals, np.zeros((count, 3)), np.eye(3), str(file))
    if count == 1:
        return None
    found_beside = len(files) == 3 and files == tables.table_files(source, None)
    return tables.with_table(image, source, None if found_beside else table).gradients
