"""Sums over all pairs of particles under a Gaussian exp(−|z|² / width²), in O(N) memory.

A particle has a position x (N, n), a momentum p (N, n) and a matrix M (N, n, n), all float32 or all
float64. The loops know three dimensions and one Gaussian, h = exp(−½ |z|²); 2D is padded with zeros
and lengths are scaled here. With z = xᵢ − xₖ, a = pₖ + Mₖ z and b = pᵢ − Mᵢ z,

    v(xᵢ) = Σₖ h a        H = ½ ‖v‖² = ½ Σᵢₖ h (⟨a, b⟩ + ⟨Mᵢ, Mₖ⟩)
"""

import math
from collections.abc import Sequence

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module, on_gpu

Particles = tuple[Array, Array, Array]  # x, p, M; or derivatives by them

PAIRS_PER_TASK = 250_000  # enough to outweigh handing the task to a thread


def velocity(points: Array, particles: Particles, width: float) -> Array:
    """v at `points` (P, n)."""
    scale = math.sqrt(2) / width
    out = _run("velocity", 3, _table(points * scale), _particle_table(particles, scale))
    return out[: points.shape[1]].T


def gradient(particles: Particles, width: float) -> Particles:
    """The derivatives of H by x, p and M. The last two are v and Dv at the particles."""
    scale = math.sqrt(2) / width
    out = _run("gradient", 15, _particle_table(particles, scale))
    return _derivatives(out, particles[0].shape[1], scale)


def curvature(particles: Particles, change: Particles, width: float) -> Particles:
    """The rate at which `gradient` changes as the particles move along `change`."""
    scale = math.sqrt(2) / width
    out = _run("curvature", 15, _particle_table(particles, scale), _particle_table(change, scale))
    return _derivatives(out, particles[0].shape[1], scale)


def overlap(
    at: tuple[Array, Array], of: tuple[Array, Array, Array], width: float, angular: Sequence[float]
) -> tuple[Array, Array, Array]:
    """Σₖ rₖ h γ(⟨d, dₖ⟩) `at` each (x, d), and its derivatives by x and d; `of` is (xₖ, dₖ, rₖ).

    `angular` is (a₀, a₁, a₂, b₀, b₁, b₂) in γ(c) = (a₀ + a₁ c + a₂ c²) exp(b₀ + b₁ c + b₂ c²).
    """
    (x, d), scale = at, math.sqrt(2) / width
    coefficients = array_module(x).asarray([[value] for value in angular], x.dtype)
    out = _run("overlap", 7, _table(x * scale, d), _table(of[0] * scale, *of[1:]), coefficients)
    n = x.shape[1]
    return out[6], out[:n].T * scale, out[3 : 3 + n].T


def _table(*fields: Array) -> Array:
    """One column per particle, with 1 row for each scalar, 3 for a vector and 9 for a matrix."""
    count, n = fields[0].shape
    rows = [3 ** (field.ndim - 1) for field in fields]
    table = array_module(fields[0]).zeros((sum(rows), count), fields[0].dtype)
    for index, field in enumerate(fields):
        first, rank = sum(rows[:index]), field.ndim - 1
        block = table[first : first + rows[index]].reshape(*[3] * rank, count)
        block[(slice(n),) * rank] = field.transpose(*range(1, field.ndim), 0)
    return table


def _particle_table(particles: Particles, scale: float) -> Array:
    x, p, m = particles
    return _table(x * scale, p, m * scale)


def _derivatives(out: Array, n: int, scale: float) -> Particles:
    by_m = out[6:].reshape(3, 3, -1)[:n, :n].transpose(2, 0, 1)
    return out[:n].T * scale, out[3 : 3 + n].T, by_m * scale


def _run(name: str, rows: int, *tables: Array) -> Array:
    """Call a loop for each column of the first table; it fills as many columns of `rows` rows."""
    from varimg.kernels.cpu import pairs

    count = tables[0].shape[1]
    sources = tables[:2][-1].shape[1]
    out = array_module(tables[0]).empty((rows, count), tables[0].dtype)
    if array_module(out) is not np:
        on_gpu(name, *tables, out)
        return out
    loop = getattr(pairs, name)
    tasks = threads.blocks(count, 1 + PAIRS_PER_TASK // sources)
    threads.each(lambda task: loop(*tables, out, task.start, task.stop), tasks)
    return out
