"""Momenta on every node, as a sum of standing waves: the unknowns that L-BFGS sees.

The kernel damps short waves by orders of magnitude, and a descent on the momenta themselves would
hardly touch them. Scaling each wave by (K + floor)^-½ evens that out. The shortest waves, which
the kernel all but removes, are left out, and that more than halves the number of unknowns.
"""

import math
from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.lattice import widen
from varimg.kernels.separable import product
from varimg.shooting.lattice import LatticeKernel

FLOOR = 0.01  # of the kernel's largest gain
KEPT = 0.75  # of the waves along each axis
STRETCHING = 0.7  # radians per node, from which a wave along the motion acts mostly by its stretch


class Waves:
    def __init__(self, kernel: LatticeKernel, xp: Any = np) -> None:
        self.xp, self.ndim = xp, kernel.lattice.ndim
        counts = kernel.lattice.shape[: self.ndim]
        frequencies = [np.pi * np.arange(math.ceil(KEPT * n)) / n for n in counts]
        bases = [np.cos(np.outer(frequencies[k], np.arange(n) + 0.5)) for k, n in enumerate(counts)]
        self.bases = [
            xp.asarray(b / np.linalg.norm(b, axis=1, keepdims=True), np.float32) for b in bases
        ]
        spectrum = kernel.spectrum(frequencies).clip(0)
        scales = (spectrum + FLOOR * spectrum.max()) ** -0.5
        if kernel.along:
            # The data outweigh the kernel here, and answer to a wave's stretch and its shift.
            stretch = sum(
                (e * f) ** 2 for e, f in zip(kernel.along, np.ix_(*frequencies), strict=False)
            )
            scales = scales**2 / np.sqrt(1 + stretch / STRETCHING**2)
        self.scales = xp.asarray(scales, np.float32)
        # Along one direction, a wave has one amplitude in place of one for each axis.
        self.along = xp.asarray(widen(np.array([kernel.along]))) if kernel.along else None

    def zeros(self) -> Array:
        return self.xp.zeros(
            (self.ndim if self.along is None else 1) * self.scales.size, np.float32
        )

    def momenta(self, unknowns: Array) -> Array:
        """(nodes, 4)."""
        if self.along is None:
            return from_waves(unknowns, self.scales, self.bases)
        return from_waves(unknowns, self.scales, self.bases, lanes=1) @ self.along

    def pull_back(self, values: Array) -> Array:
        """The transpose of `momenta`."""
        if self.along is None:
            return to_waves(values, self.scales, self.bases, self.ndim)
        return to_waves(values @ self.along[0], self.scales, self.bases, 1)


def from_waves(amplitudes: Array, scales: Array, bases: list[Array], lanes: int = 4) -> Array:
    """(nodes, lanes), from the flat amplitudes of the first lanes' waves, each times its scale.

    Each product moves the last axis to the front, so no copy is needed.
    """
    xp, waves = array_module(scales), amplitudes.reshape(-1, *scales.shape)
    values = xp.empty((lanes, *scales.shape), np.float32)
    values[: len(waves)], values[len(waves) :] = waves, 0
    values[: len(waves)] *= scales
    for basis in reversed(bases):
        values = product(basis.T, values.reshape(-1, len(basis)).T)
    return values.reshape(-1, lanes)


def to_waves(values: Array, scales: Array, bases: list[Array], used: int) -> Array:
    """The transpose of `from_waves`, for so many `used` lanes."""
    for basis in bases:
        values = product(values.reshape(basis.shape[1], -1).T, basis.T)
    waves = values.reshape(-1, *scales.shape)[:used]
    waves *= scales
    return waves.ravel()
