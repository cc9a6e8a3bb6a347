"""The angular kernels γ(⟨d, d′⟩): as a formula for pair sums, and as channels for a lattice."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.settings import check_choice
from varimg.shape_settings import ANGULAR_KERNELS, check_positive

MAX_DEGREE = 12


@dataclass(frozen=True)
class AngularKernel:
    """One of `ANGULAR_KERNELS`; the two Gaussians have the `width` σₛ."""

    name: str
    width: float = 1.0

    def __post_init__(self) -> None:
        check_choice("kernel", self.name, ANGULAR_KERNELS)
        check_positive("angular_width", self.width)

    @property
    def coefficients(self) -> tuple[float, ...]:
        """(a₀, a₁, a₂, b₀, b₁, b₂) in γ(c) = (a₀ + a₁ c + a₂ c²) exp(b₀ + b₁ c + b₂ c²)."""
        k = 2 / self.width**2
        return {
            "linear": (0, 1, 0, 0, 0, 0),
            "binet": (0, 0, 1, 0, 0, 0),
            "unoriented": (1, 0, 0, -k, 0, k),
            "oriented": (1, 0, 0, -k, k, 0),
        }[self.name]

    @property
    def is_even(self) -> bool:
        """Whether d and −d look alike."""
        return self.name in ("binet", "unoriented")

    def __call__(self, c: Array) -> Array:
        a0, a1, a2, b0, b1, b2 = self.coefficients
        return (a0 + a1 * c + a2 * c**2) * np.exp(b0 + b1 * c + b2 * c**2)


class Channels:
    """Functions f of a direction with Σ f(d) f(d′) = γ(⟨d, d′⟩), to within `tolerance`.

    γ is cut to a polynomial of the lowest degree L that will do. On unit vectors, the monomials of
    degree L and L − 1 span all polynomials up to L, so f is a fixed mixture of those.
    """

    def __init__(self, kernel: AngularKernel, ndim: int, tolerance: float) -> None:
        series = Chebyshev.interpolate(kernel, 8 * MAX_DEGREE)
        tails = np.cumsum(np.abs(series.coef[::-1]))[::-1]
        self.degree = int(np.clip(np.count_nonzero(tails > tolerance) - 1, 1, MAX_DEGREE))
        degrees = [self.degree, self.degree - 1] if kernel.name == "oriented" else [self.degree]
        every = itertools.product(range(self.degree + 1), repeat=ndim)
        self.powers = [powers for powers in every if sum(powers) in degrees]
        self._series, self._ndim = series.truncate(self.degree + 1), ndim

    @cached_property
    def mixture(self) -> Array:
        samples = np.random.default_rng(0).normal(size=(4 * len(self.powers), self._ndim))
        samples /= np.linalg.norm(samples, axis=1, keepdims=True)
        fit = np.linalg.pinv(self._monomials(samples).T)
        gram = fit @ self._series(samples @ samples.T) @ fit.T
        values, vectors = np.linalg.eigh(gram)
        return (vectors * np.sqrt(values.clip(0))).astype(np.float32)

    def __len__(self) -> int:
        return len(self.powers)

    def of(self, directions: Array) -> Array:
        """f, (N, channels), for unit directions (N, n)."""
        return self._monomials(directions).T @ array_module(directions).asarray(self.mixture)

    def pull_back(self, directions: Array, by_channels: Array) -> Array:
        """Turn a gradient by f into one by the directions. Its part along them means nothing."""
        xp = array_module(directions)
        table = self._table(directions)
        gradient = xp.zeros(directions.shape[::-1], directions.dtype)
        for powers, factor in zip(
            self.powers, xp.asarray(self.mixture) @ by_channels.T, strict=True
        ):
            for axis, power in enumerate(powers):
                if power:
                    lowered = (table[p - (a == axis)][a] for a, p in enumerate(powers))
                    gradient[axis] += math.prod(lowered, start=power * factor)
        return gradient.T

    def _table(self, directions: Array) -> list[Array]:
        """The components (n, N) raised to 0 … L."""
        components = directions.T.copy()
        table = [array_module(directions).ones_like(components)]
        for _ in range(self.degree):
            table.append(table[-1] * components)
        return table

    def _monomials(self, directions: Array) -> Array:
        table = self._table(directions)
        rows = [math.prod(table[p][a] for a, p in enumerate(powers)) for powers in self.powers]
        return array_module(directions).stack(rows)
