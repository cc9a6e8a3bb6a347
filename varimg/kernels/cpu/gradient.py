"""An image's gradient field, in one pass. Runs on the host only, once per scale."""

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import loop
from varimg.kernels.cpu.simd import quad, store
from varimg.kernels.cpu.spline import combine, load_jet

SIXTH, FOUR = np.float32(1 / 6), np.float32(4)


@loop
def gradient(values: Array, columns: Array, out: Array, start: int, stop: int) -> None:
    """Fill the planes of `out` from `start` to `stop`; see `extract.edges.gradient_field`.

    Each derivative is a central difference, one-sided at the border, smoothed across by
    (1, 4, 1) / 6. Those two blur alike, so that the result favours no direction.
    """
    nx, ny, nz = values.shape
    deep = int(out.shape[2] > nz)
    cx, cy, cz, _ = load_jet(columns, 0)
    along_x, along_y, level = np.empty((3, nz), np.float32)
    for i in range(start, stop):
        x = min(max(i - 1, 0), nx - 1)
        west, east = max(x - 1, 0), min(x + 1, nx - 1)
        for j in range(ny + 2):
            y = min(max(j - 1, 0), ny - 1)
            south, north = max(y - 1, 0), min(y + 1, ny - 1)
            per_x, per_y = SIXTH / np.float32(east - west), SIXTH / np.float32(north - south)
            for z in range(nz):
                a, b, c = values[west, south, z], values[west, y, z], values[west, north, z]
                d, e, f = values[x, south, z], values[x, y, z], values[x, north, z]
                g, h, k = values[east, south, z], values[east, y, z], values[east, north, z]
                along_x[z] = (g - a + FOUR * (h - b) + k - c) * per_x
                along_y[z] = (c - a + FOUR * (f - d) + k - g) * per_y
                level[z] = (a + c + g + k + FOUR * (b + d + f + h + FOUR * e)) * (SIXTH * SIXTH)
            inside = i == x + 1 and j == y + 1
            row = 4 * (i * (ny + 2) + j) * out.shape[2]
            for n in range(out.shape[2]):
                z = min(max(n - deep, 0), nz - 1)
                # Unsigned, so that no index is checked for counting from the end.
                here = np.uint64(z)
                below, above = np.uint64(max(z - 1, 0)), np.uint64(min(z + 1, nz - 1))
                per_z = np.float32(0.5 if above - below == 2 else 1)
                found = quad(
                    (along_x[below] + FOUR * along_x[here] + along_x[above]) * SIXTH,
                    (along_y[below] + FOUR * along_y[here] + along_y[above]) * SIXTH,
                    (level[above] - level[below]) * per_z,
                    0,
                )
                known = quad(0, 0, 0, inside and n == z + deep)
                store(out, row + 4 * n, combine(cx, cy, cz, found) + known)
