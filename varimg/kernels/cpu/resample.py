"""Read an image between its voxels, with ITK's rule at the border, and differentiate a field.

An image is a flat array with x fastest, and its `shape` is (x, y, z), with one z in 2D. It reaches
half a voxel beyond its outer centres, and keeps their values there. Offsets are unsigned, which
spares every access Numba's test for negative indices.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline, loop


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


@inline
def _column(shifts: Array, below: Any, above: Any, scale: Any, axes: Array, a: int) -> Any:
    """The derivative of x + u(x) along voxel axis `a`."""
    return (
        axes[0, a] + scale * (shifts[0, above] - shifts[0, below]),
        axes[1, a] + scale * (shifts[1, above] - shifts[1, below]),
        axes[2, a] + scale * (shifts[2, above] - shifts[2, below]),
    )


@inline
def _neighbours(index: int, length: int, stride: int, voxel: int) -> Any:
    """Central differences; one-sided at the border; none along an axis of one voxel."""
    down, up = index > 0, index < length - 1
    scale = np.float32(0.5 if down and up else 1)
    return np.uint64(voxel - stride * down), np.uint64(voxel + stride * up), scale


@loop
def volumes(shifts: Array, shape: Array, axes: Array, out: Array, start: int, stop: int) -> None:
    """The volume of each voxel in those rows, with edges `axes`, after `shifts` (3, voxels)."""
    nx, ny, nz = shape[0], shape[1], shape[2]
    for row in range(start, stop):
        y0, y1, by = _neighbours(row % ny, ny, nx, row * nx)
        z0, z1, bz = _neighbours(row // ny, nz, nx * ny, row * nx)
        for i in range(nx):
            x0, x1, bx = _neighbours(i, nx, 1, row * nx + i)
            k = np.uint64(i)
            a, b, c = _column(shifts, x0, x1, bx, axes, 0)
            d, e, f = _column(shifts, y0 + k, y1 + k, by, axes, 1)
            g, h, j = _column(shifts, z0 + k, z1 + k, bz, axes, 2)
            out[np.uint64(row * nx + i)] = (
                a * (e * j - f * h) - b * (d * j - f * g) + c * (d * h - e * g)
            )
