"""Two sets of fibres in one workspace, and their fields at any scale."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from varimg import threads
from varimg.align.channels import AngularMix
from varimg.align.evidence.base import JetsAt
from varimg.align.evidence.fibres.term import FibreTerm, angular_powers
from varimg.align.evidence.images.pyramid import ImagePair
from varimg.align.evidence.images.terms import EdgeTerm, edges_at, own_edges, weighted
from varimg.align.evidence.latest import Latest
from varimg.align.workspace import THIN, Workspace
from varimg.errors import InputError
from varimg.extract.edges import EdgeField, Outline
from varimg.extract.fibres import dilated
from varimg.extract.moments import MomentField, PeakField, unblurred
from varimg.extract.peaks import lengths
from varimg.extract.volume import Volume
from varimg.grid import Array, Grid, Image

ORDERS = (2.0, 1.0, 0.5)  # weights of the harmonics of orders 0, 2 and 4
NOISE = 0.7  # times the median gradient, an edge counts half
_MARGIN = 2  # voxels around the fixed fibres that get as many particles


@dataclass(frozen=True, eq=False)
class Fibres:
    """`peaks` (*shape, K, 3) in world axes, and grey `images` on their grid whose edges go along.

    NaN is unknown in both; a zero vector is known to be no fibre.
    """

    peaks: Image
    images: dict[str, Image]

    @cached_property
    def present(self) -> Array:
        return lengths(self.peaks.values[..., 0, :]) > 0


@dataclass(frozen=True, eq=False)
class Fields:
    """Both sides at one scale, the moving one as seen through a matrix."""

    fixed: MomentField | PeakField
    moving: MomentField
    edges: dict[str, tuple[EdgeField, EdgeField]]

    def fibre_term(
        self, points: Array, jets_at: JetsAt, orders: tuple[float, float, float] = ORDERS
    ) -> FibreTerm:
        return FibreTerm.of(points, jets_at, self.fixed, self.moving, angular_powers(*orders))

    def edge_term(self, name: str, mix: AngularMix, points: Array, jets_at: JetsAt) -> EdgeTerm:
        ours, theirs = self.edges[name]
        edges = weighted(own_edges(ours, points), points, mix, edges_at(theirs, jets_at(points)))
        known = edges[:, 3] > 0
        return EdgeTerm(points[known], edges[known], theirs, mix)


@dataclass(frozen=True, eq=False)
class FibrePair:
    """Both sides as they were given, their `cropped` peaks, and those `images` that have edges.

    `support` is the fixed fibres' outline in their world, and `voxels` are each side's in mm.
    """

    space: Workspace
    fixed: Fibres
    moving: Fibres
    cropped: tuple[Image, Image]
    images: dict[str, ImagePair]
    support: Outline
    voxels: tuple[float, float]
    _latest: Latest[dict[float, Fields]] = field(default_factory=Latest, init=False)

    @classmethod
    def of(cls, fixed: Fibres, moving: Fibres, space: Workspace | None = None) -> Self:
        """In `space`, or else around the fixed fibres at the coarser side's resolution."""
        for side in (fixed, moving):
            if not side.present.any():
                raise InputError(f"{side.peaks.name} has no fibres to register, within its mask.")
        support = _support(fixed)
        voxels = support.voxel, _support(moving).voxel
        space = space or Workspace.around(_even_box(support), support.affine, max(voxels), 3)
        names = [n for n in fixed.images if _varies(fixed.images[n]) and _varies(moving.images[n])]
        pairs = threads.each(
            lambda n: ImagePair.of(fixed.images[n], moving.images[n], space), names
        )
        return cls(
            space,
            fixed,
            moving,
            (_cropped(fixed), _cropped(moving)),
            dict(zip(names, pairs, strict=True)),
            Outline(support.values > 0, support.affine, support.voxel),
            voxels,
        )

    def in_space(self, space: Workspace) -> Self:
        images = {name: pair.in_space(space) for name, pair in self.images.items()}
        return replace(self, space=space, images=images)

    @property
    def voxel(self) -> float:
        """The coarser side's in working voxels, where it is clearly more than 1."""
        ratio = max(self.voxels[0], self.voxels[1] / self.space.zoom) / self.space.voxel
        return ratio if ratio > 1.1 else 1.0

    @cached_property
    def outline(self) -> Outline:
        return replace(self.support, affine=self.space.from_fixed @ self.support.affine)

    def peaks(self, matrix: Array | None = None) -> tuple[PeakField, PeakField]:
        """Both sides in the workspace, the moving one pulled back through `matrix`."""
        back = np.eye(4) if matrix is None else np.linalg.inv(matrix)
        fixed, moving = self.cropped
        return _placed(fixed, self.space.from_fixed), _placed(moving, back @ self.space.from_moving)

    def fields(self, scale: float, matrix: Array) -> Fields:
        """At `scale` working voxels. At the fibres' own nothing is blurred, as blur cannot bend."""
        by_scale = self._latest.get(matrix.tobytes(), dict)
        scale = scale if scale > self.voxel else 1
        if scale not in by_scale:
            by_scale[scale] = self._made(scale, matrix)
        return by_scale[scale]

    def _made(self, scale: float, matrix: Array) -> Fields:
        fixed, moving = self.peaks(matrix)
        moments = threads.each(
            lambda side: MomentField.of(side.values, side.affine, scale),
            [fixed, moving] if scale > 1 else [moving],
        )

        def both(pair: ImagePair) -> tuple[EdgeField, EdgeField]:
            found = [side.edges(scale, NOISE) for side in (pair.fixed, pair.moving)]
            if scale == 1:
                found = [replace(side, values=unblurred(side.values)) for side in found]
            return found[0], found[1].seen_through(matrix)

        edges = dict(zip(self.images, threads.each(both, self.images.values()), strict=True))
        return Fields(moments[0] if scale > 1 else fixed, moments[-1], edges)


