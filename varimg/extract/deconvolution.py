"""Constrained spherical deconvolution: Tournier's model with dipy's constants, by blocks of voxels.

Shells are stacked into one system, each with a response of its own.
"""

import numpy as np

from varimg.extract.harmonics import basis, degrees, harmonic_count
from varimg.extract.scan import Gradients
from varimg.extract.sphere import spiral
from varimg.extract.tensors import lower_products
from varimg.grid import Array

MIN_DIRECTIONS = 15  # what harmonics of order 4 need
MIN_B = 600.0  # s/mm²; below, the signal says no more than a tensor does
_FIRST_GUESS = harmonic_count(4)
_AXES_PER_HARMONIC = 4  # along which the distribution is held back from being negative
_FLOOR = 0.1  # of the first guess's mean amplitude, under which it is
_MOST_ITERATIONS = 50


def supported_order(gradients: Gradients) -> int | None:
    """The order to which this scheme can be deconvolved, or None if it only suits tensors."""
    count = gradients.count_directions(gradients.weighted & (gradients.bvals >= MIN_B))
    return None if count < MIN_DIRECTIONS else 8 if count >= harmonic_count(8) else 6


def estimate_responses(signals: Array, fibres: Array, gradients: Gradients, order: int) -> Array:
    """Each shell's zonal harmonics (shells, order / 2 + 1), from voxels of a single fibre.

    `signals` (N, V) are those voxels' and `fibres` (N, 3) their unit directions.
    """
    zonal = [degree * (degree + 1) // 2 for degree in range(0, order + 1, 2)]
    responses = []
    for shell in gradients.shells():
        cosines = (fibres @ gradients.directions[shell].T).ravel().clip(-1, 1)
        meridian = np.stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines], axis=-1)
        design = basis(meridian, order)[:, zonal]
        responses.append(np.linalg.lstsq(design, signals[:, shell].ravel(), rcond=1e-3)[0])
    return np.array(responses)


class Deconvolver:
    """Takes signals (N, V) to fibre distributions (N, count) in MRtrix's basis and world axes."""

    def __init__(self, gradients: Gradients, responses: Array) -> None:
        order, unit = 2 * (responses.shape[1] - 1), responses[:, 0].max()
        degree, axes = degrees(order), spiral(_AXES_PER_HARMONIC * harmonic_count(order))
        # A convolution with a zonal function multiplies each harmonic by a gain for its degree.
        gains = responses[:, degree // 2] / unit * np.sqrt(4 * np.pi / (2 * degree + 1))
        forward = np.zeros((len(gradients.bvals), len(degree)))
        for shell, gain in zip(gradients.shells(), gains, strict=True):
            forward[shell] = basis(gradients.directions[shell], order) * gain
        strength = len(degree) * np.linalg.norm(gains[:, 0]) / np.sqrt(362 * len(axes))
        constraints = strength * basis(axes, order)

        normal = forward.T @ forward
        normal += 1e-6 * normal[0, 0] * np.eye(len(normal))  # it is singular if super-resolved
        self._projection = (forward.T / unit).astype(np.float32)
        self._first_guess = np.linalg.solve(normal, forward.T / unit)[:_FIRST_GUESS].astype("f4")
        self._normal = normal[np.tril_indices(len(normal))].astype(np.float32)[:, None]
        self._constraints = constraints.astype(np.float32)
        self._products = lower_products(self._constraints)
        self._threshold = float(_FLOOR * constraints[0, 0])

    def __call__(self, signals: Array) -> Array:
        from varimg.kernels.cpu.cholesky import solve_in_place

        columns = signals.T.astype(np.float32)
        right, guess = self._projection @ columns, self._first_guess @ columns
        floor = self._threshold * guess[0]
        low = self._constraints[:, :_FIRST_GUESS] @ guess < floor
        result = np.empty_like(right)
        active = np.arange(len(signals))
        for _ in range(_MOST_ITERATIONS):
            system = self._products @ low.astype(np.float32)
            system += self._normal
            solution = right.take(active, axis=1)
            solve_in_place(system, solution)
            result[:, active] = solution
            now_low = self._constraints @ solution < floor[active]
            changed = (now_low != low).any(axis=0)
            active, low = active[changed], now_low[:, changed]
            if not len(active):
                break
        return result.T
