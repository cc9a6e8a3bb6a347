"""Diffusion tensors: weighted least squares as in dipy, for a block of voxels at a time."""

import numpy as np

from varimg.extract.scan import Gradients
from varimg.grid import Array

FROM_LOWER = [[0, 1, 3], [1, 2, 4], [3, 4, 5]]


def lower_products(rows: Array) -> Array:
    """Column k is the lower triangle of the outer product of row k with itself."""
    i, j = np.tril_indices(rows.shape[1])
    return np.ascontiguousarray((rows[:, i] * rows[:, j]).T)


class TensorFitter:
    """Takes signals (N, V) to tensors (N, 3, 3) in mm²/s and world axes.

    One shell without b=0 leaves the trace open. It is then taken as 3 / b, which changes neither
    the axes nor the differences between eigenvalues.
    """

    def __init__(self, gradients: Gradients) -> None:
        # With b near 1 the normal equations are well enough conditioned for single precision.
        self._unit = float(gradients.bvals.max())
        self._guesses_b0 = bool(gradients.baseline.all())
        i, j = np.tril_indices(3)
        weighting = np.where(i == j, 1, 2) * lower_products(gradients.directions).T
        weighting *= gradients.bvals[:, None] / self._unit
        if self._guesses_b0:
            weighting = np.vstack([np.zeros(6), weighting])
        design = -np.column_stack([weighting, np.ones(len(weighting))])
        self._design = design.astype(np.float32)
        self._hat = (design @ np.linalg.pinv(design)).astype(np.float32)
        self._products = lower_products(self._design)

    def __call__(self, signals: Array) -> Array:
        from varimg.kernels.cpu.cholesky import solve_in_place

        relative = signals / np.maximum(signals.max(axis=1, keepdims=True), np.float32(1e-30))
        logs = np.log(np.maximum(relative, 1e-3, dtype=np.float32)).T
        if self._guesses_b0:
            logs = np.vstack([logs.mean(axis=0) + 1, logs])
        weights = np.exp(2 * self._hat @ logs)
        solution = self._design.T @ (weights * logs)
        solve_in_place(self._products @ weights, solution)
        return solution.T[:, FROM_LOWER] / self._unit


def eigensystems(tensors: Array) -> tuple[Array, Array]:
    """The eigenvalues (N, 3) of tensors (N, 3, 3), largest first, and their axes as columns.

    The eigenvalues are in units of each tensor's largest entry. One that is not finite counts as 0.
    """
    from varimg.kernels.cpu.eigen import diagonalise

    entries = tensors.reshape(-1, 9).T[[0, 4, 8, 5, 2, 1]]
    entries[~np.isfinite(entries)] = 0
    largest = np.abs(entries).max(axis=0)
    values, across = (
        (entries / np.where(largest > 0, largest, 1)).astype("f4", "C").reshape(2, 3, -1)
    )
    vectors = np.repeat(np.eye(3, dtype=np.float32)[..., None], len(tensors), axis=2)
    diagonalise(values, across, vectors)
    order, each = np.argsort(-values.T, axis=1), np.arange(len(tensors))[:, None]
    return values[order, each], vectors[order, :, each].swapaxes(1, 2)


def tensor_peaks(tensors: Array) -> Array:
    """The principal directions (N, 3) of tensors (N, 3, 3), with the FA as their length."""
    values, vectors = eigensystems(tensors)
    values = np.maximum(values, 0)
    anisotropy = np.sqrt(4.5 * values.var(axis=1) / np.maximum((values**2).sum(axis=1), 1e-30))
    return vectors[:, :, 0] * anisotropy[:, None]
