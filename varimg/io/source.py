"""An image together with what its source says about it, whatever the format."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid, Image

INTENT_LABEL, INTENT_DISPLACEMENT, INTENT_VECTOR = 1002, 1006, 1007
DIRECTIONAL_INTENTS = range(1004, 1011)  # matrices, tensors, vectors and the like
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)  # ITK's and scikit-image's


@dataclass(frozen=True, eq=False)
class SourceImage(Image):
    """What is needed to tell an image's kind, and to hand back or write another like it.

    `colour`: the last axis is grey and alpha, RGB, or RGBA. `picture_type`: a picture's pixel type.
    `intent`: NIfTI's code. `time_step`: seconds between volumes, if the header says.
    """

    form: Literal["nibabel", "simpleitk", "array"] = "nibabel"
    colour: bool = False
    picture_type: np.dtype[Any] | None = None
    intent: int = 0
    time_step: float | None = None

    @property
    def volume_shape(self) -> tuple[int, ...]:
        """The axes after those of space; empty for a plain image."""
        return self.values.shape[self.grid.ndim :]

    def holding(self, values: Array, grid: Grid) -> "SourceImage":
        """An image like this one, with other values on another grid."""
        return replace(self, values=values, grid=grid)

    def grey(self) -> "SourceImage":
        """The luminance of a colour image, without regard to alpha; any other image as it is."""
        if not self.colour:
            return self
        rgb = self.values.shape[-1] >= 3
        values = self.values[..., :3] @ _LUMINANCE if rgb else self.values[..., 0]
        return replace(self, values=values, colour=False)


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
