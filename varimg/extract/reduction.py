"""The coarser copy of a large image that a registration works on."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.kernels.separable import Band, averaging
from varimg.kernels.slabs import banded

# Voxels up to which an image is registered as it is. The first takes about 1.8 GB; it holds any
# head at 1 mm.
MOST_VOXELS = {"fast": 13_000_000, "default": 13_000_000, "best": 40_000_000}
KEPT = 2 / 3  # of those, in a larger image's copy: a slighter reduction blurs it for little gain
FEWEST = 16  # voxels, to which an axis is reduced at most
BLUR, LEAST_BLUR = 0.45, 0.5  # σ against aliasing: in new voxels, and at least in old ones


@dataclass(frozen=True)
class Resolution:
    """Images are registered at the user's `voxel` size, or else within `most` voxels."""

    voxel: float | None = None
    most: int = MOST_VOXELS["default"]

    @classmethod
    def of(cls, voxel: float | None, quality: str) -> Self:
        if voxel is not None and not (isinstance(voxel, numbers.Real) and 0 < voxel < math.inf):
            raise InputError(f"working_voxel must be a number above 0, not {voxel!r}.")
        return cls(voxel and float(voxel), MOST_VOXELS[quality])

    def grid(self, full: Grid) -> Grid:
        """The working grid over the same field of view; `full` itself if that is no finer."""
        if self.voxel is not None:
            return _coarsened(full, self.voxel)
        if math.prod(full.shape) <= self.most:
            return full
        voxel = float(full.spacing.min())
        while math.prod((grid := _coarsened(full, voxel)).shape) > KEPT * self.most:
            voxel *= 1.02
        return grid


def _coarsened(full: Grid, voxel: float) -> Grid:
    """With voxels of about that size along each axis on which they are smaller."""
    lengths = np.array(full.shape)
    counts = np.minimum(np.maximum(np.rint(lengths * full.spacing / voxel), FEWEST), lengths)
    if (counts == lengths).all():
        return full
    steps = lengths / counts
    to_full = np.diag([*steps, 1])
    to_full[:-1, -1] = (steps - 1) / 2
    return replace(full, shape=tuple(map(int, counts)), affine=full.affine @ to_full, pixdim=None)


def _centres(length: int, count: int) -> Array:
    """Of `count` voxels that span `length` others, as indices of those."""
    return (np.arange(count) + 0.5) * length / count - 0.5


def averaged(
    values: Array, shape: tuple[int, ...], known: Callable[[tuple[slice, ...]], Array]
) -> Array:
    """Gaussian means of `values` on a working grid of that `shape`, in float32.

    `known(box)` says which of `values[box]` count. A mean is NaN unless they have half its weight.
    """
    order = np.argsort([-abs(stride) for stride in values.strides], kind="stable")  # as stored
    bands: list[Band | None] = []
    for length, count in ((values.shape[axis], shape[axis]) for axis in order):
        sigma = max(BLUR * length / count, LEAST_BLUR)
        bands.append(averaging(_centres(length, count), length, sigma) if count < length else None)

    def read(planes: slice) -> list[Array]:
        box = tuple(planes if axis == order[0] else slice(None) for axis in range(values.ndim))
        counts = known(box).transpose(order)
        part = np.zeros(counts.shape, np.float32)
        np.copyto(part, values[box].transpose(order), where=counts)
        return [part] if counts.all() else [part, np.ascontiguousarray(counts, np.float32)]

    def mean(total: Array, weight: Array | None = None) -> Array:
        return total if weight is None else total / np.where(weight >= 0.5, weight, np.nan)

    stored = tuple(shape[axis] for axis in order)
    return banded(read, bands, stored, mean).transpose(np.argsort(order))


def nearest(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` (*full shape, ...) at the middle of each voxel of a working grid: for labels."""
    middles = map(_centres, values.shape, shape)
    return values[np.ix_(*(np.floor(middle + 0.5).astype(np.intp) for middle in middles))]
