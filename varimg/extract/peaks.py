"""The peaks of fibre distributions: maxima on a sphere, refined by Newton's method."""

from functools import cache

import numpy as np

from varimg.extract.harmonics import basis, harmonic_order
from varimg.extract.sphere import hemisphere, neighbours
from varimg.grid import Array

MAX_PEAKS = 3
MIN_SHARE = 0.2  # of the voxel's largest peak; less is mostly ringing
_SUBDIVISIONS = 3
_SPACING = np.radians(8.0)  # between neighbouring directions of that sphere
_SAME_PEAK = np.cos(np.radians(15))
_CANDIDATES = 2 * MAX_PEAKS


def find_peaks(coefficients: Array) -> Array:
    """The largest peaks (N, 3, 3) of harmonics (N, count); length is amplitude, zero if absent."""
    order = harmonic_order(coefficients.shape[1]) or 0
    directions, tangents, taylor = _expansions(order)
    amplitudes = taylor[:, 0] @ coefficients.T  # (directions, N)
    highest = amplitudes.max(axis=0)
    is_peak = amplitudes > np.maximum(MIN_SHARE * highest, 0)
    is_peak &= highest - amplitudes.min(axis=0) > 1e-3 * highest  # an even function has none
    for neighbour in neighbours(_SUBDIVISIONS):
        is_peak &= amplitudes >= amplitudes[neighbour]
    vertex, voxel = np.divmod(np.flatnonzero(is_peak), len(coefficients))

    f, fu, fv, fuu, fuv, fvv = np.einsum(
        "pdc,pc->dp", taylor[vertex], np.ascontiguousarray(coefficients)[voxel]
    )
    determinant = fuu * fvv - fuv**2
    concave = determinant > 0
    step = np.stack([fuv * fv - fvv * fu, fuv * fu - fuu * fv], axis=1)
    step *= (concave / np.where(concave, determinant, 1))[:, None]
    step *= _SPACING / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), _SPACING)
    refined = directions[vertex] + np.einsum("pt,ptx->px", step, tangents[vertex])
    refined = unit_vectors(refined)
    heights = np.maximum(f, f + (fu * step[:, 0] + fv * step[:, 1]) / 2)

    ranked = np.lexsort((-heights, voxel))
    voxel = voxel[ranked]
    rank = np.arange(len(voxel)) - np.searchsorted(voxel, voxel)
    kept = rank < _CANDIDATES
    peaks = np.zeros((len(coefficients), _CANDIDATES, 3), np.float32)
    peaks[voxel[kept], rank[kept]] = (refined * heights[:, None])[ranked[kept]]
    units = unit_vectors(peaks)
    twice = np.triu(np.abs(units @ units.swapaxes(1, 2)) > _SAME_PEAK, 1).any(axis=1)
    peaks[twice] = 0
    return largest_peaks(peaks)


def lengths(vectors: Array) -> Array:
    """|v| of vectors (..., 3), several times sooner than `np.linalg.norm`."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2 + vectors[..., 2] ** 2)


def unit_vectors(vectors: Array) -> Array:
    """`vectors` (..., 3) at length 1; zero stays zero."""
    length = lengths(vectors)
    return vectors / np.where(length > 0, length, 1)[..., None]


def largest_peaks(peaks: Array) -> Array:
    """The three longest of each voxel's peaks (..., K, 3), longest first, filled up with zeros."""
    rows = peaks.reshape(-1, *peaks.shape[-2:])
    order = np.argsort(-lengths(rows), axis=1, kind="stable")[:, :MAX_PEAKS]
    result = np.zeros((len(rows), MAX_PEAKS, 3), np.float32)
    result[:, : order.shape[1]] = rows[np.arange(len(rows))[:, None], order]
    return result.reshape(*peaks.shape[:-2], MAX_PEAKS, 3)


@cache
def _expansions(order: int) -> tuple[Array, Array, Array]:
    """Directions (D, 3), their tangents u, v (D, 2, 3), and each harmonic's Taylor terms there.

    The terms (D, 6, count) are the value and the derivatives by u, v, uu, uv and vv.
    """
    directions = hemisphere(_SUBDIVISIONS)
    tangents = np.linalg.svd(directions[:, None])[2][:, 1:]
    h = 1e-3

    def at(u: float, v: float) -> Array:
        return basis(unit_vectors(directions + h * np.array([u, v]) @ tangents), order)

    centre = at(0, 0)
    terms = [
        centre,
        (at(1, 0) - at(-1, 0)) / (2 * h),
        (at(0, 1) - at(0, -1)) / (2 * h),
        (at(1, 0) - 2 * centre + at(-1, 0)) / h**2,
        (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / (4 * h**2),
        (at(0, 1) - 2 * centre + at(0, -1)) / h**2,
    ]
    return directions, tangents, np.stack(terms, axis=1).astype(np.float32)
