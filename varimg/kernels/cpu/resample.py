"""Read an image between its voxels, with ITK's rule at the border, and differentiate a field.

An image is a flat array with x fastest, and its `shape` is (x, y, z), with one z in 2D. It reaches
half a voxel beyond its outer centres, and keeps their values there. Offsets are unsigned, which
spares every access Numba's test for negative indices.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import load_row, store

_WIDTH = 16  # voxels in one of `load_row`


@loop
def locate(
    indices: Array, length: int, stride: int, cells: Array, weights: Array, inside: Array
) -> None:
    """Along one axis: add the offset of the voxel below to `cells`, and weigh the voxel above.

    Safe for NaN and infinity, which count as outside.
    """
    last, top, end = np.float32(length - 1), max(length - 2, 0), np.float32(length - 0.5)
    for p in range(len(indices)):
        index = indices[p]
        held: Any = index if index > 0 else np.float32(0)
        held = held if held < last else last
        low: Any = np.int32(held)
        low = low if low < top else np.int32(top)
        cells[p] += np.uint32(np.uint32(low) * np.uint32(stride))
        weights[p] = held - np.float32(low)
        inside[p] &= (index >= np.float32(-0.5)) & (index < end)


@inline
def _corner(number: int, cell: Any, steps: Array, weights: Array, p: int) -> tuple[Any, float]:
    """The offset and weight of one of a cell's eight corners."""
    weight = 1.0
    for axis in range(3):
        above = number >> axis & 1
        cell += steps[axis] if above else np.uint64(0)
        weight *= weights[axis, p] if above else 1 - weights[axis, p]
    return cell, weight


@inline
def _along(image: Array, cell: Any, step: Any, weight: float) -> float:
    return image[cell] + weight * (image[cell + step] - image[cell])


@loop
def linear(image: Array, cells: Array, steps: Array, weights: Array, out: Array) -> None:
    """Next to unknown (NaN) voxels the known ones decide, if they have half of the weight."""
    dx, dy, dz = steps[0], steps[1], steps[2]
    for p in range(len(cells)):
        cell, a, b = np.uint64(cells[p]), weights[0, p], weights[1, p]
        low, high = _along(image, cell, dx, a), _along(image, cell + dz, dx, a)
        low += b * (_along(image, cell + dy, dx, a) - low)
        high += b * (_along(image, cell + dy + dz, dx, a) - high)
        out[p] = low + weights[2, p] * (high - low)
    for p in range(len(cells)):
        if not abs(out[p]) < np.inf:
            total, known = 0.0, 0.0
            for number in range(8):
                at, weight = _corner(number, np.uint64(cells[p]), steps, weights, p)
                if abs(image[at]) < np.inf:
                    total += weight * image[at]
                    known += weight
            out[p] = total / known if known >= 0.5 else np.nan


@loop
def vote(labels: Array, cells: Array, steps: Array, weights: Array, out: Array) -> None:
    """The label whose linearly interpolated share is largest."""
    for p in range(len(cells)):
        best = -1.0
        for candidate in range(8):
            label = labels[_corner(candidate, np.uint64(cells[p]), steps, weights, p)[0]]
            share = 0.0
            for number in range(8):
                at, weight = _corner(number, np.uint64(cells[p]), steps, weights, p)
                share += weight if labels[at] == label else 0.0
            if share > best:
                best, out[p] = share, label
            if best > 0.5:
                break


@loop
def sum_rows(
    lines: Array,
    y_first: Array,
    y_weights: Array,
    z_first: Array,
    z_weights: Array,
    slopes: Array,
    out: Array,
    to: int,
    start: int,
    stop: int,
) -> None:
    """The rows from `start` to `stop` of an `AlignedSpline`, into `out` from column `to` on."""
    nx = lines.shape[3]
    for row in range(start, stop):
        z, y = divmod(row, len(y_first))
        at, j = to + (row - start) * nx, y_first[y]
        for channel in range(len(lines)):
            values = out[channel, at : at + nx]
            values[:] = np.float32(slopes[channel, 0] * y + slopes[channel, 1] * z)
            for k in range(z_weights.shape[1]):
                sheet, weight = lines[channel, z_first[z] + k], z_weights[z, k]
                a, b, c = (
                    weight * y_weights[y, 0],
                    weight * y_weights[y, 1],
                    weight * y_weights[y, 2],
                )
                low, middle, high = sheet[j], sheet[j + 1], sheet[j + 2]
                for x in range(nx):
                    values[x] += a * low[x] + b * middle[x] + c * high[x]


@inline
def _column(shifts: Array, below: Any, above: Any, scale: Any, axes: Array, a: int) -> Any:
    """The derivative of x + u(x) along voxel axis `a`."""
    return (
        axes[0, a] + scale * (shifts[0, above] - shifts[0, below]),
        axes[1, a] + scale * (shifts[1, above] - shifts[1, below]),
        axes[2, a] + scale * (shifts[2, above] - shifts[2, below]),
    )


@inline
def _columns(shifts: Array, below: int, above: int, scale: Any, axes: Array, a: int) -> Any:
    """`_column` for a run of voxels at once."""
    y, z = shifts.shape[1], 2 * shifts.shape[1]
    return (
        (load_row(shifts, above) - load_row(shifts, below)) * scale + axes[0, a],
        (load_row(shifts, y + above) - load_row(shifts, y + below)) * scale + axes[1, a],
        (load_row(shifts, z + above) - load_row(shifts, z + below)) * scale + axes[2, a],
    )


@inline
def _determinant(x: Any, y: Any, z: Any) -> Any:
    (a, b, c), (d, e, f), (g, h, j) = x, y, z
    return a * (e * j - f * h) - b * (d * j - f * g) + c * (d * h - e * g)


@inline
def _neighbours(index: int, length: int, stride: int, voxel: int) -> Any:
    """Central differences; one-sided at the border; none along an axis of one voxel."""
    down, up = index > 0, index < length - 1
    scale = np.float32(0.5 if down and up else 1)
    return voxel - stride * down, voxel + stride * up, scale


@loop
def volumes(shifts: Array, shape: Array, axes: Array, out: Array, start: int, stop: int) -> None:
    """The volume of each voxel in those rows, with edges `axes`, after `shifts` (3, voxels)."""
    nx, ny, nz = shape[0], shape[1], shape[2]
    wide = nx >= _WIDTH + 2
    for row in range(start, stop):
        y0, y1, by = _neighbours(row % ny, ny, nx, row * nx)
        z0, z1, bz = _neighbours(row // ny, nz, nx * ny, row * nx)
        to = (row - start) * nx
        for run in range(1, nx - 1 if wide else 0, _WIDTH):
            i = min(run, nx - 1 - _WIDTH)
            x = _columns(shifts, row * nx + i - 1, row * nx + i + 1, np.float32(0.5), axes, 0)
            y = _columns(shifts, y0 + i, y1 + i, by, axes, 1)
            store(out, to + i, _determinant(x, y, _columns(shifts, z0 + i, z1 + i, bz, axes, 2)))
        for i in range(0, nx, nx - 1 if wide else 1):  # what the runs have left
            x0, x1, bx = _neighbours(i, nx, 1, row * nx + i)
            out[to + i] = _determinant(
                _column(shifts, x0, x1, bx, axes, 0),
                _column(shifts, y0 + i, y1 + i, by, axes, 1),
                _column(shifts, z0 + i, z1 + i, bz, axes, 2),
            )
