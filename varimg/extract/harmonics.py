"""Even spherical harmonics in MRtrix's basis, which is orthonormal, as polynomials.

On the sphere, the even harmonics up to order L span the same functions as the monomials
xᵃ yᵇ zᶜ with a + b + c = L, which are far cheaper to evaluate and to differentiate.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from varimg.extract.sphere import hemisphere
from varimg.grid import Array

MAX_ORDER = 16


def harmonic_count(order: int) -> int:
    return (order + 1) * (order + 2) // 2


def harmonic_order(count: int) -> int | None:
    """The order that has `count` coefficients, if there is one."""
    return next((n for n in range(0, MAX_ORDER + 1, 2) if harmonic_count(n) == count), None)


def degrees(order: int) -> Array:
    """The degree l of each coefficient."""
    even = np.arange(0, order + 1, 2)
    return np.repeat(even, 2 * even + 1)


def monomials(
    x: Array, y: Array, z: Array, order: int, scale: Array | float = 1.0
) -> Iterator[Array]:
    """`scale` xᵃ yᵇ zᶜ for a + b + c = `order`, by falling a, then falling b."""
    of_x, of_y, of_z = [scale * np.ones_like(x)], [np.ones_like(x)], [np.ones_like(x)]
    for _ in range(order):
        for powers, base in ((of_x, x), (of_y, y), (of_z, z)):
            powers.append(powers[-1] * base)
    for a in range(order, -1, -1):
        for b in range(order - a, -1, -1):
            yield of_x[a] * of_y[b] * of_z[order - a - b]


@cache
def from_monomials(order: int) -> Array:
    """The matrix that takes a row of monomials to a row of harmonics."""
    axes = _directions(order)
    return np.linalg.lstsq(_monomial_rows(axes, order), _harmonics(axes, order), rcond=None)[0]


def _harmonics(directions: Array, order: int) -> Array:
    """For m < 0 the imaginary part of √2 Y(l, |m|), and for m > 0 the real one."""
    x, y, z = directions.T
    columns = []
    for degree in range(0, order + 1, 2):
        for m in range(-degree, degree + 1):
            k = abs(m)
            ratio = math.factorial(degree - k) / math.factorial(degree + k)
            norm = math.sqrt((2 if m else 1) * (2 * degree + 1) / (4 * math.pi) * ratio)
            wave = Legendre.basis(degree).deriv(k)(z) * (-x - 1j * y) ** k
            columns.append(norm * (wave.imag if m < 0 else wave.real))
    return np.transpose(columns)


def basis(directions: Array, order: int) -> Array:
    """The harmonics (..., count) at unit `directions` (..., 3)."""
    return _monomial_rows(directions, order) @ from_monomials(order).astype(directions.dtype)


def _monomial_rows(directions: Array, order: int) -> Array:
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.stack(list(monomials(x, y, z, order)), axis=-1)


def _directions(order: int) -> Array:
    """More than enough for harmonics up to `order`."""
    return hemisphere(2 if order <= 8 else 3)


@cache
def _to_masses(order: int) -> Array:
    return np.linalg.pinv(basis(_directions(order), order))


def turn_harmonics(coefficients: Array, matrices: Array) -> Array:
    """Send the direction u of each function (N, count) to M u / |M u|, for M (N, 3, 3) or (3, 3).

    The function is taken as a sum of lobes of one shape, about the sharpest that its order can
    hold without ringing. They move and keep their shape and mass, as in MRtrix.
    """
    order = harmonic_order(coefficients.shape[-1]) or 0
    lobes = _directions(order)
    shape = np.exp(-3 * degrees(order) * (degrees(order) + 1) / (order + 1.5) ** 2)
    to_masses = _to_masses(order) / shape[:, None]
    moved = np.moveaxis(matrices, -2, 0) @ lobes.T  # (3, [N,] lobes)
    x, y, z = moved / np.maximum(np.linalg.norm(moved, axis=0), 1e-30)
    if matrices.ndim == 2:
        turning = to_masses @ basis(np.stack([x, y, z], axis=-1), order) * shape
        return coefficients @ turning.astype(coefficients.dtype)
    moments = [m.sum(axis=-1) for m in monomials(x, y, z, order, coefficients @ to_masses)]
    return (np.stack(moments, axis=-1) @ from_monomials(order) * shape).astype(coefficients.dtype)
