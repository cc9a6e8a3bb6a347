"""How a map changes volume, and how well its inverse undoes it."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from varimg.grid import Array, Grid
from varimg.kernels import selection
from varimg.kernels.resample import moved_volumes
from varimg.maps.base import Map
from varimg.maps.field import spread_indices
from varimg.warp.sampling import Displacement, move_points, on_grid, slabs


@dataclass(frozen=True)
class VolumeChange:
    """Of so many `voxels`' Jacobian determinants: their range, and how many have each sign."""

    least: float
    most: float
    positive: int
    negative: int
    voxels: int

    @classmethod
    def of(cls, values: Array) -> Self:
        least, most, size = float(values.min()), float(values.max()), values.size
        if least > 0:
            return cls(least, most, size, 0, size)
        positive, negative = int(np.count_nonzero(values > 0)), int(np.count_nonzero(values < 0))
        return cls(least, most, positive, negative, size)

    @classmethod
    def together(cls, parts: Iterable[Self]) -> Self:
        least, most, *counts = zip(*map(astuple, parts), strict=True)
        return cls(float(np.min(least)), float(np.max(most)), *map(sum, counts))

    @property
    def sign(self) -> int:
        """−1 if most are negative, as a mirroring map's all are; else 1."""
        return -1 if 2 * self.negative > self.voxels else 1

    @property
    def folded(self) -> int:
        """How many lack the prevailing sign."""
        return self.voxels - (self.positive if self.sign > 0 else self.negative)


def determinants(whole: Map, grid: Grid) -> Array:
    """det Dφ at every voxel, by central differences, as other tools find it from the field."""
    if 1 in grid.shape:
        return _on_thin_grid(whole, grid)
    field, values = on_grid(whole, grid), np.empty(math.prod(grid.shape), np.float32)
    field.prepare()
    selection.each(lambda s: np.copyto(values[s], with_determinants(field, s)[1]), slabs(grid))
    return values.reshape(grid.shape[::-1]).T


def volume_change(field: Displacement) -> VolumeChange:
    """Over the field's whole grid."""
    field.prepare()
    parts = selection.each(
        lambda s: VolumeChange.of(with_determinants(field, s)[1]), slabs(field.grid)
    )
    return VolumeChange.together(parts)


def with_determinants(field: Displacement, slab: slice) -> tuple[Array, Array]:
    """`field.slab`, and the `determinants` (N,) there."""
    grid = field.grid
    plane, axes = math.prod(grid.shape[:-1]), grid.affine[:-1, :-1]
    if 1 in grid.shape:
        start = grid.to_world(np.eye(grid.ndim)[-1] * (slab.start // plane))
        affine = np.column_stack([grid.affine[:, :-1], [*start, 1]])
        part = Grid((*grid.shape[:-1], (slab.stop - slab.start) // plane), affine)
        return field.slab(slab), _on_thin_grid(field, part).ravel("F")
    near = slice(max(slab.start - plane, 0), min(slab.stop + plane, math.prod(grid.shape)))
    shifts, own = field.slab(near), slice(slab.start - near.start, slab.stop - near.start)
    values = moved_volumes(shifts, (*grid.shape[:-1], shifts.shape[1] // plane), axes, own)
    values /= np.float32(np.linalg.det(axes))
    return shifts[:, own], values


def _on_thin_grid(whole: Map, grid: Grid) -> Array:
    """A single slice has no neighbours, so it gets two, a quarter of a voxel away."""
    axis = grid.shape.index(1)
    affine = grid.affine.copy()
    affine[:, axis] /= 4
    affine[:, -1] -= affine[:, axis]
    shape = (*grid.shape[:axis], 3, *grid.shape[axis + 1 :])
    return determinants(whole, Grid(shape, affine)).take([1], axis)


def inverse_errors(whole: Map, grid: Grid, count: int = 30_000) -> Array:
    """How many voxels from its start each of about `count` voxels ends, sent there and back."""
    indices = spread_indices(grid, count)
    points = grid.to_world(indices).astype(np.float32)
    back = move_points(whole.backward, move_points(whole.forward, points))
    return np.linalg.norm(grid.to_index(back) - indices, axis=1)
