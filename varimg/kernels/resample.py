"""Hand images to the resampling loops, which want the first axis fastest and always three."""

import numpy as np

from varimg.grid import Array


def as_volumes(values: Array, ndim: int, dtype: type = np.float32) -> Array:
    """(*shape, ...) as C-ordered (volumes, z, y, x). Free for what a NIfTI file holds."""
    shape = (*values.shape[:ndim], 1)[:3]
    with np.errstate(over="ignore"):
        return np.require(values.T, dtype, ("C", "A", "W")).reshape(-1, *shape[::-1])


def _three_rows(indices: Array) -> Array:
    if len(indices) == 2:
        indices = np.vstack([indices, np.zeros_like(indices[:1])])
    return np.require(indices, np.float32, ("C", "A", "W"))


def linear(volumes: Array, indices: Array, *, outside: float = 0.0, extend: bool = False) -> Array:
    """float32 `as_volumes` at voxel `indices` (n, N), as (volumes, N)."""
    from varimg.kernels.cpu import resample

    out = np.empty((len(volumes), indices.shape[1]), np.float32)
    resample.linear(volumes, _three_rows(indices), float(outside), extend, out)
    return out


def vote(volumes: Array, indices: Array) -> Array:
    """The winning label of int64 `as_volumes` at voxel `indices` (n, N), as (volumes, N)."""
    from varimg.kernels.cpu import resample

    out = np.empty((len(volumes), indices.shape[1]), np.int64)
    for labels, row in zip(volumes, out, strict=True):
        resample.vote(labels, _three_rows(indices), row)
    return out
