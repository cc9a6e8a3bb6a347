"""An image's gradients, measured against its typical gradient: the varifold of its edges.

A gradient G becomes the soft unit vector a = G / √(|G|² + 1), a particle of weight |a|². With the
paper's weight of 1 for every voxel, noise would count as much as an edge. Inverting the grey values
changes nothing here but the sign of G.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from varimg import threads
from varimg.errors import InputError
from varimg.extract.volume import Volume, index_map
from varimg.grid import Array, apply_affine
from varimg.kernels import separable
from varimg.kernels.cpu.gradient import gradient

FOREGROUND = 0.12  # of the typical gradient, at a coarse scale


def gradient_field(volume: Volume) -> tuple[Array, Array]:
    """(X + 2, Y + 2, Z + 2, 4): the gradient in world axes and how far it is known; and its affine.

    The border of one voxel, which 2D has none of in z, repeats the gradient as unknown.
    """
    values, known = volume.values, volume.known
    if known is not None:
        # Continue the grey values a little beyond the known ones, so that no edge lies there.
        near = separable.blur(known, 1.0)
        values = (values + 1e-2 * separable.blur(values, 1.0)) / (known + 1e-2 * near + 1e-9)
    border = (np.arange(3) < volume.ndim).astype(int)
    field = np.empty((*(values.shape + 2 * border), 4), np.float32)
    columns = np.zeros((4, 4), np.float32)
    columns[:3, :3] = np.linalg.inv(volume.affine)[:3, :3]
    planes = threads.blocks(len(field), 8)
    threads.each(lambda part: gradient(values, columns, field, part.start, part.stop), planes)
    if known is not None:
        share = separable.blur(np.pad(known, np.c_[border, border], "edge"), 0.6)
        field[..., :3] *= np.clip(2.5 * share - 0.25, 0, 1)[..., None]
        field[..., 3] *= np.clip(3 * share - 1.8, 0, 1)
    return field, volume.affine @ index_map(np.ones(3), -border)


def _lengths(field: Array) -> Array:
    return np.sqrt(np.einsum("...c,...c", field[..., :3], field[..., :3]))


@dataclass(frozen=True, eq=False)
class Outline:
    """Where an image shows anything: a coarse mask, found from gradients alone."""

    inside: Array  # (X, Y, Z)
    affine: Array
    scale: float

    @classmethod
    def of(cls, volume: Volume) -> Self:
        sides = (volume.spacing * volume.values.shape)[: volume.ndim]
        scale = max(float(np.prod(sides) ** (1 / volume.ndim)) / 64, volume.voxel)
        field, affine = gradient_field(volume.reduced(scale, 0.4 * scale))
        strength = separable.blur(_lengths(field), 0.7)
        ranked = np.sort(strength, axis=None).astype(np.float64)
        if not ranked[-1] > 1e-6 / scale:
            raise InputError(f"{volume.name} has no edges to register. Is its mask too small?")
        typical = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]
        found = strength > FOREGROUND * typical
        # Flat tissue belongs to it too: whatever has edges on both sides, along every axis.
        inside = np.ones_like(found)
        for axis in range(volume.ndim):
            inside &= np.logical_or.accumulate(found, axis)
            inside &= np.flip(np.logical_or.accumulate(np.flip(found, axis), axis), axis)
        return cls(inside, affine, scale)

    @cached_property
    def points(self) -> Array:
        return apply_affine(self.affine, np.argwhere(self.inside))

    def contains(self, points: Array) -> Array:
        to_index = np.linalg.inv(self.affine).astype(np.float32)

        def look_up(block: slice) -> Array:
            indices = to_index[:3, :3] @ points[block, :3].T + (to_index[:3, 3:] + 0.5)
            flat = np.ravel_multi_index(tuple(indices.astype(np.intp)), self.inside.shape, "clip")
            return self.inside.ravel()[flat]

        return np.concatenate(threads.each(look_up, threads.blocks(len(points), 1 << 15)))

    def trim(self, volume: Volume) -> Volume:
        """`volume` without the empty space around this outline."""
        indices = apply_affine(np.linalg.inv(volume.affine), self.points).T.copy()
        margin = 0.5 * self.scale / volume.spacing
        start = np.floor(indices.min(axis=1) - margin + 1e-3).clip(0).astype(int)
        stop = np.ceil(indices.max(axis=1) + margin - 1e-3).astype(int) + 1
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
    def of(cls, volume: Volume, outline: Outline, *, noise: float) -> Self:
        """A gradient counts half at `noise` times the foreground's median."""
        field, affine = gradient_field(volume)
        flat = field.reshape(-1, 4)
        picks = np.arange(0, len(flat), len(flat) // 50_021 + 1)
        indices = np.column_stack(np.unravel_index(picks, field.shape[:3]))
        inside = outline.contains(apply_affine(affine, indices)) & (flat[picks, 3] > 0.5)
        sample = _lengths(flat[picks[inside] if inside.any() else picks])
        sample = sample[sample > 1e-3 * sample.mean()]
        # In a drawing or a mask most of the foreground is flat, and the median says too little.
        typical = max(float(np.median(sample)), 0.2 * float(sample.mean())) if len(sample) else 1.0
        result = cls(field, np.linalg.inv(affine))
        result.amplify(1 / (noise * typical))
        return result

    def amplify(self, factor: float) -> None:
        """Multiply the gradients, in place: a field is too large to copy lightly."""
        rows = self.values.reshape(len(self.values), -1)
        factors = np.tile(np.array([factor, factor, factor, 1], np.float32), rows.shape[1] // 4)
        threads.each(
            lambda s: np.multiply(rows[s], factors, rows[s]), threads.blocks(len(rows), 16)
        )

    def seen_through(self, matrix: Array) -> Self:
        """The edges of the image x ↦ I(matrix · x)."""
        turn = np.eye(4, dtype=np.float32)
        turn[:3, :3] = matrix[:3, :3]
        values = separable.product(self.values.reshape(-1, 4), turn).reshape(self.values.shape)
        return replace(self, values=values, to_index=self.to_index @ matrix)
