"""How a map turns the directions of the moving space as they are pulled into the fixed one."""

from collections.abc import Callable

import numpy as np

from varimg import threads
from varimg.extract.peaks import lengths, unit_vectors
from varimg.extract.tensors import eigensystems
from varimg.grid import Array, Grid
from varimg.maps.base import Map
from varimg.maps.field import FieldMap
from varimg.warp.sampling import sample

_BLOCK = 1024  # voxels


class Turning:
    """A map sampled on a grid, with the inverse of its derivative at any of the voxels."""

    def __init__(self, whole: Map, grid: Grid) -> None:
        self.grid, self.field = grid, sample(whole, grid)
        self._across = {
            k: _slope_across(whole, self.field, k) for k in range(3) if grid.shape[k] < 2
        }

    def matrices(self, voxels: Array) -> Array:
        """A positive multiple of Dφ⁻¹ (N, 3, 3) at `voxels` (N, 3); it stays finite at a fold."""
        slopes = []
        for axis, step in enumerate(np.eye(3, dtype=int)):
            if axis in self._across:
                slopes.append(self._across[axis][tuple(voxels.T)])
                continue
            low = np.maximum(voxels - step, 0)
            high = np.minimum(voxels + step, np.array(self.grid.shape) - 1)
            change = self.field.shifts[tuple(high.T)] - self.field.shifts[tuple(low.T)]
            slopes.append(change / (high - low)[:, axis, None])
        per_millimetre = np.linalg.inv(self.grid.affine[:3, :3])
        x, y, z = np.tensordot(per_millimetre.T, slopes, 1) + np.eye(3)[:, None]
        adjugate = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=1)
        mirrored = (adjugate[:, 0] * x).sum(axis=1) < 0
        return np.where(mirrored[:, None, None], -adjugate, adjugate).astype(np.float32)

    def update(self, values: Array, where: Array, turn: Callable[[Array, Array], Array]) -> Array:
        """Replace `values` (*shape, ...) by `turn(values, matrices)` at the voxels `where`."""
        voxels = np.argwhere(where.T)[:, ::-1]  # in the order in which images are stored

        def run(block: slice) -> None:
            at = tuple(voxels[block].T)
            values[at] = turn(values[at], self.matrices(voxels[block]))

        threads.each(run, threads.blocks(len(voxels), _BLOCK))
        return values


def _slope_across(whole: Map, field: FieldMap, axis: int) -> Array:
    """A single slice has no neighbours, so it gets one a quarter of a voxel away."""
    affine = field.grid.affine.copy()
    affine[:, 3] += affine[:, axis] / 4
    return 4 * (sample(whole, Grid(field.grid.shape, affine)).shifts - field.shifts)


def turn_vectors(vectors: Array, matrices: Array) -> Array:
    """Vectors (N, K, 3) along their images under `matrices` (N, 3, 3), at their old lengths."""
    return lengths(vectors)[..., None] * unit_vectors(vectors @ matrices.swapaxes(1, 2))


def principal_turns(tensors: Array, matrices: Array) -> Array:
    """The orthogonal matrices (N, 3, 3) that preserve the principal directions of `tensors`.

    Each takes the first eigenvector where `matrices` does, and likewise the plane of the first two.
    """
    axes = eigensystems(tensors)[1]
    first, second, third = np.moveaxis(matrices @ axes, -1, 0)
    first = unit_vectors(first)
    second = unit_vectors(second - first * (first * second).sum(axis=1, keepdims=True))
    normal = np.cross(first, second)
    normal *= np.sign((normal * third).sum(axis=1, keepdims=True))
    return np.stack([first, second, normal], axis=-1) @ axes.swapaxes(1, 2)


def turn_tensors(tensors: Array, matrices: Array) -> Array:
    turns = principal_turns(tensors, matrices)
    return turns @ tensors @ turns.swapaxes(1, 2)
