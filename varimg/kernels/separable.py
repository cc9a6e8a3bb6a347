"""Linear operators that act on one axis of a volume after the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import PARTS, array_module, at_once, beside, over_particles

PRODUCT = 1 << 22  # multiplications that a thread takes at a time, at least
SLAB = 1 << 17  # floats, of which two arrays fit in the second cache


@dataclass(frozen=True, eq=False)
class Band:
    """A matrix whose row i holds `weights[i]` from column `first[i]` on."""

    first: Array
    weights: Array

    @classmethod
    def of(cls, matrix: Array) -> Self:
        columns = matrix.shape[1]
        used = matrix != 0
        first, stop = used.argmax(axis=1), columns - used[:, ::-1].argmax(axis=1)
        taps = int(np.max(stop - first, initial=1, where=used.any(axis=1)))
        first = np.minimum(first, columns - taps)
        weights = np.take_along_axis(matrix, first[:, None] + np.arange(taps), axis=1)
        return cls(first.astype(np.int64), np.ascontiguousarray(weights, np.float32))

    def dense(self, columns: int) -> Array:
        matrix = np.zeros((len(self.first), columns))
        taps = self.first[:, None] + np.arange(self.weights.shape[1])
        np.put_along_axis(matrix, taps, self.weights, axis=1)
        return matrix


def along(volume: Array, axis: int, band: Band, add_to: Array | None = None) -> Array:
    """Apply `band` along one axis of a C-ordered float32 volume."""
    shape = (*volume.shape[:axis], len(band.first), *volume.shape[axis + 1 :])
    out = array_module(volume).empty(shape, np.float32) if add_to is None else add_to
    outer, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    over_particles(
        "band",
        outer * inner,
        volume.reshape(outer, -1, inner),
        beside(volume, band.first),
        beside(volume, band.weights),
        out.reshape(outer, -1, inner),
        add_to is not None,
        size=shape[axis] * band.weights.shape[1] // 64 + 1,
    )
    return out


def apply(volume: Array, bands: Sequence[Band], add_to: Array | None = None) -> Array:
    """Apply one band to each of the leading axes."""
    if (xp := array_module(volume)) is not np:
        from varimg.kernels.cuda import bands as on_gpu

        return on_gpu.apply(xp, volume, tuple(enumerate(bands)), add_to)
    if len(bands) > 1 and volume.size > 2 * SLAB:
        return _slab_by_slab(volume, bands, add_to)
    for axis, band in enumerate(bands):
        volume = along(volume, axis, band, add_to if axis == len(bands) - 1 else None)
    return volume


def _slab_by_slab(volume: Array, bands: Sequence[Band], add_to: Array | None) -> Array:
    """All passes on a few planes before the next few, which then stay in a thread's cache."""
    shape = (*(len(band.first) for band in bands), *volume.shape[len(bands) :])
    out = np.empty(shape, np.float32) if add_to is None else add_to

    def fill(planes: slice) -> None:
        slab, lead = volume, Band(bands[0].first[planes], bands[0].weights[planes])
        for axis, band in enumerate((lead, *bands[1:])):
            last, outer = axis == len(bands) - 1, math.prod(slab.shape[:axis])
            lengths = (*slab.shape[:axis], len(band.first), *slab.shape[axis + 1 :])
            result = out[planes] if last else np.empty(lengths, np.float32)
            source, target = (a.reshape(outer, a.shape[axis], -1) for a in (slab, result))
            given = source, band.first, band.weights, target, last and add_to is not None
            at_once("band", outer * source.shape[2], *given)
            slab = result

    threads.each(fill, threads.blocks(len(out), max(SLAB // volume[0].size, 1)))
    return out


def gaussian_matrix(at: Array, length: int, sigma: float, reach: float = 3.0) -> Array:
    """exp(−d² / 2σ²) from the places `at` to the samples 0 … length − 1, cut off at `reach` σ."""
    distance = np.abs(at[:, None] - np.arange(length)) / max(sigma, 1e-3)
    return np.where(distance <= reach, np.exp(-0.5 * distance**2), 0.0)


def averaging(at: Array, length: int, sigma: float) -> Band:
    """Gaussian means of `length` samples about the places `at`, whole even near the ends."""
    matrix = gaussian_matrix(at, length, max(sigma, 0.3))
    return Band.of(matrix / matrix.sum(axis=1, keepdims=True))


@lru_cache(maxsize=256)
def gaussian(length: int, sigma: float, gain: float = 1.0, reach: float = 3.0) -> Band:
    """Convolution with a Gaussian of `sigma` samples and sum `gain`; zero beyond the ends."""
    radius = math.ceil(reach * sigma)
    mass = gaussian_matrix(np.array([radius]), 2 * radius + 1, sigma, reach).sum()
    return Band.of(gain / mass * gaussian_matrix(np.arange(length), length, sigma, reach))


def blur(field: Array, sigma: float, reach: float = 3.0) -> Array:
    """Convolve (X, Y, Z, ...) with a Gaussian of `sigma` nodes and sum 1; flat axes are left."""
    field = array_module(field).ascontiguousarray(field, np.float32)
    for axis, length in enumerate(field.shape[:3]):
        if length > 1:
            field = along(field, axis, gaussian(length, sigma, 1.0, reach))
    return field


@lru_cache(maxsize=64)
def _interpolator(length: int, transposed: bool) -> Band:
    # The spline with coefficients c has (c₋ + 6c + c₊) / 8 on a node. The outermost nodes lie
    # beyond its range and keep their values. The inverse decays by 5.8 per node.
    sampling = 0.75 * np.eye(length) + 0.125 * (np.eye(length, k=1) + np.eye(length, k=-1))
    sampling[[0, -1]] = np.eye(length)[[0, -1]]
    offsets = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    inverse = np.where(offsets <= 4, np.linalg.inv(sampling), 0)
    inverse /= inverse.sum(axis=1, keepdims=True)
    return Band.of(inverse.T if transposed else inverse)


def interpolating(field: Array, *, transposed: bool = False) -> Array:
    """The coefficients of the quadratic spline that passes through a field's values."""
    return apply(field, [_interpolator(n, transposed) for n in field.shape[:3] if n > 1])


def product(a: Array, b: Array) -> Array:
    """a @ b, with the longer side of the result shared among our threads."""
    xp = array_module(a)
    if xp is not np:
        return a @ b
    out = np.empty((len(a), b.shape[1]), a.dtype)
    parts = threads.blocks(
        max(out.shape), max(max(out.shape) // PARTS, PRODUCT // max(min(a.size, b.size), 1))
    )
    if len(a) > b.shape[1]:
        threads.each(lambda s: np.matmul(a[s], b, out=out[s]), parts)
    else:
        threads.each(lambda s: np.matmul(a, b[:, s], out=out[:, s]), parts)
    return out
