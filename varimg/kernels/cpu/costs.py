"""Costs of single particles. `varimg.kernels.costs` says what each loop computes."""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.batches import (
    BATCH,
    LINE,
    TABLE,
    WIDTH,
    Row,
    add_jets,
    jet_at,
    load_columns,
    look_ahead,
    read_jets,
    store_columns,
    tabulate,
    tabulate_points,
)
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import (
    fourfold,
    if_less,
    join,
    lane,
    load,
    quad,
    sqrt,
    store,
    sums,
    total,
)
from varimg.kernels.cpu.spline import (
    combine,
    expansion,
    extent,
    load_jet,
    project,
    stencil,
    store_jet,
    zero,
)

ONE, TWO = np.float32(1), np.float32(2)
CRUSHED = np.float32(0.05)  # below this det J the penalty goes on as a parabola, and stays finite
LEAST_VOLUME, VOLUME_WALL = np.float32(0.25), np.float32(60)
MOST_STRAIN, STRAIN_WALL = np.float32(3.5), np.float32(0.3)


# The costs of volume and of edges take sixteen particles at once. A vector is then a tuple of three
# rows, and a matrix a tuple of three such columns.


@inline
def _dot(a: Any, b: Any) -> Row:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _times(a: Any, factor: Row) -> Any:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def _plus(a: Any, b: Any, factor: Row) -> Any:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inline
def _combine(matrix: Any, by: Any) -> Any:
    return _plus(_plus(_times(matrix[0], by[0]), matrix[1], by[1]), matrix[2], by[2])


@inline
def _project(matrix: Any, onto: Any) -> Any:
    return _dot(matrix[0], onto), _dot(matrix[1], onto), _dot(matrix[2], onto)


@inline
def _column(jets: Array, index: int, column: int, count: int) -> Any:
    x, y, z, _ = load_columns(jets, 16 * index + 4 * column, 16, count)
    return x, y, z


@inline
def _fourth(jets: Array, index: int, column: int, count: int) -> Row:
    return load_columns(jets, 16 * index + 4 * column, 16, count)[3]


@inline
def _matrix(jets: Array, index: int, count: int) -> Any:
    return (
        _column(jets, index, 0, count),
        _column(jets, index, 1, count),
        _column(jets, index, 2, count),
    )


@inline
def _store_matrix(jets: Array, index: int, count: int, matrix: Any) -> None:
    for column in range(3):
        store_columns(jets, 16 * index + 4 * column, 16, count, matrix[column])


@inline
def _sum(costs: Row, count: int) -> float:
    """Of the first `count` lanes."""
    lanes = join(quad(0, 1, 2, 3), quad(4, 5, 6, 7), quad(8, 9, 10, 11), quad(12, 13, 14, 15))
    return total(if_less(lanes, count, costs, 0))


@inline
def _volume(matrix: Any, weight: Row, volume: Row, flat: bool) -> Any:
    """The particles' shares of `volume_cost`, and their gradients by J."""
    jx, jy, jz = matrix
    if flat:
        jz = fourfold(zero()), fourfold(zero()), fourfold(zero()) + 1
    yz, zx, xy = _cross(jy, jz), _cross(jz, jx), _cross(jx, jy)
    d = _dot(jx, yz)
    held = if_less(d, CRUSHED, CRUSHED, d)
    inverse, below = 1 / held, d - held
    slope, bend = 1 - inverse * inverse, inverse * inverse * inverse * below
    squeezed = if_less(d, LEAST_VOLUME, LEAST_VOLUME - d, 0)
    cost = weight * (held + inverse - 2 + (slope + bend) * below)
    cost += volume * VOLUME_WALL * squeezed * squeezed
    by_d = weight * (slope + 2 * bend) - volume * (2 * VOLUME_WALL) * squeezed
    # J⁻¹ is the cofactors over d. Behind the volume's wall d levels off, so that this stays finite.
    depth = if_less(d, 0, 1, squeezed * (1 / LEAST_VOLUME))
    per_d = 1 / (if_less(d, 0, 0, d) + depth * depth * (LEAST_VOLUME / 2))
    inverted = (_dot(yz, yz) + _dot(zx, zx) + _dot(xy, xy)) * (per_d * per_d)
    square = _dot(jx, jx) + _dot(jy, jy) + _dot(jz, jz) + inverted
    if not total(if_less(square, MOST_STRAIN * MOST_STRAIN, 0, volume)):
        return cost, (_times(yz, by_d), _times(zx, by_d), _times(xy, by_d))
    strain = sqrt(if_less(square, MOST_STRAIN * MOST_STRAIN, MOST_STRAIN * MOST_STRAIN, square))
    per_strain, wall = 1 / strain, volume * STRAIN_WALL
    share = MOST_STRAIN * per_strain
    cost += wall * share * (strain - MOST_STRAIN) * (strain - MOST_STRAIN)
    rate = wall * share * (1 - share * share)
    by_d -= rate * inverted * per_d * (1 - depth)
    turn = rate * per_d * per_d
    gx = _plus(_plus(_plus(_times(yz, by_d), jx, rate), _cross(zx, jz), turn), _cross(jy, xy), turn)
    gy = _plus(_plus(_plus(_times(zx, by_d), jy, rate), _cross(xy, jx), turn), _cross(jz, yz), turn)
    gz = _plus(_plus(_plus(_times(xy, by_d), jz, rate), _cross(yz, jy), turn), _cross(jx, zx), turn)
    return cost, (gx, gy, gz)


