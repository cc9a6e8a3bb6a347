"""Evaluate a map at many points, or at every voxel of a grid, in blocks on all threads."""

import math
from collections.abc import Callable

import numpy as np

from varimg import threads
from varimg.grid import Array, Grid
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.field import FieldMap

_BLOCK = 1 << 15  # points; their temporaries stay in the second-level cache


def move_points(move: Callable[[Array], Array], points: Array) -> Array:
    """`move`, a map's `forward` or `backward`, on points (N, n)."""
    moved = np.empty_like(points)

    def run(block: slice) -> None:
        moved[block] = move(points[block])

    _each(run, threads.blocks(len(points), _BLOCK))
    return moved


def over_voxels(grid: Grid, work: Callable[[slice], None]) -> None:
    """Call `work` on runs of whole rows: slices of the voxels, counted first axis fastest."""
    row = grid.shape[0]
    _each(work, threads.blocks(math.prod(grid.shape), row * max(_BLOCK // row, 1)))


def _each(work: Callable[[slice], None], blocks: list[slice]) -> None:
    # A map may prepare itself on its first call. Made alone, that call has all threads for it.
    threads.each(work, blocks[:1])
    threads.each(work, blocks[1:])


def at_voxels(matrix: Array, shape: tuple[int, ...], block: slice) -> Array:
    """A homogeneous `matrix` on the voxel indices of a block of `over_voxels`: float32 (n, N)."""
    rows = np.arange(block.start // shape[0], block.stop // shape[0])
    others = np.array(np.unravel_index(rows, shape[1:], order="F"))
    starts = (matrix[:-1, 1:-1] @ others + matrix[:-1, -1:]).astype(np.float32)
    along = (matrix[:-1, :1] * np.arange(shape[0])).astype(np.float32)
    return (starts[:, :, None] + along[:, None, :]).reshape(len(starts), -1)


def sample(whole: Map, grid: Grid) -> FieldMap:
    """The map's displacement at every voxel."""
    if isinstance(whole, FieldMap) and whole.grid.matches(grid):
        return FieldMap(whole.shifts, grid, whole.continued)
    n = grid.ndim
    before, middle, after = _peeled(whole)
    shifts = np.empty((n, math.prod(grid.shape)), np.float32)
    linear = after[:-1, :-1].astype(np.float32)
    # x + u = after(y + v(y)) with y = before(x), so u = (after ∘ before − 1) x + after · v(y).
    affine_shift = (after @ before - np.eye(n + 1)) @ grid.affine

    def run(block: slice) -> None:
        shifts[:, block] = at_voxels(affine_shift, grid.shape, block)
        if middle:
            points = at_voxels(before @ grid.affine, grid.shape, block)
            moved = Chain(middle).forward(points.T)
            shifts[:, block] += linear @ (moved.T - points)

    over_voxels(grid, run)
    return FieldMap(shifts.reshape(n, *grid.shape[::-1]).T, grid)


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
