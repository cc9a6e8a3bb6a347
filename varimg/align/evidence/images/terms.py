"""The distance between two images' edges, particle by particle or pooled on a lattice."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

from varimg.align.channels import AngularMix, Products
from varimg.align.descent.terms import ChannelTerm, SplineCost
from varimg.extract.edges import EdgeField
from varimg.grid import Array
from varimg.kernels import costs, selection
from varimg.kernels.costs import Shades
from varimg.kernels.device import array_module
from varimg.kernels.edges import soft_edges, squares
from varimg.kernels.lattice import Lattice, gather
from varimg.kernels.shares import Shares

SAMPLED = 100_003  # nodes, from which the typical strength of pooled edges is taken


def edges_at(field: EdgeField, jets: Array) -> Array:
    """(N, 4): soft unit gradients of the image seen through a map, and how far each is known."""
    return soft_edges(field.values, field.to_index, jets)


def own_edges(field: EdgeField, points: Array) -> Array:
    return soft_edges(field.values, field.to_index, points)


def weighted(edges: Array, points: Array, mix: AngularMix, *others: Array) -> Array:
    """Fixed edges ready for a term: weighed by their volume, where they and `others` are known."""
    result = -edges if mix.linear < 0 else edges.copy()
    result[:, 3] = math.prod((other[:, 3] for other in others), start=edges[:, 3] * points[:, 3])
    return result


@dataclass(frozen=True, eq=False)
class EdgeTerm:
    """The distance with a spatial kernel narrower than a voxel: a sum over particles.

    The moving edges are extracted anew under the map, so a stretched edge does not thin out.
    `own` weighs the moving varifold's own norm: 1 in the distance, 0 for the inner product alone.
    """

    relative: ClassVar[bool] = False
    points: Array  # with their volume in the fourth lane
    edges: Array  # from `weighted`
    moving: EdgeField
    mix: AngularMix
    own: float = 1.0
    volume_stiffness: float = 0.0
    shades: Shades | None = None

    def __call__(self, jets: Array) -> float:
        field = self.moving.values, self.moving.to_index
        return costs.edge_cost(*field, self.points, self.edges, jets, **self._options)

    def on_spline(self, lattice: Lattice) -> SplineCost:
        field, shares = (self.moving.values, self.moving.to_index), Shares(lattice, self.points)
        return partial(costs.spline_edge_cost, *field, shares, self.edges, **self._options)

    @property
    def _options(self) -> dict[str, Any]:
        return {
            "linear": abs(self.mix.linear),
            "binet": self.mix.binet,
            "trace": self.mix.trace,
            "own": self.own,
            "stiffness": self.volume_stiffness,
            "shades": self.shades,
        }

    def products(self, jets: Array) -> tuple[float, float, float]:
        """⟨fixed, fixed⟩, ⟨fixed, moving⟩ and ⟨moving, moving⟩ under a map."""
        return Products.of(self.edges, edges_at(self.moving, jets)).under(self.mix)

    def correlation(self, jets: Array) -> float:
        """The cosine between the two varifolds under a map."""
        return Products.of(self.edges, edges_at(self.moving, jets)).cosine(self.mix)

    def balanced(self, jets: Array) -> Self:
        """With the `own` of `Products.balance` under a map."""
        products = Products.of(self.edges, edges_at(self.moving, jets))
        return replace(self, own=products.balance(self.mix))


def pooled_term(
    lattice: Lattice, points: Array, fixed: Array, moving: Array, mix: AngularMix, weight: float = 1
) -> ChannelTerm:
    """The distance with a wide spatial kernel, between channels spread on a lattice.

    `fixed` are `weighted` edges, and `moving` those at the same `points` under the map so far. They
    do not turn within the geodesic. Pooling keeps the fine edges that a blur would cancel.
    """
    xp, cell = array_module(points), lattice.spacing**lattice.ndim

    def side(edges: Array) -> tuple[Array, Array, float]:
        field = mix.pooled(lattice, points, edges, fixed)
        return field, (mass := squares(field)), _typical(mass)

    (ours, theirs), mass, typical = zip(*selection.each(side, (fixed, moving)), strict=True)
    theirs *= typical[1] ** -0.5
    busy = mass[0] / typical[0] + mass[1] / typical[1] > 1e-3
    for axis in range(lattice.ndim):
        for end in (0, -1):
            busy[(slice(None),) * axis + (end,)] = False
    nodes = lattice.nodes(xp).take(xp.flatnonzero(busy), axis=0)
    nodes[:, 3] = weight * cell
    wanted = xp.stack([gather(lattice, group, nodes) for group in ours])
    wanted *= typical[0] ** -0.5
    return ChannelTerm(nodes, wanted, theirs, lattice.to_index, relative=True)


def _typical(mass: Array) -> float:
    """The 90th percentile of the squared channels, where there are any."""
    present = mass[mass > 1e-4 * mass.max()]
    ranked = array_module(mass).sort(present[:: present.size // SAMPLED + 1])
    return float(ranked[round(0.9 * (len(ranked) - 1))]) if present.size else 1.0
