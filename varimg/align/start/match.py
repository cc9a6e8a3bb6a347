"""Judge and refine one placement of two sides, on their detail."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from varimg.align.descent import linear
from varimg.align.descent.terms import ChannelTerm
from varimg.align.start.detail import Detail, cells_of, turning
from varimg.align.start.poses import zoom
from varimg.align.start.shifts import SMALL_OVERLAP
from varimg.align.workspace import Workspace
from varimg.grid import Array
from varimg.kernels.device import array_module, to_host
from varimg.kernels.lattice import Lattice, spread, widen

GAIN = 30.0  # |b − GAIN · a|² is −2 GAIN ⟨a, b⟩ and a constant, but for a share of 1 / GAIN
LEAST_CELL = 1.5  # voxels of the coarser side
PATCH = {2: 4, 3: 2}  # cells between patches
AMPLE = 35.0  # cosine · √cells, beyond which more cells do not refine a placement any better
SWAP = 0.8  # of the fixed side's size, under which the moving one is the view


@dataclass(frozen=True, eq=False)
class Roles:
    """The smaller side is the `view` that is looked for, and the larger the `scene` it lies in."""

    view: Detail
    scene: Detail
    zoom: float  # from the view to the scene
    swapped: bool

    @classmethod
    def of(cls, fixed: Detail, moving: Detail, zoom: float, swapped: bool | None = None) -> Self:
        if moving.size < SWAP * zoom * fixed.size if swapped is None else swapped:
            return cls(moving, fixed, 1 / zoom, True)
        return cls(fixed, moving, zoom, False)

    def cell(self, across: float) -> float:
        """The side of a cell, if the view is so many cells `across` or as near as voxels allow."""
        voxel = max(self.view.voxel, self.scene.voxel / self.zoom)
        return max(self.view.size / across, LEAST_CELL * voxel)

    def directed(self, matrices: Array) -> Array:
        """Maps from fixed to moving as maps from view to scene, and back."""
        return np.linalg.inv(matrices) if self.swapped else matrices


class Match:
    """Both sides' cells under a `matrix` (4, 4) from fixed to moving, so many `across` the view.

    Further evidence follows its `leader` in which side is the view. `a` and `b` (C + 1, N) are
    the view's and the scene's channels at the view's `points`, in its axes, and their energies.
    """

    def __init__(
        self,
        fixed: Detail,
        moving: Detail,
        matrix: Array,
        across: float,
        leader: "Match | None" = None,
    ) -> None:
        self.ndim = n = fixed.ndim
        swapped = leader.roles.swapped if leader else None
        roles = Roles.of(fixed, moving, zoom(matrix[:n, :n]), swapped)
        self.roles: Roles = roles
        self.cell, self.to_scene = roles.cell(across), roles.directed(matrix)
        self.view, self.scene = cells_of(roles.view, roles.scene, self.cell, roles.zoom)
        (self.points, self.a), self.turn = self.view.nodes, turning(self.to_scene[:n, :n])
        self.b = self.scene.seen(self.points, self.to_scene[None], self.turn.T[None])[0]
        products = to_host(self.a @ self.b.T).diagonal().tolist()
        self.signed, self.unsigned = sum(products[:n]), max(sum(products[n:-1]), 1e-9)
        self._energies = products[-1]

    def strength(self) -> tuple[float, float]:
        """The inner product in standard deviations of chance, z; and as a cosine."""
        product, count = math.hypot(self.signed, self.unsigned), len(self.points)
        own, typical = self.view.typical_energy * count, self.scene.typical_energy
        variance = self._energies + SMALL_OVERLAP * typical * own
        norms = own * max(float(self.b[-1].sum()), typical * count / 2)
        return product / math.sqrt(variance + 1e-12), product / math.sqrt(norms + 1e-12)

    def local_cosines(self, quantiles: tuple[float, ...]) -> list[float]:
        """Quantiles of the cosine over patches of some tens of cells, weighed by their detail."""
        n, each = self.ndim, self.a * self.b
        shared = math.copysign(1, self.signed) * each[:n].sum(axis=0) + each[n:-1].sum(axis=0)
        products = widen(array_module(each).stack([shared, self.a[-1], self.b[-1]]).T)
        box = self.roles.view.corners[:, :n]
        patches = Lattice.covering(box.min(axis=0), box.max(axis=0), PATCH[n] * self.cell)
        ab, aa, bb, _ = to_host(spread(patches, self.points, products)).reshape(-1, 4).T
        detail = np.sqrt(aa * bb) + 1e-20
        order = np.argsort(ab / detail)
        shares = detail[order].cumsum() / detail.sum()
        return np.interp(quantiles, shares, (ab / detail)[order]).tolist()

    def refined(self, motion: str, *further: "Match") -> tuple[Array, tuple[float, ...]]:
        """The best matrix near this one, and the energies on the way.

        `further` matches count by their cosines, so that mere noise has next to no say.
        """
        view = self.roles.view
        voxel = max(view.voxel, self.roles.scene.voxel / self.roles.zoom)
        space = Workspace.around(view.corners, self.view.affine, voxel, self.ndim)
        matches = self, *further
        found, energies = linear.refine(
            space,
            [match._term(space, match.strength()[1] if further else 1) for match in matches],
            self.to_scene @ space.to_world,
            motion=motion,
            scale=2 * self.cell / voxel,
            iterations=15,
            tolerance=0.02,
        )
        return self.roles.directed(found @ space.from_fixed), energies

    def _term(self, space: Workspace, weight: float) -> ChannelTerm:
        """Minus the inner product of both sides' cells, up to a constant."""
        n, both = self.ndim, math.hypot(self.signed, self.unsigned)
        # Each kind of channel counts by how well it agrees, and the signed ones with their sign.
        weights = [self.signed / both] * n + [max(self.unsigned / both, 0.5)] * (3 * n - 4)
        mixing = (self.turn.T * weights * GAIN).reshape(-1, n - 1, 4).swapaxes(0, 1)
        step = int(len(self.points) * (self.strength()[1] / AMPLE) ** 2) + 1
        xp, some = array_module(self.points), slice(None, None, step)
        wanted, points = (
            xp.ascontiguousarray(rows @ xp.asarray(matrix.astype(np.float32, order="C")))
            for rows, matrix in (
                (self.a[:-1, some].copy().T, mixing),
                (self.points[some], space.from_fixed.T),
            )
        )
        points[:, 3] = weight * step
        return ChannelTerm(points, wanted, self.scene.values, self.scene.to_index)
