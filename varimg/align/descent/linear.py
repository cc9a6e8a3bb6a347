"""Rigid and affine maps that minimise a sum of terms."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from varimg.align.descent.terms import Term
from varimg.align.workspace import THIN, Workspace
from varimg.grid import Array
from varimg.kernels.device import array_module, to_host, uploaded
from varimg.kernels.selection import attempt
from varimg.shooting.lbfgs import Minimum, minimise


def generators_of(space: Workspace, motion: str) -> Array:
    """Matrices (k, 4, 4) that span the motions. Each moves the foreground by about one unit.

    'unsheared' is a similarity on the way to an affine map, which leaves a slab's thickness alone.
    """
    unit, n = np.eye(4), space.ndim
    radius = space.size / 3
    found = [np.outer(unit[i], unit[3]) for i in range(n)]
    thick = 2 * space.half >= min(THIN, space.size / 2)
    for i in range(n):
        for j in range(i, n):
            shear = np.outer(unit[i], unit[j]) / radius
            if i != j:
                found.append(shear - shear.T)
            if motion == "affine" and thick[i] and thick[j]:
                found.append(shear + shear.T)
    if motion == "similarity":
        found.append(np.diag(np.arange(4) < n) / radius)
    if motion == "unsheared":
        found.append(np.diag(np.pad(thick, (0, 4 - n))) / radius)
    return np.array(found)


def cayley(generator: Array) -> Array:
    """(I − X/2)⁻¹ (I + X/2): near exp X, and exactly a rotation where X is skew."""
    unit = np.eye(len(generator))
    return np.linalg.solve(unit - generator / 2, unit + generator / 2)


class MatrixCost:
    """The terms' cost under a matrix (4, 4), and its gradient by that matrix."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = [(term, term.points.copy()) for term in terms]
        for _, homogeneous in self._terms:
            homogeneous[:, 3] = 1

    def __call__(self, matrix: Array) -> tuple[float, Array]:
        # A point's jet is linear in (x, 1): J is the same everywhere, and y = matrix · (x, 1).
        to_jet = np.zeros((4, 4, 4), np.float32)
        to_jet[:, 3, :3], to_jet[3, :3, :3] = matrix[:3].T, matrix[:3, :3].T
        cost, gradient = 0.0, np.zeros((4, 4))
        for term, points in self._terms:
            jets = points @ array_module(points).asarray(to_jet.reshape(4, 16))
            cost += term(jets.reshape(-1, 4, 4))
            moments = to_host(points.T @ jets).reshape(4, 4, 4)
            gradient[:3] += moments[:, 3, :3].T
            gradient[:3, :3] += moments[3, :3, :3].T
        return cost, gradient


def refine(
    space: Workspace,
    terms: Sequence[Term],
    start: Array,
    *,
    motion: str | Array,
    scale: float,
    iterations: int,
    tolerance: float = 2e-3,
) -> tuple[Array, tuple[float, ...]]:
    """Improve the matrix `start` (4, 4) on terms that are smooth at `scale`; also the energies.

    `motion` is a kind of map, or the generators (k, 4, 4) of one.
    """
    generators = generators_of(space, motion) if isinstance(motion, str) else motion
    halves, unit = generators.reshape(-1, 16) / 2, np.eye(4)

    def objective(cost_of: MatrixCost, unknowns: Array) -> tuple[float, Array]:
        inverse = np.linalg.inv(unit - (unknowns @ halves).reshape(4, 4))
        halfway = start @ inverse
        cost, by_matrix = cost_of(2 * halfway - start)  # start · cayley(generator)
        return cost, 2 * halves @ (halfway.T @ by_matrix @ inverse.T).ravel()

    def descend(xp: Any) -> Minimum:
        return minimise(
            partial(objective, MatrixCost([uploaded(term, xp) for term in terms])),
            np.zeros(len(generators)),
            iterations=iterations,
            first_step=lambda gradient: 0.25 * scale / float(np.linalg.norm(gradient)),
            tolerance=tolerance,
            memory=12,
        )

    found = attempt(descend)
    return start @ cayley(np.tensordot(found.x, generators, 1)), found.energies
