"""A banded matrix applied along the middle axis of a volume (outer, length, inner).

Each (outer, inner) pair is a line. Many lines are summed at once, to fill the vector units and to
hide the latency of each sum: neighbours in memory where `inner` is long, four rows otherwise.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import join, lane, load, load_row, load_wide, split, store
from varimg.kernels.cpu.spline import zero

STRIP = 512  # lines side by side, so that the rows under the band stay in the first cache


@inline
def _wide(source: Array, at: int, weights: Array, row: int, out: Array, to: int, add: bool) -> Any:
    total = load_wide(source, at) * weights[row, 0]
    for t in range(1, weights.shape[1]):
        total += load_wide(source, at + t * source.shape[2]) * weights[row, t]
    return total + load_wide(out, to) if add else total


@inline
def _strip(
    source: Array, first: Array, weights: Array, out: Array, add: bool, o: int, k: int, width: int
) -> None:
    length, inner = source.shape[1:]
    for row in range(len(first)):
        at, to = (o * length + first[row]) * inner + k, (o * len(first) + row) * inner + k
        # The last 32 overlap their neighbours, so they are read before those are written.
        tail = _wide(source, at + width - 32, weights, row, out, to + width - 32, add)
        for j in range(0, width - 32, 32):
            store(out, to + j, _wide(source, at + j, weights, row, out, to + j, add))
        store(out, to + width - 32, tail)


@inline
def _four(array: Array, at: int, apart: int) -> Any:
    a, b = load(array, at), load(array, at + apart)
    return join(a, b, load(array, at + 2 * apart), load(array, at + 3 * apart))


@inline
def _four_quads(
    source: Array, first: Array, weights: Array, out: Array, add: bool, o: int, line: Array
) -> None:
    apart, step = 4 * source.shape[1], 4 * len(first)
    for node in range(source.shape[1]):
        store(line, 16 * node, _four(source, o * apart + 4 * node, apart))
    for row in range(len(first)):
        at, to = 16 * first[row], o * step + 4 * row
        total = load_row(line, at) * weights[row, 0]
        for t in range(1, weights.shape[1]):
            total += load_row(line, at + 16 * t) * weights[row, np.uint64(t)]
        a, b, c, d = split(total + _four(out, to, step) if add else total)
        store(out, to, a)
        store(out, to + step, b)
        store(out, to + 2 * step, c)
        store(out, to + 3 * step, d)


@inline
def _one_line(
    source: Array, first: Array, weights: Array, out: Array, add: bool, o: int, k: int
) -> None:
    length, inner = source.shape[1:]
    taps = weights.shape[1]
    whole = taps // 4 * 4 if inner == 1 else 0
    for row in range(len(first)):
        parts = zero()
        for t in range(0, whole, 4):
            parts += load(source, o * length + first[row] + t) * load(weights, row * taps + t)
        total = lane(parts, 0) + lane(parts, 1) + lane(parts, 2) + lane(parts, 3)
        for t in range(whole, taps):
            total += source[o, np.uint64(first[row] + t), k] * weights[row, np.uint64(t)]
        out[o, row, k] = total + out[o, row, k] if add else total


@loop
def band(
    source: Array, first: Array, weights: Array, out: Array, add: bool, start: int, stop: int
) -> None:
    """out[o, i, k] = Σ_t weights[i, t] source[o, first[i] + t, k], for the lines in the range."""
    inner = source.shape[2]
    line = np.empty((source.shape[1] if inner == 4 else 0, 16), np.float32)
    while start < stop:
        o, k = divmod(start, inner)
        width = min(inner - k, stop - start)
        if width >= 32:
            width = width if width < STRIP + 32 else STRIP
            _strip(source, first, weights, out, add, o, k, width)
        elif inner == 4 and k == 0 and stop - start >= 16:
            width = 16
            _four_quads(source, first, weights, out, add, o, line)
        else:
            width = 1
            _one_line(source, first, weights, out, add, o, k)
        start += width
