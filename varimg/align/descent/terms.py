"""What the optimisers minimise: terms, each a cost on particles of the fixed space.

Coordinates are those of a `Workspace`. A term is given the jets (N, 4, 4) of the map at its points:
the three columns of J = Dφ(x), then y = φ(x). It returns its cost and overwrites the jets with the
cost's gradient by them. So the same term can drive the affine stage and the geodesics.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from varimg.grid import Array
from varimg.kernels import costs
from varimg.kernels.device import array_module
from varimg.kernels.lattice import Lattice, gather_jets, spread
from varimg.kernels.separable import product


class Term(Protocol):
    @property
    def points(self) -> Array:
        """(N, 4), best in the order of x, then of y, then of z."""

    @property
    def relative(self) -> bool:
        """Whether φ is the geodesic being sought, rather than the whole map with it."""

    def __call__(self, jets: Array) -> float: ...


# Takes a map's spline coefficients and their gradient so far, adds to that, and returns its cost.
SplineCost = Callable[[Array, Array], float]


def on_spline(term: Term, lattice: Lattice) -> SplineCost:
    """The term as a cost of a spline on `lattice`. A term may offer a faster one by this name."""
    if hasattr(term, "on_spline"):
        return term.on_spline(lattice)
    jets = array_module(term.points).empty((len(term.points), 4, 4), np.float32)

    def cost(spline: Array, gradient: Array) -> float:
        value = term(gather_jets(lattice, spline, term.points, jets))
        spread(lattice, term.points, jets, gradient)
        return value

    return cost


def affine_jets(matrix: Array, points: Array) -> Array:
    """The jets of the map x ↦ matrix · x, for a matrix (4, 4)."""
    xp = array_module(points)
    columns = np.zeros((4, 4), np.float32)
    columns[:, :3] = matrix[:3].T
    linear = np.zeros((4, 4, 4), np.float32)
    linear[:3, 3] = columns[:3]
    jets = product(points, xp.asarray(linear.reshape(4, 16)))
    jets += xp.asarray(columns.ravel())
    return jets.reshape(-1, 4, 4)


@dataclass(frozen=True, eq=False)
class VolumeTerm:
    """Holds back changes of volume, and keeps the whole map from folding."""

    relative: ClassVar[bool] = False
    points: Array
    weight: float  # per point
    ndim: int
    volume: float = 1.0  # that a point stands for

    @classmethod
    def on(cls, lattice: Lattice, stiffness: float, xp: Any = np) -> Self:
        """With a point on every node, and `stiffness` per unit of volume."""
        volume = lattice.spacing**lattice.ndim
        return cls(lattice.nodes(xp), stiffness * volume, lattice.ndim, volume)

    def __call__(self, jets: Array) -> float:
        return costs.volume_cost(jets, self.weight, self.volume, self.ndim)


@dataclass(frozen=True, eq=False)
class ChannelTerm:
    """Σ w |M(φ(x)) − wanted|², for a field M whose channels do not turn with the map."""

    points: Array  # x, with w in the fourth lane
    wanted: Array  # (groups, N, 4)
    fields: Array  # M: (groups, X, Y, Z, 4)
    to_index: Array  # (4, 4), from φ(x) to the nodes of M
    relative: bool = False

    def __call__(self, jets: Array) -> float:
        return costs.channel_cost(self.fields, self.to_index, self.points, self.wanted, jets)


@dataclass(frozen=True, eq=False)
class PointTerm:
    """Σ w (√(1 + |φ(x) − y|²) − 1): draws each point to its target, and a stray one only gently."""

    points: Array  # x, with w in the fourth lane
    targets: Array  # y, (N, 4)
    relative: bool = False

    def __call__(self, jets: Array) -> float:
        misses, weights = jets[:, 3] - self.targets, self.points[:, 3]
        misses[:, 3] = 0
        distances = (1 + (misses * misses).sum(axis=1)) ** 0.5
        jets[:, :3] = 0
        jets[:, 3] = misses * (weights / distances)[:, None]
        return float(weights @ (distances - 1))
