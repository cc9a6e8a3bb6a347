"""Peaks as fields of fourth moments, the angular channels that can tell crossings apart."""

from dataclasses import dataclass
from functools import cache, reduce
from typing import Self

import numpy as np

from varimg.extract.peaks import lengths, unit_vectors
from varimg.extract.volume import Volume
from varimg.grid import Array, apply_affine
from varimg.kernels import separable
from varimg.kernels.device import array_module, to_host
from varimg.kernels.lattice import Lattice, gather, widen

_THIN = 10  # nodes, with the border


def moments(vectors: Array) -> Array:
    """|v| d⊗d⊗d⊗d of vectors v = |v| d (N, 3), as (5, 3, N); see `varimg.kernels.fibres`."""
    v = np.ascontiguousarray(vectors.T)
    s, p = v * v, v * v[[1, 2, 0]]
    square = s.sum(axis=0) + np.float32(1e-12)
    scale = 1 / (square * np.sqrt(square))
    heavy = p * scale
    return np.stack(
        [s * s * scale, p * heavy, s * heavy, s[[1, 2, 0]] * heavy, s[[2, 0, 1]] * heavy]
    )


@cache
def _icosahedral_lobes() -> tuple[Array, Array]:
    """Directions (15, 3), and the matrix (15, 15) that takes moments to masses along them.

    These axes through the edges of an icosahedron can stand for any moments. Turning them turns the
    fibres exactly under a rotation, and nearly so under a shear.
    """
    golden = (1 + np.sqrt(5)) / 2
    seeds = [(2, 0, 0), *((golden, a, b / golden) for a in (1, -1) for b in (1, -1))]
    directions = np.array([np.roll(seed, k) for seed in seeds for k in range(3)]) / 2
    return directions, np.linalg.inv(moments(directions).reshape(15, 15).T)


@dataclass(frozen=True, eq=False)
class MomentField:
    """`values` (5, X, Y, Z, 4): the moments, and in the last lane how far they are known."""

    values: Array
    to_index: Array  # (4, 4)

    @classmethod
    def of(cls, peaks: Array, affine: Array, scale: float) -> Self:
        """From peaks (X, Y, Z, K, 3), NaN where unknown, with nodes about `scale` apart.

        Beyond what is known the moments go on, so that no edge lies there. A thin slab is the
        exception: nothing else would keep the other side from sliding out of it.
        """
        known = np.isfinite(peaks[..., 0, 0])
        present = lengths(peaks[..., 0, :]) > 0
        groups = []
        for group in reduce(np.add, map(moments, peaks[present].swapaxes(0, 1))):
            values: Array = np.zeros((*known.shape, 4), np.float32)
            values[present] = widen(group.T)
            values[..., 3] = known
            volume = Volume(values, None, affine, 3, "peaks")
            volume = volume.reduced(scale, 0.45 * scale if scale > 1 else 0)
            values, share = volume.values, volume.values[..., 3].copy()
            if not known.all():
                values = values + np.float32(1e-2) * separable.blur(values, 1.0)
                values /= values[..., 3:] + np.float32(1e-9)
            values = np.pad(values, [(1, 1)] * 3 + [(0, 0)], "edge")
            values[..., 3] = np.pad(share, 1)
            empty = [2 * (length < _THIN) for length in values.shape[:3]]
            values = values if scale > 1 else unblurred(values)
            groups.append(np.pad(values, [(n, n) for n in (*empty, 0)]))
        to_index = np.linalg.inv(volume.affine)
        to_index[:3, 3] += np.add(empty, 1)
        return cls(np.stack(groups), to_index)

    def at(self, points: Array) -> tuple[Array, Array]:
        """The moments (N, 15) at points (N, 4), and how far each point's are known."""
        x, y, z = self.values.shape[1:4]
        lattice = Lattice((x, y, z), 1.0, ((x - 1) / 2, (y - 1) / 2, (z - 1) / 2))
        nodes = widen(apply_affine(self.to_index.astype(np.float32), points[:, :3]))
        found = [gather(lattice, group, nodes) for group in self.values]
        return np.hstack([f[:, :3] for f in found]), np.clip(3 * found[0][:, 3] - 1.5, 0, 1)

    def lobes(self, points: Array) -> tuple[Array, Array]:
        """The `points` (N, 4) with their weights as far as known, and (u, r) of their 15 lobes."""
        xp, (directions, to_masses) = array_module(points), _icosahedral_lobes()
        rows, known = self.at(points)
        lobes = xp.empty((len(points), 15, 4), np.float32)
        lobes[..., :3], lobes[..., 3] = xp.asarray(directions), rows @ xp.asarray(to_masses)
        points = points.copy()
        points[:, 3] *= known
        return points, lobes


@dataclass(frozen=True, eq=False)
class PeakField:
    """Peaks (X, Y, Z, K, 3) as they are, NaN where unknown. They turn exactly under any map."""

    values: Array
    affine: Array  # (4, 4)

    def lobes(self, points: Array) -> tuple[Array, Array]:
        """As `MomentField.lobes`, but each point moves to its voxel and takes the peaks there."""
        # Ties go towards the origin, so that the order of a file's axes has no say.
        nudged = 0.9999 * to_host(points)[:, :3].astype(np.float64) + 1e-5
        voxels = np.rint(apply_affine(np.linalg.inv(self.affine), nudged)).astype(int)
        held = voxels.clip(0, np.array(self.values.shape[:3]) - 1)
        peaks = self.values[tuple(held.T)]
        known = (held == voxels).all(axis=1) & np.isfinite(peaks[:, 0, 0])
        peaks[~known] = 0
        lobes, moved = widen(unit_vectors(peaks)), widen(apply_affine(self.affine, voxels))
        lobes[..., 3], moved[:, 3] = lengths(peaks), to_host(points)[:, 3] * known
        xp = array_module(points)
        return xp.asarray(moved), xp.asarray(lobes)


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
