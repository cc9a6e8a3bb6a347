"""Read an image between its voxels, with ITK's rule at the border.

Images are (z, y, x), with one z in 2D; `indices` are (3, N), in the order x, y, z. An image reaches
half a voxel beyond its outer centres, and keeps their values there.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline, loop

Pair = tuple[int, int, Any]


@inline
def _neighbours(index: float, length: int) -> Pair:
    """The voxel below, the voxel above, and the latter's weight. Safe for NaN and infinity."""
    held: Any = min(index, np.float32(length - 1)) if index > 0 else np.float32(0)
    low: Any = min(np.uint32(held), np.uint32(length - 1))
    high: Any = min(np.uint32(low + 1), np.uint32(length - 1))
    return low, high, held - np.float32(low)


@inline
def _inside(x: float, y: float, z: float, nx: int, ny: int, nz: int) -> bool:
    return (min(x, y, z) >= -0.5) & (x < nx - 0.5) & (y < ny - 0.5) & (z < nz - 0.5)


@inline
def _corner(number: int, x: Pair, y: Pair, z: Pair) -> tuple[int, int, int, float]:
    i, a = (x[1], x[2]) if number & 1 else (x[0], np.float32(1) - x[2])
    j, b = (y[1], y[2]) if number & 2 else (y[0], np.float32(1) - y[2])
    k, c = (z[1], z[2]) if number & 4 else (z[0], np.float32(1) - z[2])
    return k, j, i, a * b * c


@inline
def _mix(low: float, high: float, weight: float) -> float:
    return low + weight * (high - low)


@loop
def linear(volumes: Array, indices: Array, outside: float, extend: bool, out: Array) -> None:
    """`volumes` (C, z, y, x) into `out` (C, N). With `extend`, the border goes on without end.

    Next to unknown (NaN) voxels the known ones decide, if they have half of the weight.
    """
    count, nz, ny, nx = volumes.shape
    for p in range(indices.shape[1]):
        if not (extend or _inside(indices[0, p], indices[1, p], indices[2, p], nx, ny, nz)):
            for c in range(count):
                out[c, p] = outside
            continue
        x = _neighbours(indices[0, p], nx)
        y = _neighbours(indices[1, p], ny)
        z = _neighbours(indices[2, p], nz)
        (i0, i1, a), (j0, j1, b), (k0, k1, d) = x, y, z
        for c in range(count):
            v00 = _mix(volumes[c, k0, j0, i0], volumes[c, k0, j0, i1], a)
            v01 = _mix(volumes[c, k0, j1, i0], volumes[c, k0, j1, i1], a)
            v10 = _mix(volumes[c, k1, j0, i0], volumes[c, k1, j0, i1], a)
            v11 = _mix(volumes[c, k1, j1, i0], volumes[c, k1, j1, i1], a)
            value = _mix(_mix(v00, v01, b), _mix(v10, v11, b), d)
            out[c, p] = value
            if not abs(value) < np.inf:
                total, known = 0.0, 0.0
                for number in range(8):
                    k, j, i, weight = _corner(number, x, y, z)
                    if abs(volumes[c, k, j, i]) < np.inf:
                        total += weight * volumes[c, k, j, i]
                        known += weight
                out[c, p] = total / known if known >= 0.5 else np.nan


@loop
def vote(labels: Array, indices: Array, out: Array) -> None:
    """Into `out` (N,), the label whose linearly interpolated share is largest; 0 outside."""
    nz, ny, nx = labels.shape
    for p in range(indices.shape[1]):
        out[p] = 0
        if not _inside(indices[0, p], indices[1, p], indices[2, p], nx, ny, nz):
            continue
        x = _neighbours(indices[0, p], nx)
        y = _neighbours(indices[1, p], ny)
        z = _neighbours(indices[2, p], nz)
        best = -1.0
        for candidate in range(8):
            k, j, i, _ = _corner(candidate, x, y, z)
            label, share = labels[k, j, i], 0.0
            for number in range(8):
                k, j, i, weight = _corner(number, x, y, z)
                if labels[k, j, i] == label:
                    share += weight
            if share > best:
                best, out[p] = share, label
            if best > 0.5:
                break
