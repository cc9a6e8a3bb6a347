"""How a map changes volume, and how well its inverse undoes it."""

import math

import numpy as np

from varimg import threads
from varimg.grid import Array, Grid
from varimg.maps.base import Map
from varimg.maps.field import spread_indices
from varimg.warp.sampling import move_points, sample

_BLOCK = 1 << 17  # voxels


def determinants(whole: Map, grid: Grid) -> Array:
    """det Dφ at every voxel, by central differences, as other tools find it from the field."""
    if 1 in grid.shape:
        return _on_thin_grid(whole, grid)
    n, axes = grid.ndim, grid.affine[:-1, :-1].astype(np.float32)
    shifts = sample(whole, grid).planes.reshape(n, *grid.shape[::-1])
    out = np.empty(grid.shape[::-1], np.float32)
    per_volume = np.float32(1 / np.linalg.det(grid.affine))

    def run(block: slice) -> None:
        # d[a][c] is the derivative of coordinate c along voxel axis a.
        d = [_slope(shifts[:, block], n - a, slice(None)) for a in range(n - 1)]
        d.append(_slope(shifts, 1, block))
        for a in range(n):
            d[a] += axes[:, a].reshape(n, *[1] * n)
        if n == 2:
            total = d[0][0] * d[1][1] - d[0][1] * d[1][0]
        else:
            total = sum(
                d[0][c] * (d[1][c - 2] * d[2][c - 1] - d[1][c - 1] * d[2][c - 2]) for c in range(3)
            )
        out[block] = total * per_volume

    threads.each(run, threads.blocks(len(out), max(_BLOCK // math.prod(grid.shape[:-1]), 1)))
    return out.T


def _slope(values: Array, axis: int, part: slice) -> Array:
    """`np.gradient` along one axis, for only a `part` of that axis."""
    start, stop, _ = part.indices(values.shape[axis])
    low = max(start - 1, 0)
    lead = (slice(None),) * axis
    slope = np.gradient(values[(*lead, slice(low, stop + 1))], axis=axis)
    return slope[(*lead, slice(start - low, stop - low))]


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
