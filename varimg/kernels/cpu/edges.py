"""From grey values to edges and their channels. `varimg.kernels.edges` says what each computes."""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.batches import (
    BATCH,
    TABLE,
    WIDTH,
    load_columns,
    look_ahead,
    tabulate,
    value_at,
)
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import add_to, lane, load, load_row, quad, rotate, store, sums
from varimg.kernels.cpu.spline import Quad, combine, dot, load_jet, project, zero

ZERO, HALF, ONE, TWO, FOUR = (np.float32(number) for number in (0, 0.5, 1, 2, 4))
SIXTH = np.float32(1 / 6)
ROOT_2, PER_ROOT_2, PER_ROOT_6 = np.float32(2**0.5), np.float32(2**-0.5), np.float32(6**-0.5)
# By the share of known voxels around, a gradient fades in from 0.1 to 0.5 and is known from 0.6.
FADING_SLOPE, FADING_START = np.float32(2.5), np.float32(0.1)
KNOWN_SLOPE, KNOWN_START = np.float32(3), np.float32(0.6)


@inline
def _ramp(value: Any) -> Any:
    return min(max(value, ZERO), ONE)


@loop
def gradient_rows(
    values: Array,
    share: Array,
    columns: Array,
    out: Array,
    x_border: int,
    border: int,
    stride: int,
    start: int,
    stop: int,
) -> None:
    nx, ny, nz = values.shape
    xx, xy, xz = columns[0, 0], columns[0, 1], columns[0, 2]
    yx, yy, yz = columns[1, 0], columns[1, 1], columns[1, 2]
    zx, zy, zz = columns[2, 0], columns[2, 1], columns[2, 2]
    width, lanes = out.shape[1], quad(1, 1, 1, 0)
    # The sums across x and y, with one more at each end. Indices are unsigned, so that none is
    # checked for counting from the end and the loops vectorise.
    across = np.empty((3, nz + 2), np.float32)
    by_x, by_y, level = across[0], across[1], across[2]
    flat, one, two, three = out.reshape(-1), np.uint64(1), np.uint64(2), np.uint64(3)
    for row in range(start, stop):
        i, j = divmod(row * stride, ny + 2 * border)
        x, y = min(max(i - x_border, 0), nx - 1), min(max(j - border, 0), ny - 1)
        west, east = max(x - 1, 0), min(x + 1, nx - 1)
        south, north = max(y - 1, 0), min(y + 1, ny - 1)
        per_x = SIXTH * SIXTH / np.float32(max(east - west, 1))
        per_y = SIXTH * SIXTH / np.float32(max(north - south, 1))
        for z in range(np.uint64(nz)):
            a, b, c = values[west, south, z], values[west, y, z], values[west, north, z]
            d, e, f = values[x, south, z], values[x, y, z], values[x, north, z]
            g, h, k = values[east, south, z], values[east, y, z], values[east, north, z]
            by_x[z + one] = (g - a + FOUR * (h - b) + k - c) * per_x
            by_y[z + one] = (c - a + FOUR * (f - d) + k - g) * per_y
            level[z + one] = (a + c + g + k + FOUR * (b + d + f + h + FOUR * e)) * (SIXTH * SIXTH)
        by_x[0], by_x[nz + 1], by_y[0], by_y[nz + 1] = by_x[1], by_x[nz], by_y[1], by_y[nz]
        level[0] = TWO * level[1] - level[min(2, nz)]
        level[nz + 1] = TWO * level[nz] - level[max(nz - 1, 1)]
        known = ONE if i == x + x_border and j == y + border else ZERO
        first = 4 * (row * width + border)
        for z in range(np.uint64(nz)):
            dx = by_x[z] + FOUR * by_x[z + one] + by_x[z + two]
            dy = by_y[z] + FOUR * by_y[z + one] + by_y[z + two]
            dz = (level[z + two] - level[z]) * HALF
            to = np.uint64(first) + np.uint64(4) * z
            flat[to] = dx * xx + dy * yx + dz * zx
            flat[to + one] = dx * xy + dy * yy + dz * zy
            flat[to + two] = dx * xz + dy * yz + dz * zz
            flat[to + three] = known
        if border:
            store(out, first - 4, load(out, first) * lanes)
            store(out, first + 4 * nz, load(out, first + 4 * nz - 4) * lanes)
        for n in range(width if len(share) else 0):
            around, to = share[np.uint64(row * stride * width + n)], 4 * (row * width + n)
            fading = _ramp(FADING_SLOPE * (around - FADING_START))
            sure = _ramp(KNOWN_SLOPE * (around - KNOWN_START))
            store(out, to, load(out, to) * quad(fading, fading, fading, sure))


