"""The rigid motion that takes one varifold nearest to another. Their size is the unit of length."""

import itertools
from typing import Any

import numpy as np

from varimg.align.descent.distances import PairDistance
from varimg.extract.angular import AngularKernel
from varimg.extract.pooling import pooled
from varimg.extract.varifold import Varifold, centre_of, scatter_of
from varimg.grid import Array
from varimg.kernels.device import to_host
from varimg.shooting.lbfgs import minimise

WIDTHS = (0.7, 0.35)
ITERATIONS = 30
MAX_PARTICLES = 1500
CLEAR_GAIN = 0.8  # of the distance, for another start to beat the shapes as they lie


def find_rigid(
    source: Varifold,
    target: Varifold,
    kernel: AngularKernel,
    xp: Any = np,
    turn: Array | None = None,
) -> Array:
    """A homogeneous matrix, from the shapes as they lie and from each match of their main axes.

    A `turn` (n, n) that is known to be about right replaces those starts.
    """
    from scipy.linalg import expm, expm_frechet

    n = source.ndim
    own, other = (np.linalg.eigh(scatter_of(v))[1] for v in (source, target))
    turns = [(other * signs) @ own.T for signs in itertools.product((1, -1), repeat=n)]
    starts = [np.eye(n), *(t for t in turns if np.linalg.det(t) > 0)] if turn is None else [turn]

    source, target = (_thinned(v, kernel) for v in (source, target))
    offsets = source.positions - centre_of(source)
    distances = [PairDistance(target, width, kernel, np.float64, xp) for width in WIDTHS]
    weights = xp.asarray(source.weights)
    upper = np.triu_indices(n, 1)

    def skew(angles: Array) -> Array:
        matrix = np.zeros((n, n))
        matrix[upper] = angles
        return matrix - matrix.T

    def descend(start: Array) -> tuple[float, Array, Array]:
        x, d = xp.asarray(offsets @ start.T), xp.asarray(source.directions @ start.T)
        unknowns = np.concatenate([centre_of(target), np.zeros(len(upper[0]))])
        for distance in distances:

            def cost(unknowns: Array, distance: PairDistance = distance) -> tuple[float, Array]:
                spin = skew(unknowns[n:])
                turn, shift = xp.asarray(expm(spin)), xp.asarray(unknowns[:n])
                value, by_x, by_d, _ = distance(x @ turn.T + shift, d @ turn.T, weights)
                by_turn, by_shift = to_host(by_x.T @ x + by_d.T @ d), to_host(by_x.sum(axis=0))
                by_spin = expm_frechet(spin.T, by_turn, compute_expm=False)
                return value, np.concatenate([by_shift, (by_spin - by_spin.T)[upper]])

            found = minimise(
                cost,
                unknowns,
                iterations=ITERATIONS,
                first_step=lambda gradient: 0.05 / float(np.linalg.norm(gradient)),
                tolerance=1e-4,
            )
            unknowns = found.x
        excess = found.energies[-1] + 1e-3 * distances[-1].norm  # so that rounding breaks no tie
        return excess, expm(skew(unknowns[n:])) @ start, unknowns[:n]

    plain, *others = map(descend, starts)
    best = min(others, key=lambda fit: fit[0], default=plain)
    _, rotation, centre = best if best[0] < CLEAR_GAIN * plain[0] else plain
    matrix = np.eye(n + 1)
    matrix[:n, :n], matrix[:n, n] = rotation, centre - rotation @ centre_of(source)
    return matrix


def _thinned(varifold: Varifold, kernel: AngularKernel) -> Varifold:
    cell = WIDTHS[-1] / 4
    while len(varifold) > MAX_PARTICLES:
        varifold, cell = pooled(varifold, cell, even=kernel.is_even), 1.5 * cell
    return varifold
