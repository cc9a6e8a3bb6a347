"""The cost of single particles of fibres. `varimg.kernels.fibres` says what it computes."""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline, loop
from varimg.kernels.cpu.simd import load, quad, rotate, store, sums
from varimg.kernels.cpu.spline import (
    Quad,
    combine,
    dot,
    expansion,
    extent,
    load_jet,
    project,
    stencil,
    store_jet,
    zero,
)

ONE, TWO = np.float32(1), np.float32(2)
TINY = np.float32(1e-8)


@inline
def _back(v: Quad) -> Quad:
    """Undoes `rotate`."""
    return rotate(rotate(v))


@inline
def _products(v: Quad) -> Any:
    """(x², y², z²), (xy, yz, zx) and 1 / |v|²."""
    return v * v, v * rotate(v), ONE / (dot(v, v) + TINY)


@loop
def fibre_cost(
    fields: Array,
    frame: Array,
    points: Array,
    lobes: Array,
    powers: Array,
    jets: Array,
    start: int,
    stop: int,
) -> float:
    box, group_size = extent(fields[0]), fields[0].size
    mx, my, mz, shift = load_jet(frame, 0)
    three = quad(1, 1, 1, 0)
    found, pull = np.empty((5, 4, 4), np.float32), np.empty((5, 4), np.float32)
    total, count = 0.0, lobes.shape[1]
    for i in range(start, stop):
        jx, jy, jz, y = load_jet(jets, i)
        weight = points[i, 3]
        at, plane, weights, slopes, inside = stencil(box, combine(mx, my, mz, y) + shift)
        for group in range(5):
            where = at + group * group_size, plane, weights, slopes, inside
            dx, dy, dz, value = expansion(fields, box, where)[0]
            store_jet(found, group, dx, dy, dz, zero() - value * three)

        # The five groups of the turned fixed moments, less the moving ones.
        a, b, c, d, e = (
            load(found, 12),
            load(found, 28),
            load(found, 44),
            load(found, 60),
            load(found, 76),
        )
        for k in range(count):
            s, p, inverse = _products(combine(jx, jy, jz, load(lobes, 4 * (i * count + k))))
            mass = lobes[i, k, 3] * inverse * inverse
            heavy = p * mass
            a += s * s * mass
            b += p * heavy
            c += s * heavy
            d += rotate(s) * heavy
            e += _back(s) * heavy

        # Half the norm's gradient by each group. Traces give the second moments and the mass.
        squares, mixed = a + b + _back(b), c + d + e
        by_squares = squares * powers[1] + three * (dot(squares, three) * powers[0])
        by_mixed = mixed * (TWO * powers[1])
        ga = a * powers[2] + by_squares
        gb = b * (6 * powers[2]) + by_squares + rotate(by_squares)
        gc = c * (4 * powers[2]) + by_mixed
        gd = d * (4 * powers[2]) + by_mixed
        ge = e * (12 * powers[2]) + by_mixed
        total += weight * dot(a * ga + b * gb + c * gc + d * gd + e * ge, three)

        for group, half in enumerate((ga, gb, gc, gd, ge)):
            store(pull, 4 * group, half)
        fx, fy, fz = zero(), zero(), zero()
        for group in range(5):
            dx, dy, dz, _ = load_jet(found, group)
            half = load(pull, 4 * group)
            fx, fy, fz = fx + dx * half, fy + dy * half, fz + dz * half
        by_y = project(mx, my, mz, sums(fx, fy, fz)) * (-TWO * weight)

        gx, gy, gz = zero(), zero(), zero()
        for k in range(count):
            v = combine(jx, jy, jz, load(lobes, 4 * (i * count + k)))
            s, p, inverse = _products(v)
            by_s = ga * s * TWO + gc * p + _back(gd * p) + rotate(ge * p)
            by_p = gb * p * TWO + gc * s + gd * rotate(s) + ge * _back(s)
            by_v = by_s * v * TWO + by_p * rotate(v) + _back(by_p * v)
            by_v -= v * (dot(by_v, v) * inverse)  # a lobe's length does not count
            by_v *= TWO * weight * lobes[i, k, 3] * inverse * inverse
            gx += by_v * lobes[i, k, 0]
            gy += by_v * lobes[i, k, 1]
            gz += by_v * lobes[i, k, 2]
        store_jet(jets, i, gx, gy, gz, by_y)
    return total
