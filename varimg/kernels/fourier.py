"""Fourier transforms of many small arrays, as products with the DFT's matrices.

Up to a few hundred samples a side this beats NumPy's FFT several times over: BLAS does the work,
and the zeros that pad an array to its period are never touched.
"""

import math
from functools import lru_cache

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import beside


@lru_cache(maxsize=64)
def _matrix(period: int, length: int, sign: int = -1) -> Array:
    turns = np.outer(np.arange(period), np.arange(length)) / period
    return np.exp(sign * 2j * np.pi * turns).astype(np.complex64)


@lru_cache(maxsize=64)
def _halving(length: int, period: int) -> Array:
    """From `length` real samples to the real and imaginary parts of half the waves."""
    return np.ascontiguousarray(_matrix(period, period // 2 + 1)[:length]).view(np.float32)


@lru_cache(maxsize=64)
def _restoring(period: int, gain: float) -> Array:
    """The inverse of `_halving`. A wave stands for its mirror image too, unless it is its own."""
    counts = np.where(2 * np.arange(period // 2 + 1) % period == 0, 1, 2).repeat(2)
    return (_halving(period, period) * (gain * counts)).T.astype(np.float32, order="C")


def _along(values: Array, axis: int, matrix: Array) -> Array:
    after = values.shape[axis:][1:]
    lines = values.reshape(-1, values.shape[axis], math.prod(after))
    return (beside(values, matrix) @ lines).reshape(*values.shape[:axis], -1, *after)


def forward(values: Array, period: tuple[int, ...]) -> Array:
    """`numpy.fft.rfftn(values, period)` over the last axes of a float32 array."""
    length = values.shape[-1]
    pairs = values.reshape(-1, length) @ beside(values, _halving(length, period[-1]))
    spectrum = pairs.view(np.complex64).reshape(*values.shape[:-1], -1)
    for axis in range(-2, -len(period) - 1, -1):
        spectrum = _along(spectrum, axis, _matrix(period[axis], spectrum.shape[axis]))
    return spectrum


def backward(spectrum: Array, period: tuple[int, ...]) -> Array:
    """`numpy.fft.irfftn(spectrum, period)` over the last axes."""
    for axis in range(-len(period), -1):
        spectrum = _along(spectrum, axis, _matrix(period[axis], period[axis], 1))
    pairs = spectrum.reshape(-1, spectrum.shape[-1]).view(np.float32)
    rows = beside(pairs, _restoring(period[-1], 1 / math.prod(period)))
    return (pairs @ rows).reshape(*spectrum.shape[:-1], -1)
