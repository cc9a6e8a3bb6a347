"""Geodesics of particles whose kernel is evaluated on a lattice.

With spatial momenta p on particles q, the velocity is v = K ∗ Σ pᵢ δ(qᵢ): the momenta are spread,
the Gaussians applied axis by axis, and the result is gathered. Hamilton's equations

    q̇ = v(q)        ṗ = −Dv(q)ᵀ p

are integrated by Euler steps, and the adjoint is that of those very steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import array_module, beside
from varimg.kernels.lattice import (
    SPLINE_VARIANCE,
    Lattice,
    advect,
    flow,
    flow_back,
    spread,
    spread_dipoles,
    widen,
)


@dataclass(frozen=True)
class LatticeKernel:
    """K = Σ gain · (a Gaussian of sum 1 over the nodes, with standard deviation `width`).

    The widths, in the points' units, include the blur of spreading and of gathering, so none can
    be less than 0.71 nodes. The Gaussians are cut off at `reach` standard deviations. With
    a unit vector e to move `along`, the kernel is K e eᵀ, and no point leaves its line.
    """

    lattice: Lattice
    widths: tuple[float, ...]
    gains: tuple[float, ...]
    reach: float = 3.0
    along: tuple[float, ...] | None = None

    @property
    def sigmas(self) -> list[float]:
        """Of the Gaussians on the nodes, in nodes."""
        variances = ((w / self.lattice.spacing) ** 2 - 2 * SPLINE_VARIANCE for w in self.widths)
        return [math.sqrt(max(variance, 0)) for variance in variances]

    def convolve(self, field: Array, factor: float = 1.0) -> Array:
        first, *others = self.lattice.shape[: self.lattice.ndim]
        total = None
        for sigma, gain in zip(self.sigmas, self.gains, strict=True):
            bands = [separable.gaussian(first, sigma, gain * factor, self.reach)]
            bands += [separable.gaussian(n, sigma, 1.0, self.reach) for n in others]
            total = separable.apply(field, bands, total)
        assert total is not None
        if self.along:
            projector = beside(total, self._projector)
            total = separable.product(total.reshape(-1, 4), projector).reshape(total.shape)
        return total

    @cached_property
    def _projector(self) -> Array:
        direction = widen(np.array(self.along))
        return np.outer(direction, direction)

    def spectrum(self, frequencies: list[Array]) -> Array:
        """What K multiplies a wave on the nodes by, for radians per node along each axis."""
        total = np.zeros([len(f) for f in frequencies])
        for sigma, gain in zip(self.sigmas, self.gains, strict=True):
            offsets = np.arange(-math.ceil(self.reach * sigma), math.ceil(self.reach * sigma) + 1)
            taps = separable.gaussian_matrix(offsets, 1, sigma, self.reach)[:, 0]
            lines = [
                np.cos(np.outer(f, offsets)) @ taps / taps.sum() * (0.75 + 0.25 * np.cos(f)) ** 2
                for f in frequencies
            ]
            total += gain * math.prod(np.ix_(*lines))
        return total


@dataclass(frozen=True, eq=False)
class Geodesic:
    """The particles and the velocity before each step, where they `end`, and ½‖v‖²."""

    kernel: LatticeKernel
    states: tuple[tuple[Array, Array, Array], ...]  # (q, p, v)
    end: Array
    energy: float

    def carry(self, points: Array) -> Array:
        """Where other points (N, 4) end."""
        for _, _, velocity in self.states:
            points = advect(self.kernel.lattice, velocity, points, 1 / len(self.states))
        return points

    def pull_back(self, alpha: Array, stiffness: float = 0.0) -> Array:
        """The gradient by the initial momenta of g(end) + stiffness · energy, from α = ∇g.

        `alpha` is overwritten.
        """
        lattice, dt = self.kernel.lattice, 1 / len(self.states)
        beta = array_module(alpha).empty_like(alpha)
        for step in reversed(range(len(self.states))):
            q, p, velocity = self.states[step]
            last, first = step == len(self.states) - 1, step == 0
            load = spread(lattice, q, alpha) if last else spread_dipoles(lattice, q, alpha, p, beta)
            response = self.kernel.convolve(load, dt)
            if first and stiffness:
                response += stiffness * velocity
            flow_back(lattice, velocity, response, q, p, dt, alpha, beta, last=last, first=first)
        return beta


def shoot(kernel: LatticeKernel, q: Array, p: Array, steps: int) -> Geodesic:
    """Follow the geodesic from the points q with momenta p, both (N, 4), to time 1."""
    states, energy = [], 0.0
    for step in range(steps):
        load = spread(kernel.lattice, q, p)
        velocity = kernel.convolve(load)
        states.append((q, p, velocity))
        if step == 0:
            energy = 0.5 * float(load.ravel() @ velocity.ravel())
        q, p = flow(kernel.lattice, velocity, q, p if step < steps - 1 else p[:0], 1 / steps)
    return Geodesic(kernel, tuple(states), q, energy)
