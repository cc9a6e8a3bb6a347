"""A spline's inverse at the voxels of a grid, by Newton's method on a whole row at once.

One point's steps wait for each other, but a row's do not. These steps are undamped: what they do
not settle is left to `lattice.invert`, which also does all of this work on a GPU.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.batches import BATCH, TABLE, WIDTH, jet_at, load_columns, tabulate, value_at
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import if_less, load_row, sqrt, store

STEPS = 6  # at most
SETTLED = 1e-3  # nodes², the square of a last step: the error that it leaves is of that order
# The rows of the array of a row's unsettled voxels: where each is, is to go, and its last step².
_POINT, _TARGET, _STEP = 0, 3, 6


@inline
def _triple(work: Array, row: int, at: int) -> Any:
    step = work.shape[1]
    at += row * step
    return load_row(work, at), load_row(work, at + step), load_row(work, at + 2 * step)


@inline
def _store_point(work: Array, at: int, x: Any, y: Any, z: Any) -> None:
    store(work, at, x)
    store(work, at + work.shape[1], y)
    store(work, at + 2 * work.shape[1], z)


@inline
def _tabulate(table: Array, field: Array, place: Array, work: Array, at: int, count: int) -> None:
    scale = place[3]
    for k in range(0, count, WIDTH):
        x, y, z = _triple(work, _POINT, at + k)
        nodes = x * scale + place[0], y * scale + place[1], z * scale + place[2]
        tabulate(table, k, field, nodes, scale)


@inline
def _step(work: Array, at: int, jets: Array, k: int, count: int, scale: float) -> None:
    """For sixteen points, whose jets start at `k`. No step is longer than one node."""
    a, b, c, _ = load_columns(jets, 16 * k, 16, count)
    d, e, f, _ = load_columns(jets, 16 * k + 4, 16, count)
    g, h, j, _ = load_columns(jets, 16 * k + 8, 16, count)
    u, v, w, _ = load_columns(jets, 16 * k + 12, 16, count)
    (x, y, z), (tx, ty, tz) = _triple(work, _POINT, at), _triple(work, _TARGET, at)
    a, e, j, u, v, w = a + 1, e + 1, j + 1, x - tx + u, y - ty + v, z - tz + w
    # Cramer's rule for the matrix with the columns (a, b, c), (d, e, f) and (g, h, j).
    p, q, r = e * j - f * h, f * g - d * j, d * h - e * g
    volume = a * p + b * q + c * r
    sx = u * p + v * q + w * r
    p, q, r = b * w - c * v, c * u - a * w, a * v - b * u
    sy, sz = g * p + h * q + j * r, 0 - (d * p + e * q + f * r)
    share = if_less(1e-3, volume, 1 / volume, 0)  # at a fold the point stays, unsettled
    squared = (sx * sx + sy * sy + sz * sz) * (share * share) * (scale * scale)
    share = share / sqrt(if_less(1, squared, squared, 1))
    _store_point(work, at, x - sx * share, y - sy * share, z - sz * share)
    store(work, _STEP * work.shape[1] + at, if_less(1e-3, volume, squared, 1))


@loop
def invert_rows(
    field: Array,
    place: Array,
    guess: Array,
    guess_place: Array,
    shape: Array,
    to_space: Array,
    mix: Array,
    out: Array,
    to: int,
    start: int,
    stop: int,
) -> None:
    """For each voxel i of those rows, find the x with x + u(x) = y = to_space · (i, 1).

    The spline `guess` is roughly x − y. `out` gets mix · (x − y, i, 1) from column `to` on, or NaN.
    """
    nx, ny = shape[0], shape[1]
    work, voxels = np.zeros((7, nx + WIDTH), np.float32), np.empty(nx, np.uint32)
    table, jets = np.empty(TABLE, np.float32), np.empty((BATCH, 4, 4), np.float32)
    shifts = np.empty((3, nx), np.float32)
    for row in range(start, stop):
        z, y = divmod(row, ny)
        for axis in range(3):
            first = np.float32(to_space[axis, 1] * y + to_space[axis, 2] * z + to_space[axis, 3])
            slope = np.float32(to_space[axis, 0])
            for i in range(nx):
                work[_POINT + axis, i] = work[_TARGET + axis, i] = first + slope * np.float32(i)
        for i in range(nx):
            voxels[i] = i
        for at in range(0, nx, BATCH):
            count = min(BATCH, nx - at)
            _tabulate(table, guess, guess_place, work, at, count)
            for k in range(count):
                store(jets, 4 * k, value_at(guess, table, k))
            for k in range(0, count, WIDTH):
                u, v, w, _ = load_columns(jets, 4 * k, 4, count - k)
                px, py, pz = _triple(work, _POINT, at + k)
                _store_point(work, at + k, px + u, py + v, pz + w)
        left = nx
        for _ in range(STEPS):
            for at in range(0, left, BATCH):
                count = min(BATCH, left - at)
                _tabulate(table, field, place, work, at, count)
                for k in range(count):
                    store(jets, 16 * k, jet_at(field, table, k))
                for k in range(0, count, WIDTH):
                    _step(work, at + k, jets, k, count - k, place[3])
            kept = np.uint64(0)
            for p in range(left):
                voxel = voxels[kept] = voxels[p]
                for axis in range(3):
                    point, target = work[_POINT + axis, p], work[_TARGET + axis, p]
                    work[_POINT + axis, kept], work[_TARGET + axis, kept] = point, target
                    shifts[axis, voxel] = point - target
                kept += np.uint64(not work[_STEP, p] < SETTLED)
            left = np.int64(kept)
        for p in range(left):
            shifts[0, voxels[p]] = np.nan
        column = to + (row - start) * nx
        for axis in range(len(out)):
            first = np.float32(mix[axis, 4] * y + mix[axis, 5] * z + mix[axis, 6])
            a, b, c = np.float32(mix[axis, 0]), np.float32(mix[axis, 1]), np.float32(mix[axis, 2])
            slope, values = np.float32(mix[axis, 3]), out[axis, column : column + nx]
            for i in range(nx):
                moved = a * shifts[0, i] + b * shifts[1, i] + c * shifts[2, i]
                values[i] = moved + first + slope * np.float32(i)
