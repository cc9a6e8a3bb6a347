"""A spline at the voxels of a grid whose axes are its lattice's, one axis after the other.

A row of voxels is then a sum of nine rows of numbers, where a point on its own needs 27 nodes from
scattered places. That is quicker than copying the result from a GPU, so it is done on the host.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.separable import Band, along
from varimg.maps.geodesics import Spline

_ASKEW = 2e-4  # nodes, by which a voxel may lie off the lattice's axes: a header's rounding


@dataclass(frozen=True, eq=False)
class AlignedSpline:
    """`lines` (n, nodes along z, nodes along y, voxels along x) are read along x already.

    `slopes` (n, 2) are added for each step along y and z.
    """

    lines: Array
    along_y: Band
    along_z: Band
    slopes: Array

    @classmethod
    def of(
        cls, spline: Spline, to_space: Array, shape: tuple[int, ...], mix: Array, added: Array
    ) -> Self | None:
        """i ↦ mix · u(to_space · i) + added · i, for a matrix (n, n) and two homogeneous ones.

        None if the grid is oblique to the lattice, or has too few voxels to repay reading it all.
        """
        n, lattice = len(shape), spline.lattice
        steps = to_space[:n, :n] / lattice.spacing
        starts = (to_space[:n, n] - lattice.origin[:n]) / lattice.spacing
        order = np.abs(steps).argmax(axis=0).tolist()  # the lattice's axis for each of the grid's
        askew = np.abs(steps) * shape
        askew[order, range(n)] = 0
        if len(set(order)) < n or askew.sum(axis=1).max() > _ASKEW:
            return None
        if 2 * math.prod(shape) < math.prod(lattice.shape):
            return None
        bands = [
            _stencils(starts[a] + steps[a, k] * np.arange(shape[k]), lattice.shape[a])
            for k, a in enumerate(order)
        ]
        if n == 2:
            order, bands = [*order, 2], [*bands, Band.of(np.ones((1, 1)))]
        nodes = spline.coefficients.transpose(*order[::-1], 3)
        lines = np.empty((n, *nodes.shape[:2], shape[0]), np.float32)
        channels = np.pad(mix, ((0, 0), (0, 4 - n))).astype(np.float32)
        ramp = (added[:n, :1] * np.arange(shape[0]) + added[:n, n:]).astype(np.float32)

        def read_along_x(z: slice) -> None:
            quads = along(np.ascontiguousarray(nodes[z]), 2, bands[0]).reshape(-1, 4)
            lines[:, z] = (channels @ quads.T).reshape(lines[:, z].shape) + ramp[:, None, None]

        threads.each(read_along_x, threads.blocks(len(nodes), 4))
        return cls(lines, bands[1], bands[2], np.pad(added[:n, 1:n], ((0, 0), (0, 3 - n))))

    def write(self, block: slice, out: Array, to: int) -> None:
        """Its values at a block of whole rows, into `out` (n, N) from column `to` on."""
        from varimg.kernels.cpu.resample import sum_rows

        y, z, row = self.along_y, self.along_z, self.lines.shape[-1]
        stencils, rows = (
            (y.first, y.weights, z.first, z.weights),
            (block.start // row, block.stop // row),
        )
        sum_rows(self.lines, *stencils, self.slopes, out, to, *rows)


def _stencils(positions: Array, length: int) -> Band:
    """A quadratic B-spline's weights at `positions` among so many nodes, as `gather` has them."""
    held = np.clip(positions - 0.5, 0, length - 2)
    first = np.minimum(held.astype(np.int64), length - 3)
    low, high = (1 - (held - first)) ** 2 / 2, (held - first) ** 2 / 2
    return Band(first, np.stack([low, 1 - low - high, high], axis=1).astype(np.float32))
