"""How maps and velocities turn the three kinds of direction."""

from collections.abc import Callable

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module

TRANSPORTS = ("tangent", "normal", "area")


def generator(matrices: Array, transport: str) -> Array:
    """L(A) for matrices (N, n, n), such that u̇ = L(Dv) u. L is its own adjoint, so M = L(q uᵀ)."""
    if transport == "tangent":
        return matrices
    minus_transposed = -matrices.transpose(0, 2, 1)
    if transport == "normal":
        return minus_transposed
    trace = matrices.diagonal(0, 1, 2).sum(axis=1)
    identity = array_module(matrices).eye(matrices.shape[1], dtype=matrices.dtype)
    return minus_transposed + trace[:, None, None] * identity


def turn(jacobians: Array, directions: Array, transport: str) -> Array:
    """Dφ d, Dφ⁻ᵀ d or det Dφ · Dφ⁻ᵀ d."""
    if transport == "tangent":
        return times(jacobians, directions)
    cofactors, determinants = _cofactors(jacobians)
    area = times(cofactors, directions)
    return area if transport == "area" else area / determinants[:, None]


def turn_back(jacobians: Array, turned: Array, by_turned: Array, transport: str) -> Array:
    """The gradient by Dφ from that by `turn`'s result u, for which δu = L(δDφ Dφ⁻¹) u."""
    cofactors, determinants = _cofactors(jacobians)
    return generator(outer(by_turned, turned), transport) @ cofactors / determinants[:, None, None]


def jacobians_of(move: Callable[[Array], Array], points: Array, step: float) -> Array:
    """Dφ (N, n, n) of any map, by central differences."""
    shifts = step * np.eye(points.shape[1])
    return np.stack([move(points + s) - move(points - s) for s in shifts], axis=2) / (2 * step)


def across(vectors: Array, directions: Array) -> Array:
    """The part of each vector that is orthogonal to its unit direction."""
    return vectors - (vectors * directions).sum(axis=-1, keepdims=True) * directions


def outer(a: Array, b: Array) -> Array:
    return a[:, :, None] * b[:, None, :]


def times(matrices: Array, vectors: Array) -> Array:
    return array_module(vectors).einsum("iab,ib->ia", matrices, vectors)


def _cofactors(matrices: Array) -> tuple[Array, Array]:
    """det A · A⁻ᵀ, and det A."""
    if matrices.shape[1] == 2:
        cofactors = generator(matrices, "area")
    else:
        xp = array_module(matrices)
        a = xp.ascontiguousarray(matrices.transpose(1, 2, 0))  # long rows are far quicker
        others = (1, 2), (2, 0), (0, 1)
        minors = [a[i, k] * a[j, m] - a[i, m] * a[j, k] for i, j in others for k, m in others]
        cofactors = xp.stack(minors).T.reshape(-1, 3, 3)
    return cofactors, (cofactors[:, 0] * matrices[:, 0]).sum(axis=1)