@loop
def volume_cost(
    jets: Array, weight: float, volume: float, flat: bool, start: int, stop: int
) -> float:
    cost, nothing = 0.0, fourfold(zero())
    for i in range(start, stop, WIDTH):
        count = stop - i
        costs, gradient = _volume(_matrix(jets, i, count), nothing + weight, nothing + volume, flat)
        _store_matrix(jets, i, count, gradient)
        store_columns(jets, 16 * i + 12, 16, count, (nothing, nothing, nothing))
        cost += _sum(costs, count)
    return cost


@inline
def _axes(frame: Array) -> Any:
    return (
        (frame[0, 0], frame[0, 1], frame[0, 2]),
        (frame[1, 0], frame[1, 1], frame[1, 2]),
        (frame[2, 0], frame[2, 1], frame[2, 2]),
    )


@inline
def _locate(table: Array, field: Array, frame: Array, jets: Array, since: int, count: int) -> None:
    """The field's stencils at the places y of a batch of jets."""
    for k in range(0, count, WIDTH):
        x, y, z = _combine(_axes(frame), _column(jets, since + k, 3, count - k))
        tabulate(table, k, field, (x + frame[3, 0], y + frame[3, 1], z + frame[3, 2]), ONE)


@inline
def _compare(a: Any, weight: Row, g: Any, mix: Array) -> Any:
    """The cost between a and b = g / √(g² + 1), and its gradient by g."""
    linear, binet, trace, own = mix[0], mix[1], mix[2], mix[3]
    shrink = 1 / sqrt(_dot(g, g) + 1)
    b = _times(g, shrink)
    aa, ab, bb = _dot(a, a), _dot(a, b), _dot(b, b)
    alone = own * (ONE - trace) * bb
    cost = linear * (aa + own * bb - 2 * ab) + binet * (
        (ONE - trace) * aa * aa + alone * bb + 2 * (trace * aa * bb - ab * ab)
    )
    # The gradient by b is 2 (of_b · b − of_a · a).
    of_a = linear + TWO * binet * ab
    of_b = linear * own + TWO * binet * (alone + trace * aa)
    rate = 2 * weight * shrink
    return weight * cost, _plus(
        _times(b, rate * (of_b - of_b * bb + of_a * ab)), a, 0 - rate * of_a
    )


