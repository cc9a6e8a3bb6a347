"""Quadratic B-splines at one point: the pieces that the lattice loops are made of.

A field is (X, Y, Z, 4), with at least 3 nodes along each axis, or Z = 1 in 2D. Positions are in
nodes. Beyond half a node inside the border, the field continues unchanged along that axis.
"""

from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu.jit import inline
from varimg.kernels.cpu.simd import (
    if_equal,
    if_less,
    lane,
    load,
    quad,
    rotate,
    store,
    sums,
    truncate,
)

Quad = Any  # four float32 lanes
Stencil = Any  # see `stencil`


@inline
def zero() -> Quad:
    return quad(0, 0, 0, 0)


@inline
def dot(a: Quad, b: Quad) -> float:
    product = a * b
    return lane(product, 0) + lane(product, 1) + lane(product, 2)


@inline
def cross(a: Quad, b: Quad) -> Quad:
    return rotate(a * rotate(b) - rotate(a) * b)


@inline
def combine(x: Quad, y: Quad, z: Quad, by: Quad) -> Quad:
    """The matrix with columns x, y, z, times `by`."""
    return x * lane(by, 0) + y * lane(by, 1) + z * lane(by, 2)


@inline
def project(x: Quad, y: Quad, z: Quad, onto: Quad) -> Quad:
    """The transpose of the matrix with columns x, y, z, times `onto`."""
    return sums(x * onto, y * onto, z * onto)


@inline
def extent(field: Array) -> Any:
    """What `stencil` needs to know of a field; made once, outside the loop over points."""
    nx, ny, nz = field.shape[:3]
    deep = nz > 1
    limit = quad(nx - 2, ny - 2, nz - 2 if deep else 0, 0)
    last = quad(nx - 3, ny - 3, nz - 3 if deep else 0, 0)
    return limit, last, quad(1, 1, deep, 0), 4 * ny * nz, 4 * nz, deep


@inline
def stencil(box: Any, position: Quad) -> Stencil:
    """The first of the 27 nodes, then per axis their weights, slopes, and 1 unless clamped."""
    limit, last, used, x_stride, y_stride, _ = box
    free = position - 0.5
    held = if_less(zero(), free, free, zero())
    held = if_less(held, limit, held, limit)
    first = truncate(held)
    first = if_less(first, last, first, last)
    inside = if_equal(free, held, used, zero())
    t = held - first
    rest = quad(1, 1, 1, 1) - t
    low, high = rest * rest * 0.5, t * t * 0.5
    low = if_equal(used, zero(), quad(1, 1, 1, 1), low)
    plane = np.int64(lane(first, 0))
    at = plane * x_stride + np.int64(lane(first, 1)) * y_stride + 4 * np.int64(lane(first, 2))
    weights = low, quad(1, 1, 1, 1) - low - high, high
    slopes = (t - 1) * inside, (rest - t) * inside, t * inside
    return at, plane, weights, slopes, inside


@inline
def _along(a: Quad, b: Quad, c: Quad, weights: Any, axis: int) -> Quad:
    return a * lane(weights[0], axis) + b * lane(weights[1], axis) + c * lane(weights[2], axis)


@inline
def _second(a: Quad, b: Quad, c: Quad, inside: Quad, axis: int) -> Quad:
    return (a + c - b - b) * lane(inside, axis)


@inline
def _row(field: Array, at: int, stride: int, where: Stencil) -> Any:
    """Along y: the value and its first and second derivative. LLVM drops what goes unused."""
    _, _, w, d, inside = where
    a, b, c = load(field, at), load(field, at + stride), load(field, at + 2 * stride)
    return _along(a, b, c, w, 1), _along(a, b, c, d, 1), _second(a, b, c, inside, 1)


@inline
def _sheet(field: Array, box: Any, at: int, where: Stencil) -> Any:
    """Over x and y: the value, ∂x, ∂y, ∂xx, ∂xy, ∂yy."""
    _, _, w, d, inside = where
    a, ay, ayy = _row(field, at, box[4], where)
    b, by, byy = _row(field, at + box[3], box[4], where)
    c, cy, cyy = _row(field, at + 2 * box[3], box[4], where)
    return (
        _along(a, b, c, w, 0),
        _along(a, b, c, d, 0),
        _along(ay, by, cy, w, 0),
        _second(a, b, c, inside, 0),
        _along(ay, by, cy, d, 0),
        _along(ayy, byy, cyy, w, 0),
    )


