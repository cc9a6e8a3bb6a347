"""The eigenvectors of many symmetric 3 × 3 matrices, one in each lane of the vector unit."""

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu import jit

SWEEPS = 4  # each squares the error; three leave up to 1e-3 of the largest eigenvalue


@jit.loop
def diagonalise(diagonal: Array, across: Array, vectors: Array) -> None:
    """Jacobi's rotations, in place, for entries of about 1 or less.

    `diagonal` (3, N) becomes the eigenvalues. `across` (3, N) has in row k the entry between the
    other two axes. `vectors` (3, 3, N) starts as the identity, and its row k becomes eigenvector k.
    """
    one, tiny = np.float32(1), np.float32(1e-12)
    count = diagonal.shape[1]
    cosines, sines = np.empty(count, np.float32), np.empty(count, np.float32)
    for turn in range(3 * SWEEPS):
        k, i, j = turn % 3, (turn + 1) % 3, (turn + 2) % 3
        first, second, between = diagonal[i], diagonal[j], across[k]
        for v in range(count):
            gap, twice = second[v] - first[v], between[v] + between[v]
            root = np.sqrt(gap * gap + twice * twice) + tiny
            tangent = twice / (gap + root if gap >= 0 else gap - root)
            cosines[v] = one / np.sqrt(one + tangent * tangent)
            sines[v] = tangent * cosines[v]
            first[v] -= tangent * between[v]
            second[v] += tangent * between[v]
            between[v] = 0
        _rotate(across[j], across[i], cosines, sines)
        for axis in range(3):
            _rotate(vectors[i, axis], vectors[j, axis], cosines, sines)


@jit.inline
def _rotate(a: Array, b: Array, cosines: Array, sines: Array) -> None:
    for v in range(len(a)):
        a[v], b[v] = cosines[v] * a[v] - sines[v] * b[v], sines[v] * a[v] + cosines[v] * b[v]
