"""Evaluate a map at many points, or at every voxel of a grid, in blocks on all threads."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from varimg import threads
from varimg.grid import Array, Grid
from varimg.kernels.device import to_host
from varimg.kernels.selection import attempt
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.field import FieldMap

_BLOCK = 1 << 15  # points; their temporaries stay in the second-level cache
_GPU_BLOCK = 1 << 20  # points; enough to fill a GPU


def move_points(move: Callable[[Array], Array], points: Array) -> Array:
    """`move`, a map's `forward` or `backward`, on points (N, n)."""
    moved = np.empty_like(points)

    def run(block: slice) -> None:
        moved[block] = move(points[block])

    _each(run, threads.blocks(len(points), _BLOCK))
    return moved


def over_voxels(grid: Grid, work: Callable[[slice], None], xp: Any = np) -> None:
    """Call `work` on runs of whole rows: slices of the voxels, counted first axis fastest."""
    row = grid.shape[0]
    rows = max((_BLOCK if xp is np else _GPU_BLOCK) // row, 1)
    blocks = threads.blocks(math.prod(grid.shape), row * rows)
    if xp is np:
        _each(work, blocks)
    else:
        for block in blocks:
            work(block)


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


def sample(whole: Map, grid: Grid) -> FieldMap:
    """The map's displacement at every voxel."""
    if isinstance(whole, FieldMap) and whole.grid.matches(grid):
        return FieldMap(whole.shifts, grid, whole.continued)
    steps = [step.of if isinstance(step, Inverse) else step for step in _peeled(whole)[1]]
    if steps and all(getattr(step, "portable", False) for step in steps):
        return attempt(partial(_sample, whole, grid))
    return _sample(whole, grid, np)


def _sample(whole: Map, grid: Grid, xp: Any) -> FieldMap:
    n = grid.ndim
    before, middle, after = _peeled(whole)
    shifts = np.empty((n, math.prod(grid.shape)), np.float32)
    linear = xp.asarray(after[:-1, :-1], np.float32)
    # x + u = after(y + v(y)) with y = before(x), so u = (after ∘ before − 1) x + after · v(y).
    affine_shift = (after @ before - np.eye(n + 1)) @ grid.affine

    def run(block: slice) -> None:
        part = at_voxels(affine_shift, grid.shape, block, xp)
        if middle:
            points = at_voxels(before @ grid.affine, grid.shape, block, xp)
            moved = Chain(middle).forward(points.T)
            part += linear @ (moved.T - points)
        shifts[:, block] = to_host(part)

    over_voxels(grid, run, xp)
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
