"""Peaks as fields of fourth moments, the angular channels that can tell crossings apart."""

from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Self

import numpy as np

from varimg.extract.edges import Volume
from varimg.grid import Array, apply_affine
from varimg.kernels import separable
from varimg.kernels.lattice import Lattice, gather, widen

_THIN = 10  # nodes, with the border


def moments(vectors: Array) -> Array:
    """|v| d⊗d⊗d⊗d of vectors v = |v| d (..., 3), as (5, ..., 3); see `varimg.kernels.fibres`."""
    s, p = vectors * vectors, vectors * np.roll(vectors, -1, axis=-1)
    scale = (s.sum(axis=-1, keepdims=True) + np.float32(1e-12)) ** -1.5
    return (
        np.stack([s * s, p * p, s * p, np.roll(s, -1, axis=-1) * p, np.roll(s, 1, axis=-1) * p])
        * scale
    )


@cache
def lobes() -> tuple[Array, Array]:
    """Directions (15, 3), and the matrix (15, 15) that takes moments to masses along them.

    These axes through the edges of an icosahedron can stand for any moments, so that turning them
    turns the fibres.
    """
    golden = (1 + np.sqrt(5)) / 2
    seeds = [(2, 0, 0), *((golden, a, b / golden) for a in (1, -1) for b in (1, -1))]
    directions = np.array([np.roll(seed, k) for seed in seeds for k in range(3)]) / 2
    return directions, np.linalg.inv(moments(directions).transpose(1, 0, 2).reshape(15, 15))


@dataclass(frozen=True, eq=False)
class MomentField:
    """`values` (5, X, Y, Z, 4): the moments, and in the last lane how far they are known."""

    values: Array
    to_index: Array  # (4, 4)

    @classmethod
    def of(cls, peaks: Array, affine: Array, spacing: float, sigma: float) -> Self:
        """From peaks (X, Y, Z, K, 3), NaN where unknown, blurred and sampled `spacing` apart.

        A border of one node repeats the moments as unknown.
        """
        known = np.isfinite(peaks[..., 0, 0])
        present = known & peaks[..., 0, :].any(axis=-1)
        groups = []
        for group in reduce(np.add, map(moments, peaks[present].swapaxes(0, 1))):
            values = np.zeros((*known.shape, 4), np.float32)
            values[present] = widen(group)
            values[..., 3] = known
            volume = Volume(values, None, affine, 3, "peaks").reduced(spacing, sigma)
            share = volume.values[..., 3].copy()
            values = volume.values / np.maximum(share, 1e-3)[..., None]
            values = np.pad(values, [(1, 1)] * 3 + [(0, 0)], "edge")
            values[..., 3] = np.pad(share, 1)
            groups.append(values)
        to_index = np.linalg.inv(volume.affine)
        to_index[:3, 3] += 1
        return cls(np.stack(groups), to_index)

    def at(self, points: Array) -> tuple[Array, Array]:
        """The moments (N, 15) at points (N, 4), and how far each point's are known."""
        x, y, z = self.values.shape[1:4]
        lattice = Lattice((x, y, z), 1.0, ((x - 1) / 2, (y - 1) / 2, (z - 1) / 2))
        nodes = widen(apply_affine(self.to_index.astype(np.float32), points[:, :3]))
        found = [gather(lattice, group, nodes) for group in self.values]
        return np.hstack([f[:, :3] for f in found]), np.clip(3 * found[0][:, 3] - 1.5, 0, 1)

    def sharpened(self) -> Self:
        """Such that sampling gives each node its own value, and not the spline's blur of it."""
        return replace(self, values=np.stack([unblurred(group) for group in self.values]))


def unblurred(field: Array) -> Array:
    """The spline coefficients of a field (X, Y, Z, 4) but for its last lane, the known share.

    Across a thin slab it is blurred instead. There is little to match in that direction, and the
    cost would gain more by sliding half a slice, where interpolation averages the noise.
    """
    coefficients = separable.interpolating(field)
    for axis, length in enumerate(field.shape[:3]):
        if length < _THIN:
            matrix = separable.gaussian_matrix(np.arange(length), length, 1.0)
            band = separable.Band.of(matrix / matrix.sum(axis=1, keepdims=True))
            coefficients = separable.along(coefficients, axis, band)
    coefficients[..., 3] = field[..., 3]
    return coefficients


def total_amplitude(rows: Array) -> Array:
    """Σ r of moments (N, 15): x⁴ + y⁴ + z⁴ + 2 (x²y² + y²z² + z²x²) is 1 on the sphere."""
    return rows[:, :3].sum(axis=1) + 2 * rows[:, 3:6].sum(axis=1)
