"""Geodesics so short that one Euler step follows them, in the kernel's own modes.

The nodes then move by K p, which is linear in their momenta. Along each axis there is a basis in
which both of the kernel's Gaussians are diagonal. In it the shifts take one product for each axis,
and the energy none, where `shoot` would spread, convolve and gather.
"""

import math
from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels import separable
from varimg.shooting.lattice import LatticeKernel
from varimg.shooting.waves import FLOOR, KEPT, from_waves, to_waves

# The wide Gaussian all but removes the short waves. This much of the narrow one orders them.
TIE_BREAK = 1e-3
REACH = 4.5  # widths: cut off sooner, the wide Gaussian would ripple by more than that


class Modes:
    """As `Waves`, for a kernel of a narrow and a wide Gaussian that reaches at least `REACH`."""

    def __init__(self, kernel: LatticeKernel, xp: Any = np) -> None:
        self.xp, self.ndim = xp, kernel.lattice.ndim
        axes = [_modes(n, kernel) for n in kernel.lattice.shape[: self.ndim]]
        momenta, shifts, *gains = zip(*axes, strict=True)
        spectrum = sum(
            gain * math.prod(np.ix_(*[line.astype(np.float32) for line in lines]))
            for gain, lines in zip(kernel.gains, gains, strict=True)
        )
        self._momenta = [xp.asarray(basis, np.float32) for basis in momenta]
        self._shifts = [xp.asarray(basis, np.float32) for basis in shifts]
        scales = 1 / np.sqrt(spectrum + FLOOR * np.max(spectrum))
        self._scales, self._gains = xp.asarray(scales), xp.asarray(scales * spectrum)
        self._energies = (self._scales * self._gains).ravel()

    def zeros(self) -> Array:
        return self.xp.zeros(self.ndim * self._scales.size, np.float32)

    def momenta(self, unknowns: Array) -> Array:
        return from_waves(unknowns, self._scales, self._momenta)

    def shifts(self, unknowns: Array) -> Array:
        """Of the nodes, (nodes, 4)."""
        return from_waves(unknowns, self._gains, self._shifts)

    def energy(self, unknowns: Array) -> tuple[float, Array]:
        """½‖v‖², and its gradient."""
        gradient = (unknowns.reshape(self.ndim, -1) * self._energies).ravel()
        return 0.5 * float(gradient @ unknowns), gradient

    def pull_back(self, by_shifts: Array) -> Array:
        """The transpose of `shifts`."""
        return to_waves(by_shifts, self._gains, self._shifts, self.ndim)


def _modes(count: int, kernel: LatticeKernel) -> tuple[Array, Array, Array, Array]:
    """Along one axis, longest first: unit momenta p, the shifts dual to them, and both pᵀ K p."""
    narrow, wide = (
        separable.gaussian(count, sigma, 1.0, kernel.reach).dense(count) for sigma in kernel.sigmas
    )
    sampling = 0.75 * np.eye(count) + 0.125 * (np.eye(count, k=1) + np.eye(count, k=-1))
    sampling[0, :2] = sampling[-1, -2:] = 0.5
    # W u = λ N u, for the loads u that spreading the momenta gives.
    whiten = np.linalg.inv(np.linalg.cholesky(narrow))
    turn = np.linalg.eigh(whiten @ (wide + TIE_BREAK * narrow @ narrow) @ whiten.T)[1]
    loads = whiten.T @ turn[:, ::-1][:, : math.ceil(KEPT * count)]
    momenta = np.linalg.solve(sampling.T, loads)
    norms = np.linalg.norm(momenta, axis=0)
    shifts, ratios = sampling @ narrow @ loads * norms, np.sum(loads * (wide @ loads), axis=0)
    return (momenta / norms).T, shifts.T, norms**-2, ratios / norms**2
