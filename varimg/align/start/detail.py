"""One side's detail: which way its edges or fibres run in each cell, less what matches anywhere.

A cell holds the varifold's channels: the n components of its signed directions a, then the 2 (in
3D, 5) of the traceless part of a aᵀ. That is 4 or 8 numbers, one or two groups of lanes.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from varimg.align.workspace import typical_side
from varimg.extract.volume import index_map
from varimg.grid import Array
from varimg.kernels import selection
from varimg.kernels.device import array_module, to_host, uploaded
from varimg.kernels.edges import turned_cells
from varimg.kernels.lattice import Lattice, gather
from varimg.kernels.means import centred, means, resampled

POOLING = 0.4  # cells: the Gaussian over which directions are summed
SURROUND = 2.5  # cells: the Gaussian over which their mean is taken away
SIGNED = 0.6  # of the unsigned channels' energy, for the signed ones, which are smoother
SAMPLES = {2: 4.0, 3: 2.0}  # directions along a cell's side, at least


def traceless_basis(ndim: int) -> Array:
    """Orthonormal symmetric matrices (k, n, n) without a trace."""
    unit = np.eye(ndim)
    basis = [np.outer(unit[i], unit[j]) for i in range(ndim) for j in range(i)]
    basis += [np.diag([1.0] * i + [-i] + [0] * (ndim - 1 - i)) for i in range(1, ndim)]
    return np.array([(b + b.T) / np.linalg.norm(b + b.T) for b in basis])


_BASES = {ndim: traceless_basis(ndim) for ndim in (2, 3)}


def turning(linear: Array) -> Array:
    """The matrices (..., C, C) that turn channels as the matrices (..., n, n) turn space."""
    left, _, right = np.linalg.svd(linear)
    turn, (*stack, _, n) = left @ right, linear.shape
    basis, one = _BASES[n], turn[..., None, :, :]
    turned = (one @ basis @ one.swapaxes(-1, -2)).reshape(*stack, -1, n * n)
    result = np.zeros((*stack, 4 * (n - 1), 4 * (n - 1)), np.float32)
    result[..., :n, :n] = turn
    result[..., n:, n:] = basis.reshape(-1, n * n) @ turned.swapaxes(-1, -2)
    return result


def channels_of(directions: Array) -> Array:
    """(C, ...) of soft unit vectors (n, ...)."""
    n = len(directions)
    rows, columns = np.triu_indices(n)
    weights = (_BASES[n] * (2 - np.eye(n)))[:, rows, columns].astype(np.float32)
    flat = directions.reshape(n, -1)
    products = np.empty((len(rows), flat.shape[1]), np.float32)
    for row, column, product in zip(rows, columns, products, strict=True):
        np.multiply(flat[row], flat[column], out=product)
    return np.concatenate([flat, weights @ products]).reshape(-1, *directions.shape[1:])


@dataclass(frozen=True, eq=False)
class Directions:
    """A side's `channels` (C, X, Y, Z), how far each voxel is `known`, and the grid's affine."""

    channels: Array
    known: Array
    affine: Array


@dataclass(frozen=True, eq=False)
class Cells:
    """Detail on a grid: `values` (groups, X, Y, Z, 4), which are zero on its border."""

    values: Array
    affine: Array

    @cached_property
    def lattice(self) -> Lattice:
        """The grid, in its own indices."""
        x, y, z = self.values.shape[1:4]
        return Lattice((x, y, z), 1.0, ((x - 1) / 2, (y - 1) / 2, (z - 1) / 2))

    @cached_property
    def to_index(self) -> Array:
        return np.linalg.inv(self.affine)

    def at(self, indices: Array) -> Array:
        """The channels (N, C) at `indices` (N, 4)."""
        return np.hstack([gather(self.lattice, group, indices) for group in self.values])

    def seen(self, points: Array, matrices: Array, turns: Array) -> Array:
        """(P, C + 1, N): the turned channels where `matrices` take the points, and their energy."""
        return turned_cells(self.values, self.to_index @ matrices, turns, points)

    @cached_property
    def _everywhere(self) -> tuple[Array, Array]:
        indices = self.lattice.nodes(array_module(self.values))
        still = np.eye(4 * len(self.values))[None]
        return indices, turned_cells(self.values, np.eye(4)[None], still, indices)[0]

    @property
    def smoothed(self) -> Array:
        """(C + 1, X, Y, Z): the spline's channels on the nodes, and their energy."""
        return self._everywhere[1].reshape(-1, *self.lattice.shape)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """The points (N, 4) that have any detail, and their channels and energy (C + 1, N)."""
        xp, (indices, channels) = array_module(self.values), self._everywhere
        busy = xp.flatnonzero(channels[-1] > 0.02 * channels[-1].mean())
        affine = xp.asarray(self.affine.T.astype(np.float32, order="C"))
        return indices.take(busy, axis=0) @ affine + affine[3], channels.take(busy, axis=1)

    @cached_property
    def typical_energy(self) -> float:
        """The mean squared length of a cell that has any detail."""
        energies = self.nodes[1][-1]
        return float(energies.sum()) / max(len(energies), 1)