@inline
def _locate(
    table: Array, field: Array, m: Array, places: Array, at: int, step: int, count: int
) -> None:
    """Tabulate the stencils where the columns `m` take `count` places, `step` floats apart."""
    for k in range(0, count, WIDTH):
        x, y, z, _ = load_columns(places, at + step * k, step, count - k)
        nodes = (
            x * m[0, 0] + y * m[1, 0] + z * m[2, 0] + m[3, 0],
            x * m[0, 1] + y * m[1, 1] + z * m[2, 1] + m[3, 1],
            x * m[0, 2] + y * m[1, 2] + z * m[2, 2] + m[3, 2],
        )
        tabulate(table, k, field, nodes, ONE)


@loop
def soft_edges(
    field: Array, frame: Array, places: Array, gain: float, out: Array, start: int, stop: int
) -> None:
    table, step = np.empty(TABLE, np.float32), 4 * places.shape[1]
    # Short loops, because the processor overlaps the iterations of those and not of a long one.
    for begin in range(start, stop, BATCH):
        count = min(BATCH, stop - begin)
        _locate(table, field, frame, places, step * (begin + 1) - 4, step, count)
        for k in range(count):
            look_ahead(field, table, k)
            store(out, 4 * (begin + k), value_at(field, table, k))
        for i in range(begin, begin + count):
            found = load(out, 4 * i)
            g = found * quad(gain, gain, gain, 0)
            if step == 16:
                jx, jy, jz, _ = load_jet(places, i)
                g = project(jx, jy, jz, g)
            store(out, 4 * i, g * (ONE / np.sqrt(dot(g, g) + ONE)) + found * quad(0, 0, 0, 1))


