"""Quadratic B-splines for a batch of particles at a time: the fast form of `spline`.

The stencils of sixteen particles are found at once, and kept in a table. A jet is one row, whose
quads are ∂x, ∂y, ∂z and the value, so each multiplication serves all four. Neighbours that share x
and y, as the particles of an image do, also share the sums over those two axes.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline
from varimg.kernels.cpu.simd import (
    add_to,
    but_first,
    but_second,
    but_third,
    fourfold,
    if_equal,
    if_less,
    join,
    load,
    load_row,
    prefetch,
    quad,
    split,
    store,
    transposed,
    truncate,
)

Row = Any  # sixteen float32 lanes

BATCH = 64  # particles, whose tables stay in the first cache
WIDTH = 16
# A table is (3, 7, BATCH): for each axis the first node, the three weights and the three slopes.
TABLE = 3, 7, BATCH
FIRST, WEIGHT, SLOPE = 0, 1, 4
AHEAD = 3  # rows of y
GAP = 3  # nodes along z between two particles, up to which they are of one run
LINE = GAP * BATCH + 3, 4, 4  # the jets on the nodes of a run


@inline
def _quads(array: Array, at: int, step: int, last: int, k: int) -> Row:
    return join(
        load(array, at + step * min(k, last)),
        load(array, at + step * min(k + 4, last)),
        load(array, at + step * min(k + 8, last)),
        load(array, at + step * min(k + 12, last)),
    )


@inline
def load_columns(array: Array, at: int, step: int, count: int) -> Any:
    """The four lanes of sixteen quads, `step` floats apart. Beyond `count`, the last repeats."""
    last = count - 1
    return transposed(
        _quads(array, at, step, last, 0),
        _quads(array, at, step, last, 1),
        _quads(array, at, step, last, 2),
        _quads(array, at, step, last, 3),
    )


@inline
def _store_quads(array: Array, at: int, step: int, last: int, k: int, row: Row) -> None:
    a, b, c, d = split(row)
    store(array, at + step * min(k, last), a)
    store(array, at + step * min(k + 4, last), b)
    store(array, at + step * min(k + 8, last), c)
    store(array, at + step * min(k + 12, last), d)


@inline
def store_columns(array: Array, at: int, step: int, count: int, columns: Any) -> None:
    """The reverse of `load_columns`, with three columns and a zero."""
    x, y, z = columns
    a, b, c, d = transposed(x, y, z, fourfold(quad(0, 0, 0, 0)))
    _store_quads(array, at, step, count - 1, 0, a)
    _store_quads(array, at, step, count - 1, 1, b)
    _store_quads(array, at, step, count - 1, 2, c)
    _store_quads(array, at, step, count - 1, 3, d)


@inline
def _tabulate_axis(table: Array, at: int, position: Row, length: int, scale: float) -> None:
    free, deep = position - 0.5, length > 1
    held = if_less(0, free, free, 0)
    held = if_less(held, max(length - 2, 0), held, max(length - 2, 0))
    first = truncate(held)
    first = if_less(first, max(length - 3, 0), first, max(length - 3, 0))
    inside = if_equal(free, held, scale * deep, 0)
    t = held - first
    low, high = (1 - t) * (1 - t) * (0.5 if deep else 1), t * t * 0.5
    store(table, at, first)
    store(table, at + BATCH * WEIGHT, low)
    store(table, at + BATCH * (WEIGHT + 1), 1 - low - high)
    store(table, at + BATCH * (WEIGHT + 2), high)
    store(table, at + BATCH * SLOPE, (t - 1) * inside)
    store(table, at + BATCH * (SLOPE + 1), (1 - t - t) * inside)
    store(table, at + BATCH * (SLOPE + 2), t * inside)


@inline
def tabulate(table: Array, k: int, field: Array, nodes: Any, scale: float) -> None:
    """From `k` on, the stencils at sixteen positions `nodes`, with slopes times `scale`."""
    for axis in range(3):
        _tabulate_axis(table, 7 * BATCH * axis + k, nodes[axis], field.shape[axis], scale)


@inline
def tabulate_points(
    table: Array, field: Array, place: Array, points: Array, begin: int, count: int
) -> None:
    scale = place[3]
    for k in range(0, count, WIDTH):
        x, y, z, _ = load_columns(points, 4 * (begin + k), 4, count - k)
        nodes = x * scale + place[0], y * scale + place[1], z * scale + place[2]
        tabulate(table, k, field, nodes, scale)


@inline
def _read(table: Array, axis: int, entry: int, k: int) -> float:
    return table.flat[np.uint64(BATCH * (7 * axis + entry) + k)]


@inline
def _three(table: Array, axis: int, entry: int, k: int) -> Any:
    return (
        _read(table, axis, entry, k),
        _read(table, axis, entry + 1, k),
        _read(table, axis, entry + 2, k),
    )


@inline
def _first(table: Array, axis: int, k: int) -> int:
    return int(_read(table, axis, FIRST, k))


@inline
def _corner(field: Array, table: Array, k: int) -> int:
    row = _first(table, 0, k) * field.shape[1] + _first(table, 1, k)
    return 4 * (row * field.shape[2] + _first(table, 2, k))


@inline
def _across(table: Array, k: int) -> Any:
    """The factors of a jet's row for the three nodes along x, and for those along y."""
    (a, b, c), (da, db, dc) = _three(table, 0, WEIGHT, k), _three(table, 0, SLOPE, k)
    along_x = but_first(a, da), but_first(b, db), but_first(c, dc)
    (a, b, c), (da, db, dc) = _three(table, 1, WEIGHT, k), _three(table, 1, SLOPE, k)
    return along_x, (but_second(a, da), but_second(b, db), but_second(c, dc))


