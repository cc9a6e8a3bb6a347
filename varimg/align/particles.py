"""Where the fixed image's particles sit."""

import numpy as np

from varimg import threads
from varimg.align.workspace import Workspace
from varimg.extract.edges import Outline
from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.lattice import widen

BLOCK = 1 << 15  # cells that a thread takes at a time

# Places in a cell, by their number, in quarters of its side: evenly spread, as in a crystal.
_PATTERNS: dict[int, dict[int, list[tuple[int, ...]]]] = {
    2: {1: [(0, 0)], 2: [(-1, -1), (1, 1)], 4: [(-1, -1), (-1, 1), (1, -1), (1, 1)]},
    3: {
        1: [(0, 0, 0)],
        2: [(-1, -1, -1), (1, 1, 1)],
        4: [(-1, -1, -1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)],
        8: [(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)],
    },
}


def particles(
    space: Workspace, outline: Outline, cell: float, count: int, *, turn: int = 0
) -> Array:
    """Points (N, 4) with the volume that each stands for: `count` to a cell of the foreground.

    Every other cell of the background has one, to notice moving edges there and to keep the map
    from folding. An odd `turn` mirrors the pattern, so that the next segment sees other points.
    Points that differ only in their last coordinate follow each other, which the loops profit from.
    """
    n, xp = space.ndim, array_module(outline.inside)
    counts = np.maximum(np.floor(2 * space.half / cell + 0.5).astype(int), 1)
    pattern = np.array(_PATTERNS[n][min(count, 2**n)], np.float32)
    pattern[:, 0] *= (-1) ** turn
    offsets = np.zeros((len(pattern) + 1, 4), np.float32)  # the last is the background's
    offsets[:-1, :n] = pattern * cell / 4
    offsets[:, 3] = [*[cell**n / len(pattern)] * len(pattern), 2 * cell**n]
    # A row of cells runs along the last axis.
    across, length = np.indices(counts[:-1]).reshape(n - 1, -1).T, int(counts[-1])
    starts, along = (
        widen(cell * (across - (counts[:-1] - 1) / 2)),
        np.zeros((length, 4), np.float32),
    )
    along[:, n - 1] = cell * (np.arange(length) - (length - 1) / 2)
    parities = (across.sum(axis=1, keepdims=True) + turn) % 2, np.arange(length) % 2
    starts, along, offsets, row_parity, parity = map(
        xp.asarray, (starts, along, offsets, *parities)
    )

    def of_rows(rows: slice) -> Array:
        inside = outline.contains((starts[rows, None] + along).reshape(-1, 4)).reshape(-1, length)
        sparse = ~inside & (row_parity[rows] == parity)
        chosen = xp.flatnonzero(xp.stack([*[inside] * len(pattern), sparse], 1))
        points = (starts[rows, None] + offsets).reshape(-1, 4).take(chosen // length, axis=0)
        points += along.take(chosen % length, axis=0)
        return points

    rows = max(BLOCK // length, 1) if xp is np else len(across)
    return xp.concatenate(threads.each(of_rows, threads.blocks(len(across), rows)))


def particles_at_most(space: Workspace, outline: Outline, cell: float, count: int) -> Array:
    """One particle to a cell, with cells wider than `cell` if there would be over `count`."""
    widest = float(np.prod(2 * space.half + 1) / count) ** (1 / space.ndim)
    return particles(space, outline, max(cell, widest), 1)
