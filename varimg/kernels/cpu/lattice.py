"""Between particles and lattices. `varimg.kernels.lattice` says what each loop computes.

`place` is (offset x, y, z, scale): a point p lies at node p · scale + offset. Loops that read run
over the particles from `start` to `stop`. Loops that spread own the planes from `start` to `stop`
and look at every particle, so that no two threads write to one node and every node sums in the
same order, however many threads there are.
"""

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.batches import (
    BATCH,
    LINE,
    TABLE,
    add_jets,
    jet_at,
    read_jets,
    tabulate_points,
    value_at,
)
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import lane, load, quad, split, store
from varimg.kernels.cpu.spline import (
    Quad,
    add_jet,
    add_value,
    combine,
    cross,
    dot,
    expansion,
    extent,
    jet,
    load_jet,
    project,
    stencil,
    zero,
)


@inline
def node_of(points: Array, index: int, place: Quad) -> Quad:
    return load(points, 4 * index) * lane(place, 3) + place


@inline
def _reaches(field: Array, position: Quad, start: int, stop: int) -> bool:
    x = min(max(lane(position, 0), 0), field.shape[0])
    return start - 3 < x < stop + 3


@loop
def gather(field: Array, place: Array, points: Array, out: Array, start: int, stop: int) -> None:
    table = np.empty(TABLE, np.float32)
    for begin in range(start, stop, BATCH):
        count = min(BATCH, stop - begin)
        tabulate_points(table, field, place, points, begin, count)
        for k in range(count):
            store(out, 4 * (begin + k), value_at(field, table, k))


@loop
def gather_jets(
    field: Array, place: Array, points: Array, out: Array, start: int, stop: int
) -> None:
    table, line = np.empty(TABLE, np.float32), np.empty(LINE, np.float32)
    for begin in range(start, stop, BATCH):
        count = min(BATCH, stop - begin)
        tabulate_points(table, field, place, points, begin, count)
        read_jets(field, table, line, points, (begin, count), out, begin)


@loop
def determinants(
    field: Array, place: Array, points: Array, out: Array, start: int, stop: int
) -> None:
    table, line = np.empty(TABLE, np.float32), np.empty(LINE, np.float32)
    jets = np.empty((BATCH, 4, 4), np.float32)
    for begin in range(start, stop, BATCH):
        count = min(BATCH, stop - begin)
        tabulate_points(table, field, place, points, begin, count)
        read_jets(field, table, line, points, (begin, count), jets, 0)
        for k in range(count):
            dx, dy, dz, _ = load_jet(jets, k)
            x, y, z = dx + quad(1, 0, 0, 0), dy + quad(0, 1, 0, 0), dz + quad(0, 0, 1, 0)
            out[begin + k] = dot(x, cross(y, z))


@loop
def spread(field: Array, place: Array, points: Array, values: Array, start: int, stop: int) -> None:
    box, frame = extent(field), load(place, 0)
    for i in range(len(points)):
        position = node_of(points, i, frame)
        if _reaches(field, position, start, stop):
            add_value(field, box, stencil(box, position), load(values, 4 * i), start, stop)


@loop
def spread_jets(
    field: Array, place: Array, points: Array, jets: Array, start: int, stop: int
) -> None:
    table, line, frame = np.empty(TABLE, np.float32), np.empty(LINE, np.float32), load(place, 0)
    for begin in range(0, len(points), BATCH):
        count = min(BATCH, len(points) - begin)
        for i in range(begin, begin + count):
            if _reaches(field, node_of(points, i, frame), start, stop):
                tabulate_points(table, field, place, points, begin, count)
                add_jets(field, table, line, points, (begin, count), jets, begin, (start, stop))
                break


@loop
def spread_dipoles(
    field: Array,
    place: Array,
    points: Array,
    values: Array,
    moments: Array,
    arms: Array,
    start: int,
    stop: int,
) -> None:
    box, frame = extent(field), load(place, 0)
    for i in range(len(points)):
        position = node_of(points, i, frame)
        if _reaches(field, position, start, stop):
            moment, arm = load(moments, 4 * i), load(arms, 4 * i) * -place[3]
            x, y, z = moment * lane(arm, 0), moment * lane(arm, 1), moment * lane(arm, 2)
            amounts = x, y, z, load(values, 4 * i)
            add_jet(field, box, stencil(box, position), amounts, start, stop)


