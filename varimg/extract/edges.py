"""An image's gradients, measured against its typical gradient: the varifold of its edges.

A gradient G becomes the soft unit vector a = G / √(|G|² + 1), a particle of weight |a|². With the
paper's weight of 1 for every voxel, noise would count as much as an edge.

Everything here is 3D (a 2D image is one plane deep), and unchanged but for the sign of G when the
grey values are inverted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from varimg.errors import InputError
from varimg.grid import Array, Image, apply_affine
from varimg.kernels import separable
from varimg.kernels.separable import Band

OUTLIERS = 0.02  # percent of the voxels at each end of the grey scale, which are clipped
FOREGROUND = 0.12  # of the typical gradient, at a coarse scale


def embed(matrix: Array) -> Array:
    """A 2D or 3D homogeneous matrix as a 3D one."""
    kept = [0, 1, 3] if len(matrix) == 3 else [0, 1, 2, 3]
    result = np.eye(4)
    result[np.ix_(kept, kept)] = matrix
    return result


def _index_map(steps: Array, starts: Array) -> Array:
    matrix = np.diag([*steps, 1.0])
    matrix[:3, 3] = starts
    return matrix


@dataclass(frozen=True, eq=False)
class Volume:
    """Grey `values` (X, Y, Z), which are 0 where `known` is; `known` is None if all of them are."""

    values: Array
    known: Array | None
    affine: Array  # (4, 4), from indices
    ndim: int
    name: str
    variance: float = 0.0  # of the blur that it has been through

    @classmethod
    def of(cls, image: Image) -> Self:
        """With grey values from −1 to 1, and axes in the order and sense nearest to the world's."""
        ndim = image.grid.ndim
        values, affine = _upright(np.atleast_3d(image.values), embed(image.grid.affine), ndim)
        known = np.isfinite(values)
        whole = bool(known.all())
        present = values.ravel() if whole else values[known]
        if not present.size:
            raise InputError(f"{image.name} has no known voxel: all are NaN or outside its mask.")
        ends = np.sort(present[:: present.size // 200_003 + 1])
        spared = int(len(ends) * OUTLIERS / 100)
        low, high = float(ends[spared]), float(ends[-1 - spared])
        if low == high:
            low, high = float(present.min()), float(present.max())
        if low == high:
            raise InputError(f"{image.name} is constant, so it has no edges to register.")
        scaled = np.clip(values, low, high, dtype=np.float32)
        scaled -= np.float32((low + high) / 2)
        scaled *= np.float32(2 / (high - low))
        if whole:
            return cls(scaled, None, affine, ndim, image.name)
        scaled[~known] = 0
        return cls(scaled, known.astype(np.float32), affine, ndim, image.name)

    @property
    def spacing(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel(self) -> float:
        """The side of a cube, or a square, of a voxel's size."""
        return float(abs(np.linalg.det(self.affine[: self.ndim, : self.ndim])) ** (1 / self.ndim))

    def corners(self) -> Array:
        unit = np.indices((2, 2, 2)).reshape(3, -1).T
        return apply_affine(self.affine, unit * (np.array(self.values.shape) - 1))

    def transformed(self, matrix: Array) -> Self:
        return replace(self, affine=matrix @ self.affine, variance=0.0)

    def cropped(self, start: Array, stop: Array) -> Self:
        box = tuple(map(slice, start, stop))
        known = None if self.known is None else np.ascontiguousarray(self.known[box])
        affine = self.affine @ _index_map(np.ones(3), start)
        return replace(
            self, values=np.ascontiguousarray(self.values[box]), known=known, affine=affine
        )

    def reduced(self, spacing: float, sigma: float) -> Self:
        """Blurred to `sigma` in all, and sampled about `spacing` apart where it is finer."""
        values, known, steps, starts = self.values, self.known, np.ones(3), np.zeros(3)
        more = np.sqrt(max(sigma**2 - self.variance, 0)) / self.spacing
        for axis, length in enumerate(values.shape[: self.ndim]):
            step = min(spacing / self.spacing[axis], (length - 1) / 2)
            steps[axis] = step if step > 1.2 else 1
            count = int((length - 1) / steps[axis] + 1e-6) + 1
            starts[axis] = (length - 1 - (count - 1) * steps[axis]) / 2
            width = max(more[axis], 0.5) if steps[axis] > 1 else more[axis]
            if width < 0.25:
                continue
            matrix = separable.gaussian_matrix(
                starts[axis] + steps[axis] * np.arange(count), length, width
            )
            band = Band.of(matrix / matrix.sum(axis=1, keepdims=True))
            values = separable.along(values, axis, band)
            known = None if known is None else separable.along(known, axis, band)
        affine = self.affine @ _index_map(steps, starts)
        variance = max(sigma**2, self.variance)
        return replace(self, values=values, known=known, affine=affine, variance=variance)

    def gradient(self) -> Array:
        """(X + 2, Y + 2, Z + 2, 4): the gradient in world axes, and how far it is known.

        A border of one voxel, which 2D has none of in z, repeats the gradient as unknown.
        """
        values, known = self.values, self.known
        if known is not None:
            # Continue the grey values a little beyond the known ones, so that no edge lies there.
            near = separable.blur(known, 1.0)
            values = (values + 1e-2 * separable.blur(values, 1.0)) / (known + 1e-2 * near + 1e-9)
        bands = [_stencils(n) for n in values.shape[: self.ndim]]
        smooth, slope = zip(*bands, strict=True)
        shape = [len(band.first) for band in smooth] + [1] * (3 - self.ndim)
        planes = np.zeros((4, *shape), np.float32)
        for axis in range(self.ndim):
            separable.apply(
                values, [*smooth[:axis], slope[axis], *smooth[axis + 1 :]], planes[axis]
            )
        inner = (slice(1, -1),) * self.ndim
        if known is None:
            planes[3][inner] = 1
        else:
            share = separable.apply(known, smooth)
            planes[:3] *= np.clip(2.5 * share - 0.25, 0, 1)
            planes[3][inner] = np.clip(3 * share[inner] - 1.8, 0, 1)
        to_world = np.eye(4, dtype=np.float32)
        to_world[:3, :3] = np.linalg.inv(self.affine)[:3, :3]
        return separable.product(planes.reshape(4, -1).T, to_world).reshape(*shape, 4)

    @cached_property
    def outline(self) -> "Outline":
        return Outline.of(self)

    def trimmed(self) -> Self:
        """Without the empty space around the foreground."""
        indices = apply_affine(np.linalg.inv(self.affine), self.outline.points)
        margin = self.outline.scale / self.spacing
        start = np.floor(indices.min(axis=0) - margin).clip(0).astype(int)
        stop = np.minimum(np.ceil(indices.max(axis=0) + margin).astype(int) + 1, self.values.shape)
        return self.cropped(start, stop)


def _upright(values: Array, affine: Array, ndim: int) -> tuple[Array, Array]:
    """Reorder and flip the axes, so that how a file stores them has no say in the result."""
    cosines = np.abs(affine[:ndim, :ndim]) / np.linalg.norm(affine[:ndim, :ndim], axis=0)
    order = [0, 1, 2]
    for _ in range(ndim):
        world, voxel = np.unravel_index(cosines.argmax(), cosines.shape)
        order[world] = int(voxel)
        cosines[world, :] = cosines[:, voxel] = -1
    values, affine = values.transpose(order), affine[:, [*order, 3]]
    flipped = np.diag(affine)[:3] < 0
    turn = _index_map(np.where(flipped, -1, 1), flipped * (np.array(values.shape) - 1))
    return np.ascontiguousarray(np.flip(values, np.flatnonzero(flipped).tolist())), affine @ turn


def _stencils(length: int) -> tuple[Band, Band]:
    """Smoothing by (1, 4, 1) / 6 and central differences, which blur alike, with a border."""
    padded = np.eye(length)[np.arange(-1, length + 1).clip(0, length - 1)]
    smooth = (padded[:-2] + 4 * padded[1:-1] + padded[2:]) / 6
    slope = np.gradient(np.eye(length), axis=0) if length > 1 else np.zeros((1, 1))
    return Band.of(padded @ smooth), Band.of(padded @ slope)


def _border(volume: Volume) -> Array:
    """From the indices of a volume's gradient to the world."""
    return volume.affine @ _index_map(np.ones(3), -1.0 * (np.arange(3) < volume.ndim))


def _lengths(gradient: Array) -> Array:
    return np.sqrt(np.einsum("...c,...c", gradient[..., :3], gradient[..., :3]))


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
        coarse = volume.reduced(scale, 0.4 * scale)
        gradient = coarse.gradient()
        strength = separable.blur(_lengths(gradient), 0.7)
        ranked = np.sort(strength, axis=None).astype(np.float64)
        if not ranked[-1] > 1e-6 / scale:
            raise InputError(f"{volume.name} has no edges to register. Is its mask too small?")
        typical = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]
        return cls(strength > FOREGROUND * typical, _border(coarse), scale)

    @cached_property
    def points(self) -> Array:
        return apply_affine(self.affine, np.argwhere(self.inside))

    def contains(self, points: Array) -> Array:
        indices = np.rint(apply_affine(np.linalg.inv(self.affine), points[:, :3])).astype(int)
        return self.inside.ravel()[np.ravel_multi_index(indices.T, self.inside.shape, "clip")]


@dataclass(frozen=True, eq=False)
class EdgeField:
    """`values` (X, Y, Z, 4): the gradient G in units of a typical one, and how far it is known."""

    values: Array
    to_index: Array  # (4, 4)

    @classmethod
    def of(
        cls, volume: Volume, outline: Outline, *, noise: float, local: float = 0.0, reach: float = 4
    ) -> Self:
        """A gradient counts half at `noise` times the foreground's median."""
        gradient, affine = volume.gradient(), _border(volume)
        flat = gradient.reshape(-1, 4)
        picks = np.arange(0, len(flat), len(flat) // 50_021 + 1)
        indices = np.column_stack(np.unravel_index(picks, gradient.shape[:3]))
        inside = outline.contains(apply_affine(affine, indices)) & (flat[picks, 3] > 0.5)
        sample = _lengths(flat[picks[inside] if inside.any() else picks])
        sample = sample[sample > 1e-3 * sample.mean()]
        typical = max(float(np.median(sample)), 0.2 * float(sample.mean())) if len(sample) else 1.0
        if local:
            around = separable.blur(_lengths(gradient), reach)
            gradient[..., :3] /= np.sqrt((noise * typical) ** 2 + (local * around) ** 2)[..., None]
        else:
            gradient *= np.array([*[1 / (noise * typical)] * 3, 1], np.float32)
        return cls(gradient, np.linalg.inv(affine))

    def seen_through(self, matrix: Array) -> Self:
        """The edges of the image x ↦ I(matrix · x)."""
        turn = np.eye(4, dtype=np.float32)
        turn[:3, :3] = matrix[:3, :3]
        values = separable.product(self.values.reshape(-1, 4), turn).reshape(self.values.shape)
        return replace(self, values=values, to_index=self.to_index @ matrix)
