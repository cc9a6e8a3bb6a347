"""An image's gradients, measured against its typical gradient: the varifold of its edges.

A gradient G becomes the soft unit vector a = G / √(|G|² + 1), a particle of weight |a|². With the
paper's weight of 1 for every voxel, noise would count as much as an edge. Inverting the grey values
changes nothing here but the sign of G.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from varimg import threads
from varimg.errors import InputError
from varimg.extract.volume import Volume, index_map
from varimg.grid import Array, apply_affine
from varimg.kernels import separable
from varimg.kernels.device import array_module, moved, to_host
from varimg.kernels.edges import GRADIENT, from_faces, gradient_rows, look_up, squares

FOREGROUND = 0.12  # of the typical gradient, at a coarse scale
SAMPLED = 30_011  # voxels, from which the typical gradient is taken


def lengths_of(field: Array) -> Array:
    """Of the gradients in a field (..., 4)."""
    found = squares(field[None], GRADIENT)
    found **= 0.5
    return found


def median_and_mean(lengths: Array) -> tuple[float, float] | None:
    """Of those gradients that are more than rounding, if any are."""
    lengths = lengths[lengths > 1e-3 * lengths.mean()]
    if not len(lengths):
        return None
    return float(array_module(lengths).median(lengths)), float(lengths.mean())


def continued(volume: Volume) -> Array:
    """Its grey values, which go on a little beyond the known ones."""
    if (known := volume.known) is None:
        return volume.values
    values, near = separable.blur(volume.values, 1.0), separable.blur(known, 1.0)
    for blurred, sharp in ((values, volume.values), (near, known)):
        blurred *= 1e-2
        blurred += sharp
    near += 1e-9
    values /= near
    return values


@dataclass(frozen=True, eq=False)
class Gradients:
    """A `volume`'s gradients, on its grid with a `border` of one voxel or none.

    The border, which 2D has none of in z, repeats the gradient as unknown. Where some voxels are
    unknown, `values` go on a little beyond the known ones, so that no edge lies there, and `share`
    says how much is known around each voxel.
    """

    volume: Volume
    border: int
    values: Array
    share: Array | None

    @classmethod
    def of(cls, volume: Volume, border: int = 1) -> Self:
        if (known := volume.known) is None:
            return cls(volume, border, volume.values, None)
        xp, n = array_module(known), volume.ndim
        share = separable.blur(xp.pad(known, [(1, 1)] * n + [(0, 0)] * (3 - n), "edge"), 0.6)
        share = share if border else xp.ascontiguousarray(share[(slice(1, -1),) * n])
        return cls(volume, border, continued(volume), share)

    @property
    def _borders(self) -> Array:
        return self.border * (np.arange(3) < self.volume.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.values.shape + 2 * self._borders).tolist())

    @property
    def affine(self) -> Array:
        return self.volume.affine @ index_map(np.ones(3), -self._borders)

    def field(self, matrix: Array | None = None) -> Array:
        """(X, Y, Z, 4): the gradient in world axes times a `matrix`, and how far it is known."""
        return self._rows(np.eye(3) if matrix is None else matrix, 1).reshape(*self.shape, 4)

    def typical(self, outline: "Outline") -> float:
        """The median length in the foreground. Only some rows are made for it."""
        xp, n, affine = array_module(self.values), self.volume.ndim, self.affine
        *across, length = self.shape[:n]
        stride = math.prod(self.shape) // (4 * SAMPLED) + 1
        while math.gcd(stride, across[-1]) > 1:  # or the rows would lie in a few planes
            stride += 1
        rows = self._rows(np.eye(3), stride)
        step = len(rows) * length // SAMPLED + 1
        sample = xp.ascontiguousarray(rows[:, ::step])
        starts, along = (np.zeros((count, 4), np.float32) for count in sample.shape[:2])
        starts[:, : n - 1] = np.transpose(np.unravel_index(stride * np.arange(len(rows)), across))
        along[:, n - 1] = np.arange(0, length, step)
        indices = (xp.asarray(starts)[:, None] + xp.asarray(along)).reshape(-1, 4)
        inside = look_up(outline.inside, np.linalg.solve(outline.affine, affine), indices)[0]
        inside &= sample[..., 3].ravel() > 0.5
        lengths = lengths_of(sample).ravel()
        found = median_and_mean(lengths[inside] if inside.any() else lengths)
        # In a drawing or a mask most of the foreground is flat, and the median says too little.
        return max(found[0], 0.2 * found[1]) if found else 1.0

    def _rows(self, matrix: Array, stride: int) -> Array:
        by_index = np.linalg.inv(self.volume.affine)[:3, :3] @ matrix
        n = self.volume.ndim
        return gradient_rows(self.values, self.share, by_index, n, self.border, stride)


@dataclass(frozen=True, eq=False)
class Outline:
    """Where an image shows anything: a coarse mask, found from gradients alone."""

    inside: Array  # (X, Y, Z)
    affine: Array
    scale: float

    @classmethod
    def of(cls, volume: Volume) -> Self:
        xp, sides = array_module(volume.values), volume.spacing * volume.values.shape
        scale = max(float(np.prod(sides[: volume.ndim]) ** (1 / volume.ndim)) / 64, volume.voxel)
        gradients = Gradients.of(volume.reduced(scale, 0.4 * scale))
        strength = separable.blur(lengths_of(gradients.field()), 0.7)
        ranked = xp.sort(strength.ravel())
        if not float(ranked[-1]) > 1e-6 / scale:
            raise InputError(f"{volume.name} has no edges to register. Is its mask too small?")
        totals = ranked.cumsum(dtype=np.float64)
        typical = float(ranked[xp.searchsorted(totals, totals[-1:] / 2)][0])
        # Flat tissue belongs to it too: whatever has edges on both sides, along every axis.
        outside = from_faces(strength <= FOREGROUND * typical, volume.ndim)
        return cls(~outside, gradients.affine, scale)

    def on(self, xp: Any) -> Self:
        return replace(self, inside=moved(self.inside, xp))

    @cached_property
    def points(self) -> Array:
        """(N, 3), on the host."""
        return apply_affine(self.affine, np.argwhere(to_host(self.inside)))

    def contains(self, points: Array) -> Array:
        """For points (N, 3 or 4) on the device that it is on."""
        return look_up(self.inside, np.linalg.inv(self.affine), points)[0]

    def trim(self, volume: Volume) -> Volume:
        """`volume`, whose axes are this outline's, without the empty space around it."""
        inside: Any = self.inside
        used = (to_host(inside.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
        ends = np.transpose([np.flatnonzero(along)[[0, -1]] for along in used])
        low, high = apply_affine(np.linalg.solve(volume.affine, self.affine), ends)
        margin = 0.5 * self.scale / volume.spacing
        start = np.floor(low - margin + 1e-3).clip(0).astype(int)
        stop = np.ceil(high + margin - 1e-3).astype(int) + 1
        return volume.cropped(start, np.minimum(stop, volume.values.shape))

    def transformed(self, matrix: Array) -> Self:
        stretch = float(np.linalg.norm(matrix[:3, 0]))
        return replace(self, affine=matrix @ self.affine, scale=stretch * self.scale)


@dataclass(frozen=True, eq=False)
class EdgeField:
    """`values` (X, Y, Z, 4): the gradient G in units of a typical one, and how far it is known."""

    values: Array
    to_index: Array  # (4, 4)

    @classmethod
    def of(cls, volume: Volume, outline: Outline, noise: float, matrix: Array) -> Self:
        """Of the image x ↦ I(matrix · x). A gradient counts half at `noise` typical ones."""
        gradients = Gradients.of(volume)
        values = gradients.field(matrix[:3, :3] / (noise * gradients.typical(outline)))
        return cls(values, np.linalg.solve(gradients.affine, matrix))

    def amplify(self, factor: float) -> None:
        """Multiply the gradients, in place: a field is too large to copy lightly."""
        xp, rows = array_module(self.values), self.values.reshape(len(self.values), -1)
        lanes = xp.asarray(np.array([factor, factor, factor, 1], np.float32))
        factors = xp.tile(lanes, rows.shape[1] // 4)

        def multiply(part: slice) -> None:
            block = rows[part]
            block *= factors

        threads.each(multiply, threads.blocks(len(rows), 16 if xp is np else len(rows)))

    def carry(self, greys: Array) -> None:
        """Put the image's own values in the fourth lane, in place of how far they are known."""
        xp, lane = array_module(greys), self.values[..., 3]
        inner = lane[1:-1, 1:-1, 1:-1] if lane.shape[2] > 1 else lane[1:-1, 1:-1]
        planes = threads.blocks(len(inner), 16 if xp is np else len(inner))
        threads.each(lambda part: xp.copyto(inner[part], greys[part]), planes)
        for axis in range(3 if lane.shape[2] > 1 else 2):
            for border, beside in ((0, 1), (-1, -2)):
                lane[(slice(None),) * axis + (border,)] = lane[(slice(None),) * axis + (beside,)]

    def seen_through(self, matrix: Array) -> Self:
        """The edges of the image x ↦ I(matrix · x)."""
        turn = np.eye(4, dtype=np.float32)
        turn[:3, :3] = matrix[:3, :3]
        values = separable.product(self.values.reshape(-1, 4), turn).reshape(self.values.shape)
        return replace(self, values=values, to_index=self.to_index @ matrix)
