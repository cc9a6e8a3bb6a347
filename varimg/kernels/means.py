"""Gaussian means of a volume, on another grid with the same axes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.separable import Band, along

REACH = 3.0  # σ, at which a Gaussian is cut off
LEAST_SIGMA = 0.3  # samples, so that every place has one within reach


@lru_cache(maxsize=256)
def means(start: float, step: float, count: int, length: int, sigma: float) -> Band:
    """Of `length` samples, about `count` places `step` apart. They are whole even near the ends."""
    sigma = max(sigma, LEAST_SIGMA)
    at = (start + step * np.arange(count)).clip(0, length - 1)
    first = np.ceil(at - REACH * sigma).clip(0)
    taps = int((np.floor(at + REACH * sigma).clip(None, length - 1) - first).max()) + 1
    first = np.minimum(first, length - taps)
    distances = ((first - at)[:, None] + np.arange(taps)) / sigma
    weights = np.exp(-0.5 * distances**2) * (np.abs(distances) <= REACH)
    weights /= weights.sum(axis=1, keepdims=True)
    return Band(first.astype(np.int64), weights.astype(np.float32))


def centred(length: int, step: float) -> tuple[float, float, int]:
    """The start, step and count of as many places as fit, in the middle of `length` samples."""
    count = int((length - 1) / step + 1e-6) + 1
    return (length - 1 - (count - 1) * step) / 2, step, count


def resampled(values: Array, bands: Sequence[Band], first_axis: int = 0) -> Array:
    """With one band along each axis. The last axis is the slowest, so it gets the fewest lines."""
    steps = tuple(enumerate(bands, first_axis))
    if len(bands[0].first) > values.shape[first_axis]:
        steps = steps[::-1]
    if (xp := array_module(values)) is not np:
        from varimg.kernels.cuda.bands import apply

        return apply(xp, values, steps)
    for axis, band in steps:
        values = along(values, axis, band)
    return values
