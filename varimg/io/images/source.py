"""An image together with what its source says about it, whatever the format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid, Image

INTENT_LABEL, INTENT_DISPLACEMENT, INTENT_VECTOR = 1002, 1006, 1007
LABEL_INTENTS = (INTENT_LABEL, 1003)  # the second counts by the NeuroNames
DIRECTIONAL_INTENTS = range(1004, 1011)  # matrices, tensors, vectors and the like
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)  # ITK's and scikit-image's


@dataclass(frozen=True, eq=False)
class SourceImage(Image):
    """What is needed to tell an image's kind, and to hand back or write another like it.

    `colour`: the last axis is grey and alpha, RGB, or RGBA. `picture_type`: a picture's pixel type.
    `intent`: NIfTI's code. `time_step`: seconds between volumes, if the header says.
    `volume_axes`: a letter for each axis between space and colour, if the file names them: T for
        time, C or S for channels, L for the layers of a segmentation.
    `palette`: colours (entries, 3 or 4) for the values; in a colour image, for its `indices`.
    `header`: whatever else the format's reader keeps for the same format's writer.
    `blended`: the values are interpolated, so names of labels no longer hold.
    `bare`: the image as it is without the unit, size or axes that its file states.
    """

    form: Literal["nibabel", "simpleitk", "array"] = "nibabel"
    colour: bool = False
    picture_type: np.dtype[Any] | None = None
    intent: int = 0
    time_step: float | None = None
    volume_axes: str = ""
    palette: Array | None = None
    indices: Array | None = None
    header: object = None
    blended: bool = False
    bare: "SourceImage | None" = None

    @property
    def volume_shape(self) -> tuple[int, ...]:
        """The axes after those of space; empty for a plain image."""
        return self.values.shape[self.grid.ndim :]

    @property
    def has_channels(self) -> bool:
        """Whether the file says that its volumes are scalars: colours, channels, layers, times."""
        return self.colour or bool(self.volume_axes)

    def holding(self, values: Array, grid: Grid) -> "SourceImage":
        """An image like this one, with other values on another grid."""
        return replace(self, values=values, grid=grid, indices=None, bare=None)

    def grey(self) -> "SourceImage":
        """One value for all channels: their mean, or for layers, the largest."""
        image = self.luminance()
        axes = tuple(self.grid.ndim + k for k, axis in enumerate(self.volume_axes) if axis != "T")
        if not axes:
            return image
        layered = "L" in self.volume_axes
        values = image.values.max(axes) if layered else image.values.mean(axes, np.float32)
        return replace(image, values=values, volume_axes="T" * ("T" in self.volume_axes))

    def luminance(self) -> "SourceImage":
        """The luminance of a colour image, without regard to alpha; any other image as it is."""
        if not self.colour:
            return self
        values = self.values[..., 0]
        if self.values.shape[-1] >= 3:  # a product of matrices takes several times as long
            values = values * _LUMINANCE[0]
            for channel in (1, 2):
                values += self.values[..., channel] * _LUMINANCE[channel]
        return replace(self, values=values, colour=False, palette=None, indices=None)

    def as_stored(self) -> Array:
        """The values in the pixel type of the picture that they came from, if they did."""
        return self.values if self.picture_type is None else in_type(self.values, self.picture_type)


def in_type(values: Array, pixel: np.dtype[Any]) -> Array:
    """The nearest values that `pixel` can hold."""
    if pixel.kind == "f" or values.dtype == pixel:
        return values.astype(pixel, copy=False)
    if pixel.kind == "b":
        return values >= 0.5
    limits = np.iinfo(pixel)
    exact = values.astype(np.float32 if pixel.itemsize <= 2 else np.float64)
    top = min(limits.max, int(np.nextafter(limits.max + 1.0, 0)))  # 2⁶⁴ − 1 is no float
    return np.rint(exact, out=exact).clip(limits.min, top, out=exact).astype(pixel)


def paletted(indices: SourceImage, palette: Array) -> SourceImage:
    """The colour image that `palette` makes of an image of `indices`."""
    colours = palette.take(indices.values, axis=0, mode="clip")
    coloured = replace(indices, values=colours, colour=True, picture_type=palette.dtype)
    return replace(coloured, palette=palette, indices=indices.values)


def in_pixels(shape: tuple[int, ...]) -> Grid:
    """A picture's grid: pixel (column, row) lies at LPS (column, row), as in ITK."""
    return Grid(tuple(shape), swap_lps(np.eye(len(shape) + 1)), stated="nothing")


def in_unit(image: SourceImage, millimetres: Sequence[float]) -> SourceImage:
    """`image`, whose header counts along each world axis in a unit of so many `millimetres`."""
    if all(length == 1 for length in millimetres):
        return image
    affine = np.diag([*millimetres, 1.0]) @ image.grid.affine
    pixdim = image.grid.pixdim and tuple(np.multiply(image.grid.pixdim, millimetres).tolist())
    grid = replace(image.grid, affine=affine, unit=millimetres[0], pixdim=pixdim)
    return replace(image, grid=grid, bare=image)


def swap_lps(matrix: Array) -> Array:
    """A voxel-to-world matrix from RAS to LPS, or back."""
    return np.diag([*lps_signs(len(matrix) - 1), 1.0]) @ matrix


def lps_signs(ndim: int) -> Array:
    """What turns a point or a vector from RAS to LPS, or back."""
    return np.array([-1, -1, 1][:ndim], np.float32)


def checked_grid(name: object, shape: tuple[int, ...], affine: Array) -> Grid:
    """A grid from a header's matrix, unless that gives its voxels no place or no size."""
    affine = np.array(affine, np.float64)
    if np.isfinite(affine).all():
        grid = Grid(tuple(int(length) for length in shape), affine)
        if grid.spacing.min() > 0 and abs(np.linalg.det(affine[:-1, :-1] / grid.spacing)) > 1e-4:
            return grid
    raise InputError(
        f"{name} has a voxel-to-world matrix that is singular or not finite. Repair its header."
    )


def is_sheared(grid: Grid) -> bool:
    """Whether the voxel axes are too far from right angles for ITK, or for a NIfTI qform."""
    axes = grid.affine[:-1, :-1] / grid.spacing
    return bool(np.abs(axes.T @ axes - np.eye(grid.ndim)).max() > 5e-5)
