"""How a map changes volume, and how well its inverse undoes it."""

import numpy as np

from varimg.grid import Array, Grid
from varimg.kernels.resample import moved_volumes
from varimg.maps.base import Map
from varimg.maps.field import spread_indices
from varimg.warp.sampling import move_points, sample


def determinants(whole: Map, grid: Grid) -> Array:
    """det Dφ at every voxel, by central differences, as other tools find it from the field."""
    if 1 in grid.shape:
        return _on_thin_grid(whole, grid)
    axes = grid.affine[:-1, :-1]
    values = moved_volumes(sample(whole, grid).planes, axes)
    values /= np.float32(np.linalg.det(axes))
    return values.reshape(grid.shape[::-1]).T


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
