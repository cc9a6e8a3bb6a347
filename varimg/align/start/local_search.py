"""Large motion: try every displacement of every block, and find the smooth field that most prefer.

Descent follows the nearest edge, and a liver that has moved 20 mm past its ribs has a nearer wrong
one. The search gives matches, not a map: a geodesic follows them, as a term on points.
"""

from dataclasses import dataclass

import numpy as np

from varimg import threads
from varimg.align.channels import AngularMix
from varimg.align.descent.terms import PointTerm
from varimg.align.workspace import Workspace
from varimg.grid import Array, apply_affine
from varimg.kernels import selection, separable
from varimg.kernels.blocks import SHIFTS, block_products
from varimg.kernels.device import array_module, moved, to_host
from varimg.kernels.lattice import Lattice, widen
from varimg.kernels.means import means

CELLS = 48  # across the workspace, at most. The search reaches 7 cells, a seventh of that.
LEAST_CELL = 2.0  # working voxels
BLOCK = 3  # cells a side
SHARING = 0.7  # blocks: the Gaussian over which neighbours share their products
SMOOTHING = 0.6  # blocks: the Gaussian over which they share their best displacements
COUPLINGS = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1)  # per squared cell from the smooth field
FAINT = 0.5  # of the median squared length, at which a cell's channels count half
PULL = 0.1  # of a confident match, per unit of volume


@dataclass(frozen=True, eq=False)
class Matches:
    """The blocks' centres and where they belong, (N, 4) each; and the side of a cell."""

    term: PointTerm
    cell: float

    def share_beyond(self, matrix: Array, cells: float) -> float:
        """How much of the confidence lies in matches so many cells from where `matrix` leads."""
        points, targets = self.term.points, self.term.targets
        misses = np.linalg.norm(targets[:, :3] - apply_affine(matrix, points[:, :3]), axis=1)
        return float(points[:, 3] @ (misses > cells * self.cell) / (points[:, 3].sum() + 1e-30))


def cell_of(space: Workspace) -> float:
    return max(space.size / CELLS, LEAST_CELL)


@selection.attempted
def search_locally(
    space: Workspace, points: Array, fixed: Array, moving: Array, sign: int
) -> Matches:
    """Between both sides' soft unit directions (N, 4) at `points` (N, 4), a few to a cell.

    `sign` is 1 or −1 where directions keep or reverse their sign, and else 0.
    """
    n, cell = space.ndim, cell_of(space)
    lattice, mix = space.lattice(cell, 0.5), AngularMix(sign, 1, 1 / n)
    points, *sides = (moved(array, selection.module()) for array in (points, fixed, moving))
    ours, theirs = selection.each(lambda side: _cells(lattice, points, side, mix), sides)
    if sign < 0:
        ours[:n] *= -1
    products = block_products(ours / BLOCK**n, theirs, BLOCK)
    products = separable.apply(products, [means(0, 1, k, k, SHARING) for k in products.shape[:n]])
    displacements, confidence = _coupled(products)
    blocks = np.indices(products.shape[:n]).reshape(n, -1).T
    centres = lattice.origin[:n] + cell * (BLOCK * blocks + (BLOCK - 1) / 2)
    centres = widen(centres.clip(-space.half, space.half))
    targets = centres + cell * widen(displacements)
    typical = float(np.percentile(confidence, 90)) + 1e-30
    centres[:, 3] = PULL * (BLOCK * cell) ** n * np.minimum(confidence / typical, 4)
    return Matches(PointTerm(centres, targets, relative=True), cell)


def _cells(lattice: Lattice, points: Array, edges: Array, mix: AngularMix) -> Array:
    """The pooled channels (C, X, Y[, Z]), as soft unit vectors."""
    xp, n = array_module(points), lattice.ndim
    fields = mix.pooled(lattice, points, edges, edges * points).transpose(0, 4, 1, 2, 3)
    fields = fields.reshape(-1, *lattice.shape[:n])[: mix.mixing(n).shape[1]]
    squares = (fields * fields).sum(axis=0)
    typical = float(xp.median(squares[squares >= 1e-4 * squares.max()]))
    return fields / xp.sqrt(squares + (FAINT * typical + 1e-30))


def _coupled(products: Array) -> tuple[Array, Array]:
    """Each block's displacement (N, n) in cells, and how far its product exceeds the mean, squared.

    In turn, each block takes the displacement d with the best product less coupling · |d − u|², and
    u becomes the neighbours' mean d. The coupling grows until they agree.
    """
    xp, n = array_module(products), products.ndim // 2
    shape, table = (*products.shape[:n], 1)[:3], products.reshape(-1, len(SHIFTS) ** n)
    shifts = SHIFTS[np.indices(products.shape[n:]).reshape(n, -1)].astype(np.float32)
    penalties = xp.asarray(np.vstack([2 * shifts, -(shifts**2).sum(0)]))  # −|d − u|², from (u, 1)
    mean, smooth = table.mean(axis=1), np.zeros((len(table), n + 1), np.float32)
    parts = threads.blocks(len(table), (2**17 if xp is np else 2**22) // table.shape[1])
    for coupling in COUPLINGS:
        smooth[:, n] = 1
        pulls = xp.asarray(smooth * np.float32(coupling))

        def best_of(rows: slice, pulls: Array = pulls) -> Array:
            totals = pulls[rows] @ penalties
            totals += table[rows]
            return totals.argmax(axis=1)

        best = xp.concatenate(selection.each(best_of, parts))
        confidence = to_host(table[xp.arange(len(table)), best] - mean).clip(0) ** 2
        votes = np.vstack([shifts[:, to_host(best)] * confidence, confidence]).T
        smooth = separable.blur(votes.reshape(*shape, n + 1), SMOOTHING).reshape(-1, n + 1)
        smooth[:, :n] /= smooth[:, n:] + 1e-6
    return smooth[:, :n], confidence
