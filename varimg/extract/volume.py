"""Grey values in a standard form: 3D (a 2D image is one plane deep), upright, from −1 to 1."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from varimg import threads
from varimg.errors import InputError
from varimg.grid import Array, Image, apply_affine
from varimg.kernels import separable
from varimg.kernels.device import array_module
from varimg.kernels.means import centred, means

OUTLIERS = 0.02  # percent of the voxels at each end of the grey scale, which are clipped
SLAB = 1 << 17  # voxels that stay in the cache through several passes


def embed(matrix: Array) -> Array:
    """A 2D or 3D homogeneous matrix as a 3D one."""
    kept = [0, 1, 3] if len(matrix) == 3 else [0, 1, 2, 3]
    result = np.eye(4)
    result[np.ix_(kept, kept)] = matrix
    return result


def index_map(steps: Array, starts: Array) -> Array:
    """The matrix (4, 4) of i ↦ starts + steps · i."""
    matrix = np.diag([*steps, 1.0])
    matrix[:3, 3] = starts
    return matrix


@dataclass(frozen=True, eq=False)
class Volume:
    """Grey `values` (X, Y, Z), which are 0 where `known` is; `known` is None if all of them are."""

    values: Array
    known: Array | None
    affine: Array  # (4, 4), from indices
    ndim: int
    name: str
    variance: float = 0.0  # of the blur that it has been through

    @classmethod
    def of(cls, image: Image, xp: Any = np) -> Self:
        """With grey values from −1 to 1, and axes in the order and sense nearest to the world's."""
        ndim = image.grid.ndim
        values, affine = upright(np.atleast_3d(image.values), embed(image.grid.affine), ndim, xp)
        slabs = [values]
        if xp is np:
            slabs = [values[s] for s in threads.blocks(len(values), SLAB // values[0].size + 1)]
        whole = all(threads.each(lambda slab: bool(xp.isfinite(slab).all()), slabs))
        known = None if whole else xp.isfinite(values)
        present = values.ravel() if known is None else values[known]
        if not present.size:
            raise InputError(f"{image.name} has no known voxel: all are NaN or outside its mask.")
        ends = xp.sort(present[:: present.size // 200_003 + 1])
        spared = min(math.ceil(len(ends) * OUTLIERS / 100), len(ends) // 10)
        low, high = float(ends[spared]), float(ends[-1 - spared])
        if low == high:
            low, high = float(present.min()), float(present.max())
        if low == high:
            raise InputError(f"{image.name} is constant, so it has no edges to register.")

        def scale(slab: Array) -> None:
            slab -= np.float32((low + high) / 2)
            slab *= np.float32(2 / (high - low))
            slab.clip(-1, 1, out=slab)

        threads.each(scale, slabs)
        if known is None:
            return cls(values, None, affine, ndim, image.name)
        xp.copyto(values, 0, where=~known)
        return cls(values, known.astype(np.float32), affine, ndim, image.name)

    @property
    def spacing(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel(self) -> float:
        """The side of a cube, or a square, of a voxel's size."""
        return float(abs(np.linalg.det(self.affine[: self.ndim, : self.ndim])) ** (1 / self.ndim))

    def corners(self) -> Array:
        unit = np.indices((2, 2, 2)).reshape(3, -1).T
        return apply_affine(self.affine, unit * (np.array(self.values.shape) - 1))

    def transformed(self, matrix: Array) -> Self:
        return replace(self, affine=matrix @ self.affine, variance=0.0)

    def cropped(self, start: Array, stop: Array) -> Self:
        box, packed = tuple(map(slice, start, stop)), array_module(self.values).ascontiguousarray
        known = None if self.known is None else packed(self.known[box])
        affine = self.affine @ index_map(np.ones(3), start)
        return replace(self, values=packed(self.values[box]), known=known, affine=affine)

    def reduced(self, spacing: float, sigma: float) -> Self:
        """Blurred to `sigma` in all, and sampled about `spacing` apart where it is finer."""
        values, known, steps, starts = self.values, self.known, np.ones(3), np.zeros(3)
        own = self.spacing.tolist()
        for axis, length in enumerate(values.shape[: self.ndim]):
            step = min(spacing / own[axis], (length - 1) / 2)
            places = starts[axis], steps[axis], _ = centred(length, step if step > 1.2 else 1)
            more = math.sqrt(max(sigma**2 - self.variance, 0)) / own[axis]
            width = max(more, 0.5) if steps[axis] > 1 else more
            if width < 0.25:
                continue
            band = means(*places, length, width)
            values = separable.along(values, axis, band)
            known = None if known is None else separable.along(known, axis, band)
        affine = self.affine @ index_map(steps, starts)
        variance = max(sigma**2, self.variance)
        return replace(self, values=values, known=known, affine=affine, variance=variance)


def upright(values: Array, affine: Array, ndim: int, xp: Any = np) -> tuple[Array, Array]:
    """Reorder and flip the axes, so that how a file stores them has no say in the result."""
    cosines = np.abs(affine[:ndim, :ndim]) / np.linalg.norm(affine[:ndim, :ndim], axis=0)
    order = [0, 1, 2]
    for _ in range(ndim):
        world, voxel = np.unravel_index(cosines.argmax(), cosines.shape)
        order[world] = int(voxel)
        cosines[world, :] = cosines[:, voxel] = -1
    values, affine = xp.asarray(values).transpose(order), affine[:, [*order, 3]]
    flipped = np.diag(affine)[:3] < 0
    turn = index_map(np.where(flipped, -1, 1), flipped * (np.array(values.shape) - 1))
    values = values[tuple(slice(None, None, -1 if flip else 1) for flip in flipped)]
    if xp is not np:
        return values.astype(np.float32, order="C"), affine @ turn
    packed = np.empty(values.shape, np.float32)
    # Sheet by sheet, a transposition stays within the cache.
    sheets = threads.blocks(len(packed[0]), max(SLAB // packed[:, 0].size, 4))
    threads.each(lambda y: np.copyto(packed[:, y], values[:, y]), sheets)
    return packed, affine @ turn