@inline
def _along_z(table: Array, k: int, node: int) -> Row:
    return but_third(_read(table, 2, WEIGHT + node, k), _read(table, 2, SLOPE + node, k))


@inline
def _over_y(field: Array, at: int, factors: Any) -> Row:
    step = 4 * field.shape[2]
    a, b, c = load(field, at), load(field, at + step), load(field, at + 2 * step)
    return fourfold(a) * factors[0] + fourfold(b) * factors[1] + fourfold(c) * factors[2]


@inline
def _over_sheet(field: Array, at: int, across: Any) -> Row:
    """The sum over the nine nodes of one z."""
    (a, b, c), along_y = across
    step = 4 * field.shape[1] * field.shape[2]
    return (
        _over_y(field, at, along_y) * a
        + _over_y(field, at + step, along_y) * b
        + _over_y(field, at + 2 * step, along_y) * c
    )


@inline
def jet_at(field: Array, table: Array, k: int) -> Row:
    at, across = _corner(field, table, k), _across(table, k)
    found = _over_sheet(field, at, across) * _along_z(table, k, 0)
    if field.shape[2] > 1:
        found += _over_sheet(field, at + 4, across) * _along_z(table, k, 1)
        found += _over_sheet(field, at + 8, across) * _along_z(table, k, 2)
    return found


@inline
def look_ahead(field: Array, table: Array, k: int) -> None:
    """Fetch what the particles a few rows on will read, from a field too large for the cache."""
    row = 4 * field.shape[2]
    at, step = _corner(field, table, k) + AHEAD * row, row * field.shape[1]
    for plane in range(3):
        prefetch(field, at + plane * step)
        prefetch(field, at + plane * step + row)


@inline
def _rows(field: Array, at: int, weights: Any) -> Row:
    step = 4 * field.shape[2]
    a, b, c = load_row(field, at), load_row(field, at + step), load_row(field, at + 2 * step)
    return a * weights[0] + b * weights[1] + c * weights[2]


@inline
def value_at(field: Array, table: Array, k: int) -> Any:
    """The last quad of `jet_at`. Without derivatives, a row can hold the three nodes along z."""
    at, step = _corner(field, table, k), 4 * field.shape[1] * field.shape[2]
    if field.shape[2] == 1 or at + 2 * step + 8 * field.shape[2] + 16 > field.size:
        return split(jet_at(field, table, k))[3]
    x, y, z = _three(table, 0, WEIGHT, k), _three(table, 1, WEIGHT, k), _three(table, 2, WEIGHT, k)
    a, b, c, _ = split(
        _rows(field, at, y) * x[0]
        + _rows(field, at + step, y) * x[1]
        + _rows(field, at + 2 * step, y) * x[2]
    )
    return a * z[0] + b * z[1] + c * z[2]


