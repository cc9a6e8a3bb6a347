"""Many small symmetric systems at once, one in each lane of the vector unit."""

import numpy as np

from varimg.grid import Array
from varimg.kernels.cpu import jit


@jit.loop
def solve_in_place(lower: Array, right: Array) -> None:
    """Turn b into the x of A x = b, for positive definite A; `lower` is used up.

    `lower` (n (n + 1) / 2, N) holds each A's lower triangle by rows, and `right` is (n, N).
    """
    size, count = right.shape
    total = np.empty(count, right.dtype)
    for i in range(size):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            other = j * (j + 1) // 2
            for v in range(count):
                total[v] = lower[row + j, v]
            for k in range(j):
                for v in range(count):
                    total[v] -= lower[row + k, v] * lower[other + k, v]
            if j < i:
                for v in range(count):
                    lower[row + j, v] = total[v] * lower[other + j, v]
            else:  # the diagonal holds reciprocals; rounding must not take a pivot to 0
                for v in range(count):
                    pivot = max(total[v], np.float32(1e-7) * lower[row + i, v])
                    lower[row + i, v] = np.float32(1) / np.sqrt(pivot)
        for k in range(i):
            for v in range(count):
                right[i, v] -= lower[row + k, v] * right[k, v]
        for v in range(count):
            right[i, v] *= lower[row + i, v]
    for i in range(size - 1, -1, -1):
        row = i * (i + 1) // 2
        for v in range(count):
            right[i, v] *= lower[row + i, v]
        for k in range(i):
            for v in range(count):
                right[k, v] -= lower[row + k, v] * right[i, v]
