"""Where to start: the varifolds' inner product for every shift, by FFT, under a set of turns."""

from collections.abc import Callable
from itertools import product

import numpy as np

from varimg import threads
from varimg.align.linear import cayley
from varimg.grid import Array
from varimg.kernels.lattice import Lattice

# Takes a rigid matrix M (4, 4) and points x (N, 4). Returns the channels (C, N) of the varifold at
# M x, with directions turned back by M, and zeros where nothing is known.
Sampler = Callable[[Array, Array], Array]

TURN_PRIOR = 0.15  # of the score is lost per radian: of two equal matches, take the less turned


def _turns(ndim: int) -> list[tuple[float, Array]]:
    """Angles and rotations (4, 4): all the way round in 2D; in 3D, within 17° of any to 45°."""
    if ndim == 2:
        vectors = [(0.0, 0.0, np.radians(angle)) for angle in range(-170, 171, 10)]
    else:
        cube = [v for v in product((-1, 0, 1), repeat=3) if np.abs(v).sum() < 3]
        vectors = np.radians(30 * np.array([*cube, *product((-0.5, 0.5), repeat=3)])).tolist()
    found = []
    for vector in np.array(vectors):
        angle, turn = float(np.linalg.norm(vector)), np.eye(4)
        if angle:
            turn[:3, :3] = cayley(np.cross(np.eye(3), vector * 2 * np.tan(angle / 2) / angle))
        found.append((angle, turn))
    return found


def turn_prior(matrix: Array) -> float:
    """What the score of a matrix is multiplied by, for its rotation."""
    left, _, right = np.linalg.svd(matrix[:3, :3])
    return float(np.exp(-TURN_PRIOR * np.arccos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1))))


def _fast_length(least: int) -> int:
    return min(n for k in (1, 3, 5, 9, 15) for e in range(12) if (n := k << e) >= least)


def starts(
    fixed: Sampler,
    moving: Sampler,
    fixed_corners: Array,
    moving_corners: Array,
    *,
    spacing: float,
    count: int,
) -> list[Array]:
    """The `count` most promising rigid matrices (4, 4) from fixed to moving, best first.

    Each varifold lies within its corners (N, n), the fixed one about the origin.
    """
    ndim = fixed_corners.shape[1]
    radius = np.abs(fixed_corners).max(axis=0)
    source = Lattice.covering(
        -radius.clip(radius.max() / 2), radius.clip(radius.max() / 2), spacing
    )
    target = Lattice.covering(moving_corners.min(axis=0), moving_corners.max(axis=0), spacing, 0)
    # Shifts are read modulo `period`, and only those are wanted that keep the fixed centre near
    # the moving box.
    period = [
        _fast_length(max(a, b + a // 2)) if a > 1 else 1
        for a, b in zip(source.shape, target.shape, strict=True)
    ]

    def spectrum(sampler: Sampler, matrix: Array, lattice: Lattice) -> Array:
        channels = sampler(matrix, lattice.nodes()).reshape(-1, *lattice.shape)
        return np.fft.rfftn(channels, period[::-1], axes=(3, 2, 1))

    wanted = spectrum(moving, np.eye(4), target)

    def best_shift(turned: tuple[float, Array]) -> tuple[float, Array]:
        matrix = turned[1].copy()
        products = (wanted * spectrum(fixed, matrix.T, source).conj()).sum(axis=0)
        scores = np.fft.irfftn(products, period[::-1], axes=(2, 1, 0))
        shift = np.array(np.unravel_index(scores.argmax(), scores.shape), float)
        middle = (np.array(target.shape) - source.shape) / 2
        shift -= period * np.rint((shift - middle) / period)
        matrix[:3, 3] = target.origin + spacing * shift - source.origin
        return float(scores.max()) * turn_prior(matrix), matrix

    found = sorted(threads.each(best_shift, _turns(ndim)), key=lambda pair: -pair[0])
    return [matrix for _, matrix in found[:count]]
