"""What the descent of one more geodesic minimises: E = stiffness · ½‖v₀‖² + Σ terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from varimg.align.descent.terms import Term, on_spline
from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import array_module
from varimg.kernels.lattice import Lattice, flow
from varimg.maps.geodesics import Spline
from varimg.shooting.lattice import Geodesic, LatticeKernel, shoot
from varimg.shooting.stride import Modes
from varimg.shooting.waves import Waves

FIRST_STEP = 0.25  # nodes, for the particle that moves most


class _Mismatch:
    """The terms' cost by where a geodesic takes the nodes, in front of the map `before`."""

    def __init__(self, lattice: Lattice, terms: Sequence[Term], before: Spline | None) -> None:
        self.lattice, self.before = lattice, before
        self.costs = [(term.relative, on_spline(term, lattice)) for term in terms]

    def __call__(self, end: Array) -> tuple[float, Array]:
        before = self.before
        cost, by_end = self._through(before.forward(end) if before else end, relative=False)
        if before:
            _, by_end = flow(before.lattice, before.coefficients, end, by_end, -1.0)
        if any(relative for relative, _ in self.costs):
            more, by_own = self._through(end, relative=True)
            cost += more
            by_end += by_own
        return cost, by_end

    def _through(self, moved: Array, *, relative: bool) -> tuple[float, Array]:
        """The cost of the terms of one kind under the spline through `moved`, and its gradient."""
        spline = separable.interpolating(moved.reshape(*self.lattice.shape, 4))
        gradient = self.lattice.zeros(array_module(moved))
        total = sum(cost(spline, gradient) for kind, cost in self.costs if kind == relative)
        return total, separable.interpolating(gradient, transposed=True).reshape(-1, 4)


class SegmentEnergy:
    """E and its gradient, by the unknowns of `waves`."""

    def __init__(
        self,
        kernel: LatticeKernel,
        steps: int,
        stiffness: float,
        terms: Sequence[Term],
        before: Spline | None,
        xp: Any = np,
    ) -> None:
        self.kernel, self.steps, self.stiffness = kernel, steps, stiffness
        self.waves, self.nodes = Waves(kernel, xp), kernel.lattice.nodes(xp)
        self._mismatch = _Mismatch(kernel.lattice, terms, before)
        self._latest: tuple[Array, Geodesic] | None = None

    def _geodesic(self, unknowns: Array) -> Geodesic:
        if self._latest is None or self._latest[0] is not unknowns:
            self._latest = None  # frees its memory first
            momenta = self.waves.momenta(unknowns)
            self._latest = unknowns, shoot(self.kernel, self.nodes, momenta, self.steps)
        return self._latest[1]

    def __call__(self, unknowns: Array) -> tuple[float, Array]:
        geodesic = self._geodesic(unknowns)
        cost, by_end = self._mismatch(geodesic.end)
        gradient = self.waves.pull_back(geodesic.pull_back(by_end, self.stiffness))
        return cost + self.stiffness * geodesic.energy, gradient

    def first_step(self, gradient: Array) -> float:
        lattice = self.kernel.lattice
        velocity = self.kernel.convolve(self.waves.momenta(gradient).reshape(*lattice.shape, 4))
        return _share_of(velocity, lattice)

    def outcome(self, unknowns: Array) -> tuple[Array, Array]:
        """The nodes' momenta, and where they end."""
        geodesic = self._geodesic(unknowns)
        return geodesic.states[0][1], geodesic.end


class StrideEnergy:
    """`SegmentEnergy` of a single step, at a fraction of the cost."""

    def __init__(
        self,
        kernel: LatticeKernel,
        stiffness: float,
        terms: Sequence[Term],
        before: Spline | None,
        xp: Any = np,
    ) -> None:
        self.kernel, self.stiffness = kernel, stiffness
        self.waves, self.nodes = Modes(kernel, xp), kernel.lattice.nodes(xp)
        self._mismatch = _Mismatch(kernel.lattice, terms, before)

    def __call__(self, unknowns: Array) -> tuple[float, Array]:
        end = self.waves.shifts(unknowns)
        end += self.nodes
        cost, by_end = self._mismatch(end)
        energy, gradient = self.waves.energy(unknowns)
        gradient *= self.stiffness
        gradient += self.waves.pull_back(by_end)
        return cost + self.stiffness * energy, gradient

    def first_step(self, gradient: Array) -> float:
        return _share_of(self.waves.shifts(gradient), self.kernel.lattice)

    def outcome(self, unknowns: Array) -> tuple[Array, Array]:
        momenta = self.waves.momenta(unknowns)
        return momenta, shoot(self.kernel, self.nodes, momenta, 1).end


def energy_of(
    kernel: LatticeKernel,
    steps: int,
    stiffness: float,
    terms: Sequence[Term],
    before: Spline | None,
    xp: Any,
) -> SegmentEnergy | StrideEnergy:
    if steps == 1 and not kernel.along:
        return StrideEnergy(kernel, stiffness, terms, before, xp)
    return SegmentEnergy(kernel, steps, stiffness, terms, before, xp)


def _share_of(velocity: Array, lattice: Lattice) -> float:
    """The share of a velocity that moves no node by more than the first step."""
    fastest = max(float(velocity.max()), -float(velocity.min()))
    return FIRST_STEP * lattice.spacing / (fastest or 1.0)