@loop
def edge_products(ours: Array, theirs: Array, out: Array, start: int, stop: int) -> None:
    each = -(-len(ours) // len(out))
    for part in range(start, stop):
        plain, squared, crossed = zero(), zero(), ZERO
        for i in range(part * each, min((part + 1) * each, len(ours))):
            a, b = load(ours, 4 * i), load(theirs, 4 * i)
            products = sums(a * a, a * b, b * b)
            weighed = products * lane(a, 3)
            plain += weighed
            squared += weighed * products
            crossed += lane(weighed, 0) * lane(products, 2)
        store(out, 8 * part, plain)
        store(out, 8 * part + 4, squared + quad(0, 0, 0, crossed))


@loop
def squares(fields: Array, lanes: Array, out: Array, start: int, stop: int) -> None:
    a, b, c, d = lanes[0], lanes[1], lanes[2], lanes[3]
    flat, one, two, three = fields.reshape(-1), np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = 0
    for group in range(len(fields)):
        for i in range(np.uint64(start), np.uint64(stop)):
            at = np.uint64(4) * (np.uint64(group * len(out)) + i)
            x, y, z, w = flat[at], flat[at + one], flat[at + two], flat[at + three]
            out[i] += a * x * x + b * y * y + c * z * z + d * w * w


@inline
def _three_nodes(position: Any, length: int) -> Any:
    """Along one axis: the first of a quadratic spline's nodes, and their weights."""
    free = position - HALF
    held: Any = min(free, np.float32(length - 2)) if free > 0 else ZERO
    first: Any = min(np.int64(held), length - 3)
    t = held - np.float32(first)
    low, high = HALF * (ONE - t) * (ONE - t), HALF * t * t
    return first, low, ONE - low - high, high


@inline
def _mixed(mixing: Array, group: int, line: Array, at: int) -> Quad:
    """One group of channels, from the nine moments at `at` in `line`."""
    total = zero()
    for k in range(3):
        row = 36 * group + 12 * k
        x, y, z = load(mixing, row), load(mixing, row + 4), load(mixing, row + 8)
        total += combine(x, y, z, load(line, at + 4 * k))
    return total


@loop
def spread_channels(
    fields: Array,
    place: Array,
    points: Array,
    edges: Array,
    weighed: Array,
    mixing: Array,
    start: int,
    stop: int,
) -> None:
    """Fill the planes from `start` to `stop`.

    Particles that follow each other in a row are summed on one line of nodes first, as moments.
    Only that line is turned into channels and spread across, which takes a ninth of the work.
    """
    groups, nx, ny, nz, _ = fields.shape
    deep = nz > 1
    last, length, across = (2, nz, 3) if deep else (1, ny, 1)
    line, frame, scale = np.zeros(12 * length, np.float32), load(place, 0), place[3]
    i = 0
    while i < len(points):
        x, y = points[i, 0], points[i, 1]
        plane, x_low, x_middle, x_high = _three_nodes(x * scale + place[0], nx)
        end = i + 1
        while end < len(points) and points[end, 0] == x and (points[end, 1] == y or not deep):
            end += 1
        begin, i = i, end
        if plane + 3 <= start or plane >= stop:
            continue
        lowest, highest = length, 0
        for k in range(begin, end):
            position = load(points, 4 * k) * scale + frame
            first, low, middle, high = _three_nodes(lane(position, last), length)
            lowest, highest = min(lowest, first), max(highest, first + 3)
            a = load(edges, 4 * k)
            weighted = a * lane(load(weighed, 4 * k), 3)
            square, crossed = weighted * a, weighted * rotate(a)
            for n, weight in enumerate((low, middle, high)):
                add_to(line, 12 * (first + n), weighted * weight)
                add_to(line, 12 * (first + n) + 4, square * weight)
                add_to(line, 12 * (first + n) + 8, crossed * weight)
        row, y_low, y_middle, y_high = 0, ONE, ZERO, ZERO
        if deep:
            row, y_low, y_middle, y_high = _three_nodes(y * scale + place[1], ny)
        for node in range(lowest, highest):
            for group in range(groups):
                channels = _mixed(mixing, group, line, 12 * node)
                for u, by_x in enumerate((x_low, x_middle, x_high)):
                    if start <= plane + u < stop:
                        to = 4 * (((group * nx + plane + u) * ny + row) * nz + node)
                        add_to(fields, to, channels * (by_x * y_low))
                        if across > 1:
                            add_to(fields, to + 4 * nz, channels * (by_x * y_middle))
                            add_to(fields, to + 8 * nz, channels * (by_x * y_high))
            for k in range(3):
                store(line, 12 * node + 4 * k, zero())


@loop
def detail_channels(
    field: Array, levels: Array, weights: Array, out: Array, start: int, stop: int
) -> None:
    flat, one, two, three = field.reshape(-1), np.uint64(1), np.uint64(2), np.uint64(3)
    last = len(out) - 1
    # A loop for each few rows: one that wrote to all nine would not vectorise.
    known, xs, ys, zs = out[last], out[0], out[1], out[2]
    for i in range(np.uint64(start), np.uint64(stop)):
        at = np.uint64(4) * i
        x, y, z = flat[at], flat[at + one], flat[at + two]
        shrink = ONE / np.sqrt(x * x + y * y + z * z + levels[i] * levels[i])
        xs[i], ys[i], zs[i], known[i] = x * shrink, y * shrink, z * shrink, flat[at + three]
    xy, xz, yz, flat_part, deep_part = (3, 4, 5, 6, 7) if last == 8 else (2, 0, 0, 3, 0)
    for i in range(np.uint64(start), np.uint64(stop if last == 8 else start)):
        x, y, z, weight = xs[i], ys[i], zs[i], known[i] * weights[i]
        out[xz, i], out[yz, i] = ROOT_2 * weight * x * z, ROOT_2 * weight * y * z
        out[deep_part, i] = PER_ROOT_6 * weight * (x * x + y * y - TWO * z * z)
        zs[i] = weight * z
    for i in range(np.uint64(start), np.uint64(stop)):
        x, y, weight = xs[i], ys[i], known[i] * weights[i]
        out[xy, i] = ROOT_2 * weight * x * y
        out[flat_part, i] = PER_ROOT_2 * weight * (x * x - y * y)
        xs[i], ys[i] = weight * x, weight * y


@loop
def turned_cells(
    fields: Array, frames: Array, turns: Array, points: Array, out: Array, start: int, stop: int
) -> None:
    groups, channels = len(fields), 4 * len(fields)
    table, found = np.empty(TABLE, np.float32), np.empty((BATCH, 4), np.float32)
    plain, turned = np.empty((channels, BATCH), np.float32), np.empty(BATCH, np.float32)
    while start < stop:
        pose, begin = divmod(start, len(points))
        count = min(stop - start, len(points) - begin, BATCH)
        _locate(table, fields[0], frames[pose], points, 4 * begin, 4, count)
        for group in range(groups):
            field = fields[group]
            for k in range(count):
                store(found, 4 * k, value_at(field, table, k))
            for k in range(0, count, WIDTH):
                for c, row in enumerate(load_columns(found, 4 * k, 4, count - k)):
                    store(plain, BATCH * (4 * group + c) + k, row)
        for k in range(0, count, WIDTH):
            energy = load_row(plain, k) * ZERO
            for c in range(channels + 1):
                row = energy
                if c < channels:
                    row = load_row(plain, k) * turns[pose, c, 0]
                    for source in range(1, channels):
                        row += load_row(plain, BATCH * source + k) * turns[pose, c, source]
                    energy += row * row
                if k + WIDTH <= count:
                    store(out, (pose * (channels + 1) + c) * len(points) + begin + k, row)
                else:
                    store(turned, 0, row)
                    for rest in range(count - k):
                        out[pose, c, begin + k + rest] = turned[rest]
        start += count


@loop
def runs_from_ends(mask: Array, out: Array, start: int, stop: int) -> None:
    _, length, inner = mask.shape
    for line in range(start, stop):
        o, k, low, high = np.uint64(line // inner), np.uint64(line % inner), 0, length - 1
        while low < length and mask[o, np.uint64(low), k]:
            out[o, np.uint64(low), k] = True
            low += 1
        while high > low and mask[o, np.uint64(high), k]:
            out[o, np.uint64(high), k] = True
            high -= 1


@inline
def _nearest(position: Any, length: int) -> Any:
    held: Any = min(position, np.float32(length - 1)) if position > 0 else ZERO
    return np.uint64(np.int64(held))


@loop
def look_up(mask: Array, frame: Array, points: Array, out: Array, start: int, stop: int) -> None:
    nx, ny, nz = mask.shape
    mx, my, mz, shift = load_jet(frame, 0)
    for i in range(start, stop):
        at = combine(mx, my, mz, load(points, 4 * i)) + shift + HALF
        x, y, z = lane(at, 0), lane(at, 1), lane(at, 2)
        u, v, w = _nearest(x, nx), _nearest(y, ny), _nearest(z, nz)
        out[0, np.uint64(i)] = mask[u, v, w]
        out[1, np.uint64(i)] = (x >= 0) & (x < nx) & (y >= 0) & (y < ny) & (z >= 0) & (z < nz)
