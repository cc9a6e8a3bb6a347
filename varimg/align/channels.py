"""An angular kernel as channels: numbers for each direction, whose dot product is the kernel."""

import math
from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.kernels.edges import edge_products, spread_channels
from varimg.kernels.lattice import Lattice


@dataclass(frozen=True)
class AngularMix:
    """γ(c) = |linear| · c + binet · (c² − trace). A negative `linear` reverses one side."""

    linear: float
    binet: float
    trace: float

    def mixing(self, ndim: int) -> Array:
        """(9, C): from an edge's moments, as `spread_channels` orders them, to its channels."""
        x, y, z, xx, yy, zz, xy, yz, zx = np.eye(9)
        columns = [math.sqrt(abs(self.linear)) * part for part in (x, y, z)[:ndim] if self.linear]
        if self.binet:
            root = math.sqrt(2)
            square = [root * xy, (xx - yy) / root]
            if ndim == 3:
                square += [root * zx, root * yz, (xx + yy - 2 * zz) / math.sqrt(6)]
            if self.trace < 1 / ndim:
                square.append(math.sqrt(1 / ndim - self.trace) * (xx + yy + zz))
            columns += [math.sqrt(self.binet) * part for part in square]
        return np.transpose(columns)

    def pooled(self, lattice: Lattice, points: Array, edges: Array, weighed: Array) -> Array:
        """(groups, X, Y, Z, 4): the density of the `edges`' channels, weighed as `weighed` are."""
        mixing = self.mixing(lattice.ndim) / lattice.spacing**lattice.ndim
        return spread_channels(lattice, points, edges, weighed, mixing)


@dataclass(frozen=True, eq=False)
class Products:
    """Sums over pairs of edges, from which their inner products under any mix follow."""

    sums: Array

    @classmethod
    def of(cls, fixed: Array, moving: Array) -> "Products":
        """Of soft unit vectors (N, 4). The fixed ones have the weights in their fourth lane."""
        return cls(edge_products(fixed, moving))

    def under(self, mix: AngularMix) -> tuple[float, float, float]:
        """⟨fixed, fixed⟩, ⟨fixed, moving⟩ and ⟨moving, moving⟩."""
        plain, squared = self.sums
        found = abs(mix.linear) * plain[:3] + mix.binet * (
            squared[:3] - mix.trace * squared[[0, 3, 2]]
        )
        fixed, shared, moving = found.tolist()
        return fixed, shared, moving

    def cosine(self, mix: AngularMix) -> float:
        fixed, shared, moving = self.under(mix)
        return shared / math.sqrt(fixed * moving) if fixed > 0 and moving > 0 else 0.0

    def balance(self, mix: AngularMix) -> float:
        """The weight of the moving norm at which weakening all moving edges gains nothing.

        Two images never match fully, and the plain distance would pay a map for shrinking them.
        """
        _, shared, moving = self.under(mix)
        return min(max(shared / moving, 0.0), 1.0) if moving > 0 else 1.0
