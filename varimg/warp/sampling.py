"""Evaluate a map at many points, or at every voxel of a grid, in blocks on all threads."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from varimg import threads
from varimg.grid import Array, Grid
from varimg.kernels.device import to_host
from varimg.kernels.selection import attempt
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.field import FieldMap, fit_affine, spread_indices
from varimg.maps.geodesics import GeodesicChain
from varimg.maps.spline_inverse import GridInverse
from varimg.warp.aligned import AlignedSpline

_BLOCK = 1 << 15  # points; their temporaries stay in the second-level cache
_GPU_BLOCK = 1 << 20  # points; enough to fill a GPU
_SLAB = 1 << 18  # voxels, at least, that a thread samples and writes at a time
_SLAB_PLANES = 6  # at least, so that the two beside a slab add little to its work


def move_points(move: Callable[[Array], Array], points: Array) -> Array:
    """`move`, a map's `forward` or `backward`, on points (N, n)."""
    moved = np.empty_like(points)

    def run(block: slice) -> None:
        moved[block] = move(points[block])

    _each(run, threads.blocks(len(points), _BLOCK))
    return moved


def over_voxels(
    grid: Grid, work: Callable[[slice], None], xp: Any = np, slab: slice | None = None
) -> None:
    """Call `work` on runs of whole rows, in a `slab` or in all: slices of the voxels, x fastest."""
    row, voxels = grid.shape[0], slab or slice(0, math.prod(grid.shape))
    size = row * max((_BLOCK if xp is np else _GPU_BLOCK) // row, 1)
    blocks = [slice(k, min(k + size, voxels.stop)) for k in range(voxels.start, voxels.stop, size)]
    if xp is np:
        _each(work, blocks)
    else:
        for block in blocks:
            work(block)


def slabs(grid: Grid) -> list[slice]:
    """The voxels, a few steps along the last axis at a time, whatever the threads."""
    plane = math.prod(grid.shape[:-1])
    return threads.blocks(math.prod(grid.shape), plane * max(_SLAB // plane, _SLAB_PLANES))


def _each(work: Callable[[slice], None], blocks: list[slice]) -> None:
    # A map may prepare itself on its first call. Made alone, that call has all threads for it.
    threads.each(work, blocks[:1])
    threads.each(work, blocks[1:])


def at_voxels(matrix: Array, shape: tuple[int, ...], block: slice, xp: Any = np) -> Array:
    """A homogeneous `matrix` on the voxel indices of a block of `over_voxels`: float32 (n, N)."""
    rows = np.arange(block.start // shape[0], block.stop // shape[0])
    others = np.array(np.unravel_index(rows, shape[1:], order="F"))
    starts = xp.asarray(matrix[:-1, 1:-1] @ others + matrix[:-1, -1:], np.float32)
    along = xp.asarray(matrix[:-1, :1] * np.arange(shape[0]), np.float32)
    return (starts[:, :, None] + along[:, None, :]).reshape(len(starts), -1)


class Displacement:
    """A map's displacement at the voxels of a `grid`. No more of it is held than is asked for.

    It can stand in for the map, and then spares `on_grid` the preparation.
    """

    def __init__(self, whole: Map, grid: Grid) -> None:
        self.whole, self.grid, self.ndim = whole, grid, grid.ndim
        n, (before, self._middle, after) = grid.ndim, _peeled(whole)
        # x + u = after(y + v(y)) with y = before(x), so u = (after ∘ before − 1) x + after · v(y).
        self._affine_shift = (after @ before - np.eye(n + 1)) @ grid.affine
        self._to_middle, self._linear = before @ grid.affine, after[:-1, :-1].astype(np.float32)
        steps = [step.of if isinstance(step, Inverse) else step for step in self._middle]
        self._portable = bool(steps) and all(getattr(step, "portable", False) for step in steps)
        only = self._middle[0] if len(steps) == 1 else None
        self.held: FieldMap | None = None
        self._by_rows: AlignedSpline | GridInverse | None = None
        if isinstance(only, FieldMap) and only.grid.matches(grid):
            self.held = only if np.array_equal([before, after], [np.eye(n + 1)] * 2) else None
        elif isinstance(only, GeodesicChain):
            to_space = np.linalg.solve(only.frame, self._to_middle)
            mix = after[:-1, :-1] @ only.frame[:-1, :-1]
            self._by_rows = AlignedSpline.of(
                only.spline, to_space, grid.shape, mix, self._affine_shift
            )
        elif isinstance(only, Inverse) and isinstance(only.of, GeodesicChain):
            place = self._to_middle, grid.shape
            self._by_rows = only.of.inverse_on(*place, after[:-1, :-1], self._affine_shift)

    def forward(self, points: Array) -> Array:
        return self.whole.forward(points)

    def backward(self, points: Array) -> Array:
        return self.whole.backward(points)

    @property
    def cheap(self) -> bool:
        """Whether it takes no longer to evaluate again than to hold."""
        return bool(self.held or isinstance(self._by_rows, AlignedSpline) or not self._middle)

    def prepare(self) -> None:
        """Let the map do, on all threads, what it leaves to its first call."""
        self.forward(self.grid.centre[None].astype(np.float32))

    def block(self, block: slice) -> Array:
        """float32 (n, N) in mm, on the host, at a block of `over_voxels`. Only to be read."""
        if self.held:
            return self.held.planes.reshape(self.ndim, -1)[:, block]
        return self.slab(block)

    def slab(self, voxels: slice) -> Array:
        """As `block`, for any run of whole rows, and in an array of its own."""
        shifts = np.empty((self.ndim, voxels.stop - voxels.start), np.float32)

        def fill(block: slice, xp: Any) -> None:
            within = slice(block.start - voxels.start, block.stop - voxels.start)
            if self._by_rows and xp is np:
                self._by_rows.write(block, shifts, within.start)
            else:
                shifts[:, within] = (
                    self.block(block) if self.held else to_host(self._block(block, xp))
                )

        self._run(lambda xp: over_voxels(self.grid, partial(fill, xp=xp), xp, voxels))
        return shifts

    def _run(self, work: Callable[[Any], Any]) -> Any:
        return attempt(work) if self._portable and not self.cheap else work(np)

    def _block(self, block: slice, xp: Any) -> Array:
        shifts = at_voxels(self._affine_shift, self.grid.shape, block, xp)
        if self._middle:
            points = at_voxels(self._to_middle, self.grid.shape, block, xp)
            moved = Chain(self._middle).forward(points.T)
            shifts += xp.asarray(self._linear) @ (moved.T - points)
        return shifts


def on_grid(whole: Map, grid: Grid) -> Displacement:
    ready = isinstance(whole, Displacement) and whole.grid is grid
    return cast(Displacement, whole) if ready else Displacement(whole, grid)


def sample(whole: Map, grid: Grid) -> FieldMap:
    """The map's displacement at every voxel."""
    field = on_grid(whole, grid)
    if field.held:
        return FieldMap(field.held.shifts, grid, field.held.continued)
    shifts = field.slab(slice(0, math.prod(grid.shape)))
    return FieldMap(shifts.reshape(grid.ndim, *grid.shape[::-1]).T, grid)


def trend_of(whole: Map, grid: Grid) -> AffineMap:
    """The affine map nearest to `whole` over the grid."""
    points = grid.to_world(spread_indices(grid, 4096))
    return fit_affine(points, move_points(whole.forward, points) - points)


def _peeled(whole: Map) -> tuple[Array, tuple[Map, ...], Array]:
    """The matrices at either end of a map, which are cheap on a grid, and the steps between."""
    steps = _steps(whole, inverted=False)
    before = after = np.eye(whole.ndim + 1)
    while steps and isinstance(first := steps[0], AffineMap):
        before, steps = first.matrix @ before, steps[1:]
    while steps and isinstance(last := steps[-1], AffineMap):
        after, steps = after @ last.matrix, steps[:-1]
    return before, steps, after


def _steps(part: Map, *, inverted: bool) -> tuple[Map, ...]:
    if isinstance(part, Displacement):
        return _steps(part.whole, inverted=inverted)
    if isinstance(part, Inverse):
        return _steps(part.of, inverted=not inverted)
    if isinstance(part, Chain):
        ordered = part.steps[::-1] if inverted else part.steps
        return tuple(step for inner in ordered for step in _steps(inner, inverted=inverted))
    if inverted:
        return (
            AffineMap(np.linalg.inv(part.matrix)) if isinstance(part, AffineMap) else Inverse(part),
        )
    return (part,)


def as_affine(whole: Map) -> AffineMap | None:
    """The map as one matrix, if it is made of nothing else."""
    before, middle, after = _peeled(whole)
    return None if middle else AffineMap(after @ before)