@inline
def _run(field: Array, table: Array, points: Array, begin: int, k: int, count: int) -> Any:
    """Where the run of particles from `k` on ends, and how many nodes along z it reaches."""
    at, end = np.uint64(4 * (begin + k)), k + 1
    x, y, z = points.flat[at], points.flat[at + np.uint64(1)], _read(table, 2, FIRST, k)
    while end < count:
        at, ahead = np.uint64(4 * (begin + end)), _read(table, 2, FIRST, end)
        if not (points.flat[at] == x and points.flat[at + np.uint64(1)] == y):
            break
        if not z <= ahead <= z + np.float32(GAP):
            break
        z, end = ahead, end + 1
    return end, int(z) - _first(table, 2, k) + min(field.shape[2], 3)


@inline
def read_jets(
    field: Array, table: Array, line: Array, points: Array, span: Any, jets: Array, to: int
) -> None:
    """The jets at the tabulated points of `span` = (begin, count), into `jets` from `to` on."""
    begin, count = span
    k = 0
    while k < count:
        end, nodes = _run(field, table, points, begin, k, count)
        at, across, origin = _corner(field, table, k), _across(table, k), _first(table, 2, k)
        for node in range(nodes):
            store(line, 16 * node, _over_sheet(field, at + 4 * node, across))
        for i in range(k, end):
            near = 16 * (_first(table, 2, i) - origin)
            found = load_row(line, near) * _along_z(table, i, 0)
            if nodes > 1:
                found += load_row(line, near + 16) * _along_z(table, i, 1)
                found += load_row(line, near + 32) * _along_z(table, i, 2)
            store(jets, 16 * (to + i), found)
        k = end


@inline
def _add_sheet(field: Array, at: int, table: Array, k: int, planes: Any, amounts: Any) -> None:
    """The transpose of `_over_sheet`, on the `planes` of x from one of the three to another."""
    dx, dy, value = amounts
    step = 4 * field.shape[2]
    weights, slopes = _three(table, 1, WEIGHT, k), _three(table, 1, SLOPE, k)
    for i in range(planes[0], planes[1]):
        weight, to = _read(table, 0, WEIGHT + i, k), at + i * step * field.shape[1]
        even, odd = value * weight + dx * _read(table, 0, SLOPE + i, k), dy * weight
        add_to(field, to, even * weights[0] + odd * slopes[0])
        add_to(field, to + step, even * weights[1] + odd * slopes[1])
        add_to(field, to + 2 * step, even * weights[2] + odd * slopes[2])


@inline
def _add_line(field: Array, table: Array, k: int, planes: Any, line: Array, nodes: int) -> None:
    at, whole = _corner(field, table, k), nodes // 4 * 4
    for node in range(0, whole, 4):
        dx, dy = _quads(line, 16 * node, 4, 12, 0), _quads(line, 16 * node + 4, 4, 12, 0)
        value = _quads(line, 16 * node + 8, 4, 12, 0) + _quads(line, 16 * node + 12, 4, 12, 0)
        _add_sheet(field, at + 4 * node, table, k, planes, (dx, dy, value))
    for node in range(whole, nodes):
        x, y, z, plain = split(load_row(line, 16 * node))
        _add_sheet(field, at + 4 * node, table, k, planes, (x, y, z + plain))


@inline
def add_jets(
    field: Array,
    table: Array,
    line: Array,
    points: Array,
    span: Any,
    jets: Array,
    since: int,
    owned: Any,
) -> None:
    """The transpose of `read_jets`, added to the planes of x from `owned[0]` to `owned[1]`."""
    begin, count = span
    k, nothing = 0, fourfold(quad(0, 0, 0, 0))
    while k < count:
        end, nodes = _run(field, table, points, begin, k, count)
        # The three nodes in reach are summed in registers, and stored as they fall behind.
        a = b = c = nothing
        node, origin = 0, _first(table, 2, k)
        for i in range(k, end):
            while node < _first(table, 2, i) - origin:
                store(line, 16 * node, a)
                a, b, c, node = b, c, nothing, node + 1
            amount = load_row(jets, 16 * (since + i))
            a += amount * _along_z(table, i, 0)
            b += amount * _along_z(table, i, 1)
            c += amount * _along_z(table, i, 2)
        store(line, 16 * node, a)
        store(line, 16 * node + 16, b)
        store(line, 16 * node + 32, c)
        plane = _first(table, 0, k)
        planes = max(owned[0] - plane, 0), min(owned[1] - plane, 3)
        _add_line(field, table, k, planes, line, nodes)
        k = end