@loop
def flow(
    velocity: Array,
    place: Array,
    q: Array,
    p: Array,
    dt: float,
    new_q: Array,
    new_p: Array,
    start: int,
    stop: int,
) -> None:
    table = np.empty(TABLE, np.float32)
    for begin in range(start, stop, BATCH):
        count = min(BATCH, stop - begin)
        tabulate_points(table, velocity, place, q, begin, count)
        for k in range(count):
            at = 4 * (begin + k)
            if len(p):
                dx, dy, dz, v = split(jet_at(velocity, table, k))
                momentum = load(p, at)
                store(new_p, at, momentum - project(dx, dy, dz, momentum) * dt)
            else:
                v = value_at(velocity, table, k)
            store(new_q, at, load(q, at) + v * dt)


@loop
def flow_back(
    velocity: Array,
    response: Array,
    place: Array,
    q: Array,
    p: Array,
    dt: float,
    alpha: Array,
    beta: Array,
    last: bool,
    first: bool,
    start: int,
    stop: int,
) -> None:
    box, frame, scale = extent(velocity), load(place, 0), place[3]
    rate = dt * scale
    for i in range(start, stop):
        where = stencil(box, node_of(q, i, frame))
        a, momentum = load(alpha, 4 * i), load(p, 4 * i)
        if last:
            b = zero()
            dx, dy, dz, _ = expansion(velocity, box, where)[0]
            a += project(dx, dy, dz, a) * rate
        elif first:
            b = load(beta, 4 * i)
            dx, dy, dz, _ = expansion(velocity, box, where)[0]
            b -= combine(dx, dy, dz, b) * rate
        else:
            b = load(beta, 4 * i)
            (dx, dy, dz, _), (xx, xy, xz, yy, yz, zz) = expansion(velocity, box, where)
            bend = project(
                combine(xx, xy, xz, b), combine(xy, yy, yz, b), combine(xz, yz, zz, b), momentum
            )
            a += (project(dx, dy, dz, a) - bend * scale) * rate
            b -= combine(dx, dy, dz, b) * rate
        if first:
            w = expansion(response, box, where)[0][3]
        else:
            dx, dy, dz, w = expansion(response, box, where)[0]
            store(alpha, 4 * i, a + project(dx, dy, dz, momentum) * scale)
        store(beta, 4 * i, b + w)


@inline
def _newton_step(dx: Quad, dy: Quad, dz: Quad, miss: Quad) -> Quad:
    """The solution s of [dx dy dz] s = miss; where the map folds, a step that goes its way."""
    volume = dot(dx, cross(dy, dz))
    if volume < 1e-3:
        return miss
    return project(cross(dy, dz), cross(dz, dx), cross(dx, dy), miss) * (1 / volume)


@loop
def invert(
    field: Array, place: Array, points: Array, out: Array, axes: Array, start: int, stop: int
) -> None:
    box, frame, scale = extent(field), load(place, 0), place[3]
    ex, ey, ez, _ = load_jet(axes, 0)
    enough = (5e-4 / scale) ** 2
    for i in range(start, stop):
        target = load(points, 4 * i)
        best, step, least = load(out, 4 * i), zero(), 1e30
        for _ in range(60):
            x = best - step
            dx, dy, dz, u = jet(field, box, x * scale + frame)
            miss = x + u - target
            distance = dot(miss, miss)
            if distance < least:
                best, least = x, distance
                step = _newton_step(dx * scale + ex, dy * scale + ey, dz * scale + ez, miss)
                length = dot(step, step) * scale * scale
                if length < 1e-3 or distance < enough:  # Newton's next error is its square
                    best -= step
                    break
                if length > 1:
                    step *= 1 / length**0.5
            else:
                step *= 0.5
        store(out, 4 * i, best)