class Detail:
    """One side at any size of cell.

    `directions` gives them at a scale that is a power of 2, and `corners` (8, 3) are those of the
    foreground's box. No detail is finer than `voxel`.
    """

    def __init__(
        self, directions: Callable[[float], Directions], corners: Array, voxel: float, ndim: int
    ) -> None:
        self.corners, self.voxel, self.ndim = corners, voxel, ndim
        self.centre = corners.mean(axis=0)
        self.sides = (corners[[4, 2, 1]] - corners[0])[:ndim]  # a vector (3,) for each axis
        self.size = typical_side(np.linalg.norm(self.sides, axis=1) + voxel)
        self._directions = cache(lambda scale, xp: uploaded(directions(scale), xp))
        self._cells = cache(self._pool)
        self._lock = threading.Lock()

    def cells(self, cell: float) -> Cells:
        """With cells of about this side: the nearest power of 2^¼. On the device in use."""
        with self._lock:
            return self._cells(round(4 * math.log2(cell)) / 4, selection.module())

    def _pool(self, power: float, xp: Any) -> Cells:
        finest = round(math.log2(self.voxel))
        scale = 2.0 ** max(math.floor(power - math.log2(SAMPLES[self.ndim])), finest)
        return _pooled(self._directions(scale, xp), 2**power, self.ndim)


def _pooled(directions: Directions, cell: float, ndim: int) -> Cells:
    """The mean over each cell, less that over its surroundings."""
    xp, spacing = array_module(directions.known), np.linalg.norm(directions.affine[:3, :3], axis=0)
    steps, starts, pooling, surround = np.ones(3), np.zeros(3), [], []
    for axis, length in enumerate(directions.known.shape[:ndim]):
        voxels = float(cell / spacing[axis])
        starts[axis], steps[axis], count = places = centred(length, max(voxels, 1))
        pooling.append(means(*places, length, POOLING * voxels))
        surround.append(means(0, 1, count, count, SURROUND * min(voxels, 1)))
    values, known = resampled(directions.channels, pooling, 1), resampled(directions.known, pooling)
    mean = resampled(values, surround, 1)
    mean *= known / (resampled(known, surround) + 1e-3)
    values -= mean
    energies, volume = to_host((values * values).sum(axis=(1, 2, 3))), float(known.sum())
    for part, weight in ((slice(ndim), SIGNED), (slice(ndim, None), 1)):
        values[part] *= math.sqrt(weight * volume / (float(energies[part].sum()) + 1e-20))
    border = 2 * (np.arange(3) < ndim)
    padded = xp.zeros((ndim - 1, *(known.shape + 2 * border).tolist(), 4), np.float32)
    inner = (slice(None), *(slice(b, -b or None) for b in border.tolist()))
    padded[inner] = values.reshape(ndim - 1, 4, *known.shape).transpose(0, 2, 3, 4, 1)
    return Cells(padded, directions.affine @ index_map(steps, starts - border * steps))


def cells_of(view: Detail, scene: Detail, cell: float, zoom: float) -> list[Cells]:
    """Both sides' at once, with the `scene`'s `zoom` times as large."""
    return selection.each(lambda side: side[0].cells(side[1]), ((view, cell), (scene, cell * zoom)))
