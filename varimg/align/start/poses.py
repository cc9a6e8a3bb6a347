"""The turns, zooms and mirrors under which the shifts are tried."""

import math
from itertools import permutations, product

import numpy as np

from varimg.grid import Array

UPRIGHT = math.radians(30)  # two scans' headers nearly always agree to within this, and a step
USUAL_ZOOM = 2.5  # two subjects are not expected to differ by more
STEP = 6.5  # over the cells across: the radians between poses. The nearest is then a cell off.


def angles(turns: Array) -> Array:
    """Of orthogonal matrices (P, n, n), in radians. A mirror counts as half a turn."""
    cosines = (np.trace(turns, axis1=1, axis2=2) + 2 - turns.shape[1]) / 2
    return np.where(np.linalg.det(turns) < 0, math.pi, np.arccos(cosines.clip(-1, 1)))


def zoom(linear: Array) -> float:
    return float(abs(np.linalg.det(linear)) ** (1 / len(linear)))


def is_usual(linear: Array) -> bool:
    """Whether a matrix (n, n) neither mirrors, nor zooms more than two subjects could differ."""
    return bool(np.linalg.det(linear) > 0) and 1 / USUAL_ZOOM < zoom(linear) < USUAL_ZOOM


def zooms(across: int) -> tuple[float, ...]:
    """From ½ to 2, but for 1."""
    count = max(math.ceil(math.log(2) * across / STEP), 3)
    return tuple(2 ** (k / count) for k in range(-count, count + 1) if k)


def with_mirrors(turns: Array) -> Array:
    return np.concatenate([turns, turns * [-1, *[1] * (turns.shape[1] - 1)]])


def likely(ndim: int, across: int) -> Array:
    """In 2D all `turns`; in 3D the small ones, and those that exchange the axes."""
    every = turns(ndim, across)
    if ndim == 2:
        return every
    small = np.trace(every, axis1=1, axis2=2) > 1 + 2 * math.cos(UPRIGHT)
    return every[small | (np.abs(every).sum(axis=(1, 2)) < 3.001)]


def turns(ndim: int, across: int) -> Array:
    """Rotations (P, n, n) all the way round, for so many cells `across`. The first is none."""
    step = STEP / across
    if ndim == 2:
        count = 4 * math.ceil(math.pi / 2 / step)
        circle = 2 * np.pi * np.arange(count) / count
        cos, sin = np.cos(circle), np.sin(circle)
        return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    # Rotation vectors on a body-centred cubic lattice, about each of the cube's 24 own rotations:
    # those are what a wrong header, or a subject laid another way, gives exactly.
    most = math.ceil(1.1 / step)
    halves = np.indices([4 * most + 1] * 3).reshape(3, -1).T - 2 * most
    vectors = step / 2 * halves[(halves % 2 == halves[:, :1] % 2).all(axis=1)]
    lengths = np.linalg.norm(vectors, axis=1)
    near = _rotations(vectors[np.argsort(lengths, kind="stable")[: np.sum(lengths < 1.2)]])
    axes = [
        np.eye(3)[list(p)] * s for p in permutations(range(3)) for s in product((1, -1), repeat=3)
    ]
    cube = np.array([a for a in axes if np.linalg.det(a) > 0])
    nearest = np.einsum("pij,qij->pq", near, cube).max(axis=1)
    near = near[np.trace(near, axis1=1, axis2=2) > nearest - 1e-6]
    return (cube[:, None] @ near).reshape(-1, 3, 3)


def _rotations(vectors: Array) -> Array:
    """Rodrigues' formula, for rotation vectors (P, 3)."""
    halves = np.linalg.norm(vectors, axis=1)[:, None, None] / np.pi
    skew = np.cross(np.eye(3), vectors[:, None])
    return np.eye(3) + np.sinc(halves) * skew + np.sinc(halves / 2) ** 2 / 2 * skew @ skew
