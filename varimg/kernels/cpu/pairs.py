"""Sums over all pairs of particles. `varimg.kernels.pairs` states what each one computes.

Tables have one column per particle, so that the inner loop, over sources, vectorises. Each loop
fills columns `start` to `stop` of `out`. Vectors are tuples of 3, and matrices tuples of 3 rows.
No literal number enters the arithmetic: it would turn float32 into float64.
"""

from typing import Any

from varimg.grid import Array
from varimg.kernels.cpu.exp import exp
from varimg.kernels.cpu.jit import inline, loop

Vector = tuple[Any, Any, Any]
Matrix = tuple[Vector, Vector, Vector]


@inline
def _vector(table: Array, row: int, i: int) -> Vector:
    return table[row, i], table[row + 1, i], table[row + 2, i]


@inline
def _matrix(table: Array, row: int, i: int) -> Matrix:
    return _vector(table, row, i), _vector(table, row + 3, i), _vector(table, row + 6, i)


@inline
def _store(table: Array, row: int, i: int, a: Vector) -> None:
    table[row, i], table[row + 1, i], table[row + 2, i] = a


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _add(a: Vector, s: float, b: Vector) -> Vector:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inline
def _add_product(a: Vector, m: Matrix, b: Vector) -> Vector:
    """a + m b"""
    return a[0] + _dot(m[0], b), a[1] + _dot(m[1], b), a[2] + _dot(m[2], b)


@inline
def _add_transposed(a: Vector, m: Matrix, b: Vector) -> Vector:
    """a + mᵀ b"""
    return _add(_add(_add(a, b[0], m[0]), b[1], m[1]), b[2], m[2])


@inline
def _add_matrix(m: Matrix, s: float, n: Matrix) -> Matrix:
    """m + s n"""
    return _add(m[0], s, n[0]), _add(m[1], s, n[1]), _add(m[2], s, n[2])


@inline
def _add_outer(m: Matrix, a: Vector, b: Vector) -> Matrix:
    """m + a bᵀ"""
    return _add(m[0], a[0], b), _add(m[1], a[1], b), _add(m[2], a[2], b)


@inline
def _contract(m: Matrix, n: Matrix) -> float:
    return _dot(m[0], n[0]) + _dot(m[1], n[1]) + _dot(m[2], n[2])


@loop
def velocity(targets: Array, sources: Array, out: Array, start: int, stop: int) -> None:
    zero, half = out.dtype.type(0), out.dtype.type(0.5)
    for i in range(start, stop):
        x = _vector(targets, 0, i)
        v = (zero, zero, zero)
        for k in range(sources.shape[1]):
            z = _minus(x, _vector(sources, 0, k))
            a = _add_product(_vector(sources, 3, k), _matrix(sources, 6, k), z)
            v = _add(v, exp(-half * _dot(z, z)), a)
        _store(out, 0, i, v)


@loop
def gradient(table: Array, out: Array, start: int, stop: int) -> None:
    zero, half = out.dtype.type(0), out.dtype.type(0.5)
    null = (zero, zero, zero)
    for i in range(start, stop):
        x, p, m = _vector(table, 0, i), _vector(table, 3, i), _matrix(table, 6, i)
        force, v, dv = null, null, (null, null, null)
        for k in range(table.shape[1]):
            mk = _matrix(table, 6, k)
            z = _minus(x, _vector(table, 0, k))
            back = _minus(null, z)
            h = exp(-half * _dot(z, z))
            a = _add_product(_vector(table, 3, k), mk, z)
            b = _add_product(p, m, back)
            e = _dot(a, b) + _contract(m, mk)
            force = _add(force, h, _add(_add_transposed(null, mk, b), e, back))
            v = _add(v, h, a)
            dv = _add_matrix(dv, h, _add_outer(mk, a, back))
        _store(out, 0, i, _add_transposed(force, m, _minus(null, v)))
        _store(out, 3, i, v)
        _store(out, 6, i, dv[0])
        _store(out, 9, i, dv[1])
        _store(out, 12, i, dv[2])


@loop
def curvature(table: Array, change: Array, out: Array, start: int, stop: int) -> None:
    # `gradient`, differentiated line by line: a trailing underscore marks a change, and h_ = t h.
    zero, half = out.dtype.type(0), out.dtype.type(0.5)
    null = (zero, zero, zero)
    for i in range(start, stop):
        x, p, m = _vector(table, 0, i), _vector(table, 3, i), _matrix(table, 6, i)
        x_, p_, m_ = _vector(change, 0, i), _vector(change, 3, i), _matrix(change, 6, i)
        force_, v, v_, dv_ = null, null, null, (null, null, null)
        for k in range(table.shape[1]):
            mk, mk_ = _matrix(table, 6, k), _matrix(change, 6, k)
            z, z_ = _minus(x, _vector(table, 0, k)), _minus(x_, _vector(change, 0, k))
            back, back_ = _minus(null, z), _minus(null, z_)
            h, t = exp(-half * _dot(z, z)), _dot(z, back_)
            a = _add_product(_vector(table, 3, k), mk, z)
            b = _add_product(p, m, back)
            b_ = _add_product(_add_product(p_, m_, back), m, back_)
            # These two take in the change of h: they are (h a)_ / h and (h mk)_ / h.
            mk_ = _add_matrix(mk_, t, mk)
            a_ = _add(_vector(change, 3, k), t, _vector(table, 3, k))
            a_ = _add_product(_add_product(a_, mk_, z), mk, z_)
            e = _dot(a, b) + _contract(m, mk)
            e_ = _dot(a_, b) + _dot(a, b_) + _contract(m_, mk) + _contract(m, mk_)
            pull = _add_transposed(_add_transposed(null, mk_, b), mk, b_)
            force_ = _add(force_, h, _add(_add(pull, e_, back), e, back_))
            v, v_ = _add(v, h, a), _add(v_, h, a_)
            dv_ = _add_matrix(dv_, h, _add_outer(_add_outer(mk_, a_, back), a, back_))
        force_ = _add_transposed(force_, m_, _minus(null, v))
        _store(out, 0, i, _add_transposed(force_, m, _minus(null, v_)))
        _store(out, 3, i, v_)
        _store(out, 6, i, dv_[0])
        _store(out, 9, i, dv_[1])
        _store(out, 12, i, dv_[2])


@loop
def overlap(
    targets: Array, sources: Array, angular: Array, out: Array, start: int, stop: int
) -> None:
    zero, half = out.dtype.type(0), out.dtype.type(0.5)
    null = (zero, zero, zero)
    a0, a1, a2 = _vector(angular, 0, 0)
    b0, b1, b2 = _vector(angular, 3, 0)
    for i in range(start, stop):
        x, d = _vector(targets, 0, i), _vector(targets, 3, i)
        total, by_x, by_d = zero, null, null
        for k in range(sources.shape[1]):
            back, dk = _minus(_vector(sources, 0, k), x), _vector(sources, 3, k)
            c = _dot(d, dk)
            factor = a0 + c * (a1 + c * a2)
            h = sources[6, k] * exp(b0 + c * (b1 + c * b2) - half * _dot(back, back))
            total += h * factor
            by_x = _add(by_x, h * factor, back)
            by_d = _add(by_d, h * (a1 + (c + c) * a2 + factor * (b1 + (c + c) * b2)), dk)
        _store(out, 0, i, by_x)
        _store(out, 3, i, by_d)
        out[6, i] = total
