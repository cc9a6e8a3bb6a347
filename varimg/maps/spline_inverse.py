"""The inverse of a spline on a lattice, at the voxels of a grid."""

from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.kernels.lattice import Lattice, advect, invert, widen


@dataclass(frozen=True, eq=False)
class GridInverse:
    """i ↦ mix · (x − y, i, 1), where x + u(x) = y = to_space · (i, 1) for a voxel's indices i.

    u has the `coefficients` on the `lattice`, and the spline `guess` on `guess_lattice` is roughly
    x − y. `to_space` is (3, 4) and `mix` (channels, 7); a 2D grid is one plane deep.
    """

    lattice: Lattice
    coefficients: Array
    guess_lattice: Lattice
    guess: Array
    shape: tuple[int, ...]
    to_space: Array
    mix: Array

    def write(self, block: slice, out: Array, to: int) -> None:
        """Its values at a block of whole rows, into `out` (channels, N) from column `to` on."""
        from varimg.kernels.cpu.newton import invert_rows

        splines = self.coefficients, self.lattice.place, self.guess, self.guess_lattice.place
        rows = block.start // self.shape[0], block.stop // self.shape[0]
        matrices = map(np.ascontiguousarray, (self.to_space, self.mix))  # one layout to compile for
        invert_rows(*splines, np.array(self.shape), *matrices, out, to, *rows)
        unsettled = np.flatnonzero(np.isnan(out[0, to : to + block.stop - block.start]))
        if unsettled.size:
            out[:, to + unsettled] = self._by_damped_steps(block.start + unsettled)

    def _by_damped_steps(self, voxels: Array) -> Array:
        indices = np.vstack([np.unravel_index(voxels, self.shape, order="F"), np.ones(len(voxels))])
        targets = widen((self.to_space @ indices).T)
        start = advect(self.guess_lattice, self.guess, targets)
        found = invert(self.lattice, self.coefficients, targets, start)
        return self.mix @ np.vstack([(found - targets)[:, :3].T, indices])
