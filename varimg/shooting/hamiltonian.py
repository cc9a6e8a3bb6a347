"""The geodesic equations of particles with directions, by exact sums over pairs.

A state is one array (4, N, n): positions x, vectors u, spatial momenta p, directional momenta q.
It follows the pushforward action. The normalized action needs no equations of its own: ⟨q, u⟩ is
conserved, and where it starts at 0, the direction u / |u| follows exactly that action's geodesic,
with the momentum |u| q.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.kernels import pairs
from varimg.kernels.device import array_module
from varimg.shooting.transport import generator, outer, times


@dataclass(frozen=True, eq=False)
class Slope:
    """A `state`, its `rate` of change, and L(Dv) at its particles, which the adjoint needs."""

    state: Array
    rate: Array
    turning: Array


@dataclass(frozen=True)
class Hamiltonian:
    """H = ½ ‖v‖² for the kernel Σ exp(−|x − y|² / width²) over `widths`."""

    widths: tuple[float, ...]
    transport: str

    def slope(self, state: Array) -> Slope:
        """Hamilton's equations: (ẋ, u̇) = ∂H/∂(p, q) and (ṗ, q̇) = −∂H/∂(x, u)."""
        _, u, _, q = state
        particles = self._particles(state)
        force, v, dv = _total(pairs.gradient(particles, width) for width in self.widths)
        turning = generator(dv, self.transport)
        rate = [v, times(turning, u), -force, -_transposed_times(turning, q)]
        return Slope(state, array_module(state).stack(rate), turning)

    def pull_back(self, slope: Slope, covector: Array) -> Array:
        """The gradient of ⟨covector, rate⟩ by the state: H's Hessian times the turned covector."""
        _, u, _, q = slope.state
        x_, u_, p_, q_ = -covector[2], -covector[3], covector[0], covector[1]
        particles = self._particles(slope.state)
        change = x_, p_, generator(outer(q_, u) + outer(q, u_), self.transport)
        force_, v_, dv_ = _total(pairs.curvature(particles, change, w) for w in self.widths)
        turning_ = generator(dv_, self.transport)
        by_u = _transposed_times(turning_, q) + _transposed_times(slope.turning, q_)
        by_q = times(turning_, u) + times(slope.turning, u_)
        return array_module(u).stack([force_, by_u, v_, by_q])

    def velocity(self, state: Array, points: Array) -> Array:
        """v at `points` (P, n)."""
        particles = self._particles(state)
        total = array_module(points).zeros_like(points)
        for width in self.widths:
            near = within_reach(points, state[0], width)
            total[near] += pairs.velocity(points[near], particles, width)
        return total

    def _particles(self, state: Array) -> pairs.Particles:
        x, u, p, q = state
        return x, p, generator(outer(q, u), self.transport)


def energy(slope: Slope) -> float:
    """H, which is quadratic in the momenta and so equals ½ ⟨(p, q), (ẋ, u̇)⟩."""
    return 0.5 * float((slope.state[2:] * slope.rate[:2]).sum(dtype="float64"))


def within_reach(points: Array, positions: Array, width: float) -> Array:
    """Which points lie in the box beyond which Gaussians about `positions` round to nothing."""
    margin = width * math.sqrt(-math.log(np.finfo(points.dtype).eps))
    low, high = positions.min(axis=0) - margin, positions.max(axis=0) + margin
    return ((points > low) & (points < high)).all(axis=1)


def _total(terms: Iterable[pairs.Particles]) -> list[Array]:
    return [sum(others, first) for first, *others in zip(*terms, strict=True)]


def _transposed_times(matrices: Array, vectors: Array) -> Array:
    return times(matrices.transpose(0, 2, 1), vectors)