@inline
def _edge_batch(given: Any, span: Any, jets: Array, since: int, table: Array, seen: Array) -> float:
    """`edge_cost` of the particles of `span` = (begin, count), whose jets start at `since`."""
    field, frame, points, edges, shades, mix = given
    begin, count = span
    _locate(table, field, frame, jets, since, count)
    for k in range(count):
        look_ahead(field, table, k)
        store(seen, 16 * k, jet_at(field, table, k))
    for k in range(count if len(shades) else 0):
        seen[np.uint64(k), 3, 3] -= shades[np.uint64(begin + k)]
    cost, stiffness = 0.0, mix[4]
    for k in range(0, count, WIDTH):
        i, left = since + k, count - k
        matrix, gradient = _matrix(jets, i, left), _column(seen, k, 3, left)
        ax, ay, az, weight = load_columns(edges, 4 * (begin + k), 4, left)
        costs, by_g = _compare((ax, ay, az), weight, _project(matrix, gradient), mix)
        by_node = _project(_matrix(seen, k, left), _combine(matrix, by_g))
        if len(shades):
            miss = _fourth(seen, k, 3, left) * mix[6]
            root, share = sqrt(1 + miss * miss), TWO * mix[5] * weight
            costs += share * (root - 1)
            slopes = _fourth(seen, k, 0, left), _fourth(seen, k, 1, left), _fourth(seen, k, 2, left)
            by_node = _plus(by_node, slopes, share * mix[6] * miss / root)
        store_columns(jets, 16 * i + 12, 16, left, _project(_axes(frame), by_node))
        volume = load_columns(points, 4 * (begin + k), 4, left)[3] * (1 if stiffness else 0)
        penalties, (gx, gy, gz) = _volume(matrix, volume * stiffness, volume, field.shape[2] == 1)
        gx, gy = _plus(gx, gradient, by_g[0]), _plus(gy, gradient, by_g[1])
        _store_matrix(jets, i, left, (gx, gy, _plus(gz, gradient, by_g[2])))
        cost += _sum(costs + penalties, left)
    return cost


@loop
def edge_cost(
    field: Array,
    frame: Array,
    points: Array,
    edges: Array,
    shades: Array,
    mix: Array,
    jets: Array,
    start: int,
    stop: int,
) -> float:
    given = field, frame, points, edges, shades, mix
    table, seen = np.empty(TABLE, np.float32), np.empty((BATCH, 4, 4), np.float32)
    cost = 0.0
    for begin in range(start, stop, BATCH):
        span = begin, min(BATCH, stop - begin)
        cost += _edge_batch(given, span, jets, begin, table, seen)
    return cost


@loop
def spline_edge_cost(
    field: Array,
    frame: Array,
    points: Array,
    edges: Array,
    shades: Array,
    mix: Array,
    spline: Array,
    place: Array,
    gradient: Array,
    start: int,
    stop: int,
) -> float:
    given = field, frame, points, edges, shades, mix
    table, seen = np.empty(TABLE, np.float32), np.empty((BATCH, 4, 4), np.float32)
    own, line = np.empty(TABLE, np.float32), np.empty(LINE, np.float32)
    jets, cost = np.empty((BATCH, 4, 4), np.float32), 0.0
    for begin in range(start, stop, BATCH):
        span = begin, min(BATCH, stop - begin)
        tabulate_points(own, spline, place, points, begin, span[1])
        read_jets(spline, own, line, points, span, jets, 0)
        cost += _edge_batch(given, span, jets, 0, table, seen)
        add_jets(gradient, own, line, points, span, jets, 0, (0, len(gradient)))
    return cost


@loop
def channel_cost(
    fields: Array, frame: Array, points: Array, wanted: Array, jets: Array, start: int, stop: int
) -> float:
    box = extent(fields[0])
    mx, my, mz, shift = load_jet(frame, 0)
    group_size = fields[0].size
    cost = 0.0
    for i in range(start, stop):
        node = combine(mx, my, mz, load(jets, 16 * i + 12)) + shift
        at, plane, weights, slopes, inside = stencil(box, node)
        gx, gy, gz, square = zero(), zero(), zero(), zero()
        for group in range(len(fields)):
            where = at + group * group_size, plane, weights, slopes, inside
            dx, dy, dz, value = expansion(fields, box, where)[0]
            miss = value - load(wanted, 4 * (group * len(points) + i))
            gx, gy, gz, square = (
                gx + dx * miss,
                gy + dy * miss,
                gz + dz * miss,
                square + miss * miss,
            )
        force = sums(gx, gy, gz) + quad(lane(gx, 3), lane(gy, 3), lane(gz, 3), 0)
        weight = points[i, 3]
        store_jet(jets, i, zero(), zero(), zero(), project(mx, my, mz, force) * (TWO * weight))
        cost += weight * total(square)
    return cost