def _placed(peaks: Image, to_space: Array) -> PeakField:
    """The peaks as a matrix (4, 4) moves and turns them, with their amplitudes kept."""
    vectors = peaks.values.reshape(-1, 3)
    turned = vectors @ to_space[:3, :3].T.astype(np.float32)
    turned *= (lengths(vectors) / (lengths(turned) + np.float32(1e-20)))[:, None]
    return PeakField(turned.reshape(peaks.values.shape), to_space @ peaks.grid.affine)


def _varies(image: Image) -> bool:
    """Edges count however faint they are, so an image that is as good as flat is left out."""
    known = image.values[np.isfinite(image.values)].astype(np.float64)
    return bool(known.std() > 0.05 * abs(known.mean()))


def _support(side: Fibres) -> Volume:
    """Above 0 on and around the fibres. Its border is outside, so that it is never constant."""
    near = np.pad(dilated(side.present, _MARGIN), 1)
    grid = _part(side.peaks.grid, np.full(3, -1), near.shape)
    return Volume.of(Image(near.astype(np.float32), grid))


def _even_box(support: Volume) -> Array:
    """The corners of a box around the support, an even number of voxels long.

    The finest particles then lie on the voxels themselves, where no interpolation blurs them. A
    thin slab stays in the middle of its box instead, or it would drift to one side.
    """
    voxels = np.argwhere(support.values > 0)
    start, stop = voxels.min(axis=0), voxels.max(axis=0) + 1
    odd = ((stop - start) % 2 == 1) & (stop - start >= THIN)
    return support.cropped(start, stop + odd).corners()


def _cropped(side: Fibres) -> Image:
    """The peaks without the empty space around them, in units of a typical voxel's amplitude."""
    present = side.present
    voxels = np.argwhere(present)
    start, stop = (voxels.min(axis=0) - 3 * _MARGIN).clip(0), voxels.max(axis=0) + 3 * _MARGIN + 1
    typical = float(np.percentile(lengths(side.peaks.values[present]).sum(axis=1), 75))
    values = np.ascontiguousarray(side.peaks.values[tuple(map(slice, start, stop))]) / typical
    # One wild voxel must not outweigh a bundle.
    values *= 4 / np.fmax(np.einsum("...k->...", lengths(values)), 4)[..., None, None]
    return Image(values, _part(side.peaks.grid, start, values.shape[:3]))


def _part(grid: Grid, start: Array, shape: tuple[int, ...]) -> Grid:
    affine = grid.affine.copy()
    affine[:3, 3] = grid.to_world(start)
    return Grid(shape, affine)
