"""A diffusion scan with its gradient table, and what follows from its signal without a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Image

SHELL_WIDTH = 100.0  # s/mm², or a tenth of b where that is more
SAME_DIRECTION = np.cos(np.radians(2))


@dataclass(frozen=True, eq=False)
class Gradients:
    """Each volume's b-value and unit direction (V, 3) in world axes, zero at b=0.

    The columns of `frame` are the axes that the file `name` counts along.
    """

    bvals: Array
    directions: Array
    frame: Array
    name: str = "the gradient table"

    @property
    def weighted(self) -> Array:
        return np.asarray(self.directions.any(axis=1))

    def shells(self) -> list[Array]:
        """The volumes of each b-value above 0, lowest first."""
        left, shells = self.weighted, []
        while left.any():
            lowest = self.bvals[left].min()
            shell = left & (self.bvals <= lowest + max(SHELL_WIDTH, 0.1 * lowest))
            shells.append(np.flatnonzero(shell))
            left = left & ~shell
        return shells

    def count_directions(self, volumes: Array) -> int:
        """How many different directions `volumes` have; a repeat or an opposite adds none."""
        directions = self.directions[volumes]
        repeats = np.triu(np.abs(directions @ directions.T) > SAME_DIRECTION, 1)
        return int((~repeats.any(axis=0)).sum())


@dataclass(frozen=True, eq=False)
class Scan:
    """`image` has one volume (its last axis) for each row of `gradients`."""

    image: Image
    gradients: Gradients

    @cached_property
    def b0(self) -> Image:
        return self._mean(~self.gradients.weighted)

    @cached_property
    def mean_weighted(self) -> Image:
        return self._mean(self.gradients.weighted)

    def _mean(self, chosen: Array) -> Image:
        total = np.zeros_like(self.image.values[..., 0], np.float32)
        for volume in np.flatnonzero(chosen):
            total += self.image.values[..., volume]
        mean = np.ascontiguousarray(total) / int(chosen.sum())
        return Image(np.where(np.isfinite(mean), mean, np.nan), self.image.grid, self.image.name)

    def measured(self) -> Array:
        """The voxels that have a signal, and a number in every volume."""
        return (self.b0.values > 0) & (self.mean_weighted.values > 0)


def tissue_mask(scan: Scan) -> Array:
    """The voxels that stand out of the background, with or without diffusion weighting.

    Tissue is bright in the weighted volumes, and the fluid that it encloses at b=0.
    """
    from scipy import ndimage

    measured = scan.measured()
    if not measured.any():
        raise InputError(f"{scan.image.name} holds no signal above 0. Is it the right file?")
    b0, weighted = (np.where(measured, mean.values, 0) for mean in (scan.b0, scan.mean_weighted))
    bright = _bright(b0) | _bright(weighted)
    dark = measured & ~bright
    if not (dark.any() and bright.any()) or np.median(b0[dark]) > 0.25 * np.median(b0[bright]):
        return measured  # there is no background, or it was set to zero
    # Opening cuts the scalp off; a slab is opened only along the axes on which it has room.
    cross = ndimage.generate_binary_structure(3, 1)
    cross = cross[tuple(slice(None) if size > 8 else slice(1, 2) for size in measured.shape)]
    for depth in (2, 1):
        core = ndimage.binary_erosion(bright, cross, depth, border_value=1)
        if core.sum() > 0.5 * bright.sum():  # or else it is a phantom of thin bundles
            parts, _ = ndimage.label(core)
            sizes = np.bincount(parts.ravel())
            sizes[0] = 0
            body = (sizes > 0.1 * sizes.max())[parts]
            body = ndimage.binary_dilation(body, cross, depth + 1, mask=bright)
            body = ndimage.binary_dilation(body, cross)
            return ndimage.binary_fill_holes(body, cross) & measured
    return bright


def _bright(values: Array) -> Array:
    """Above Otsu's threshold."""
    from dipy.segment.threshold import otsu

    # The root keeps the brightest tissue, such as fluid at b=0, from forming a class of its own.
    roots = np.sqrt(np.minimum(values, np.percentile(values[values > 0], 99)))
    known = roots[roots > 0]
    return roots > (otsu(known) if np.ptp(known) > 1e-3 * known.max() else 0)