@inline
def expansion(field: Array, box: Any, where: Stencil) -> Any:
    """(∂x, ∂y, ∂z, value) and (∂xx, ∂xy, ∂xz, ∂yy, ∂yz, ∂zz) of a field."""
    at, _, w, d, inside = where
    a, ax, ay, axx, axy, ayy = _sheet(field, box, at, where)
    if not box[5]:
        return (ax, ay, zero(), a), (axx, axy, zero(), ayy, zero(), zero())
    b, bx, by, bxx, bxy, byy = _sheet(field, box, at + 4, where)
    c, cx, cy, cxx, cxy, cyy = _sheet(field, box, at + 8, where)
    first = (
        _along(ax, bx, cx, w, 2),
        _along(ay, by, cy, w, 2),
        _along(a, b, c, d, 2),
        _along(a, b, c, w, 2),
    )
    second = (
        _along(axx, bxx, cxx, w, 2),
        _along(axy, bxy, cxy, w, 2),
        _along(ax, bx, cx, d, 2),
        _along(ayy, byy, cyy, w, 2),
        _along(ay, by, cy, d, 2),
        _second(a, b, c, inside, 2),
    )
    return first, second


@inline
def jet(field: Array, box: Any, position: Quad) -> Any:
    """(∂x, ∂y, ∂z, value) of a field."""
    return expansion(field, box, stencil(box, position))[0]


@inline
def _add(field: Array, at: int, amount: Quad) -> None:
    store(field, at, load(field, at) + amount)


@inline
def _add_row(field: Array, at: int, stride: int, where: Stencil, dy: Quad, value: Quad) -> None:
    _, _, w, d, _ = where
    _add(field, at, value * lane(w[0], 1) + dy * lane(d[0], 1))
    _add(field, at + stride, value * lane(w[1], 1) + dy * lane(d[1], 1))
    _add(field, at + 2 * stride, value * lane(w[2], 1) + dy * lane(d[2], 1))


@inline
def _add_sheet(field: Array, box: Any, at: int, where: Stencil, x: Any, load_: Any) -> None:
    _, _, w, d, _ = where
    weight, slope = x
    dx, dy, dz, value = load_
    value, dy, dz = value * weight + dx * slope, dy * weight, dz * weight
    z = lane(w[0], 2)
    _add_row(field, at, box[4], where, dy * z, value * z + dz * lane(d[0], 2))
    if box[5]:
        z = lane(w[1], 2)
        _add_row(field, at + 4, box[4], where, dy * z, value * z + dz * lane(d[1], 2))
        z = lane(w[2], 2)
        _add_row(field, at + 8, box[4], where, dy * z, value * z + dz * lane(d[2], 2))


@inline
def add_jet(field: Array, box: Any, where: Stencil, amounts: Any, start: int, stop: int) -> None:
    """The transpose of `jet`, added to the planes of x from `start` to `stop` only."""
    at, plane, w, d, _ = where
    for k in range(3):
        if start <= plane + k < stop:
            x = lane(w[k], 0), lane(d[k], 0)
            _add_sheet(field, box, at + k * box[3], where, x, amounts)


@inline
def _add_values(field: Array, at: int, stride: int, w: Any, value: Quad) -> None:
    _add(field, at, value * lane(w[0], 1))
    _add(field, at + stride, value * lane(w[1], 1))
    _add(field, at + 2 * stride, value * lane(w[2], 1))


@inline
def add_value(field: Array, box: Any, where: Stencil, value: Quad, start: int, stop: int) -> None:
    """`add_jet` with no derivatives, at half the cost."""
    at, plane, w, _, _ = where
    for k in range(3):
        if start <= plane + k < stop:
            share, to = value * lane(w[k], 0), at + k * box[3]
            _add_values(field, to, box[4], w, share * lane(w[0], 2))
            if box[5]:
                _add_values(field, to + 4, box[4], w, share * lane(w[1], 2))
                _add_values(field, to + 8, box[4], w, share * lane(w[2], 2))


@inline
def load_jet(jets: Array, index: int) -> Any:
    at = 16 * index
    return load(jets, at), load(jets, at + 4), load(jets, at + 8), load(jets, at + 12)


@inline
def store_jet(jets: Array, index: int, dx: Quad, dy: Quad, dz: Quad, value: Quad) -> None:
    at = 16 * index
    store(jets, at, dx)
    store(jets, at + 4, dy)
    store(jets, at + 8, dz)
    store(jets, at + 12, value)
