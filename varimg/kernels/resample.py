"""Hand images to the resampling loops, which want the first axis fastest and always three."""

import math

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module, on_gpu


def as_volumes(values: Array, ndim: int, dtype: type = np.float32) -> Array:
    """(*shape, ...) as C-ordered (volumes, z, y, x). Free for what a NIfTI file holds."""
    shape = (*values.shape[:ndim], 1)[:3]
    with np.errstate(over="ignore"):
        return np.require(values.T, dtype, ("C", "A", "W")).reshape(-1, *shape[::-1])


def linear(volumes: Array, indices: Array, *, outside: float | None = 0.0) -> Array:
    """float32 `as_volumes` at voxel `indices` (n, N), as (volumes, N).

    With None for the value `outside`, the border goes on without end.
    """
    return _read("linear", volumes, indices, outside)


def vote(volumes: Array, indices: Array, outside: int = 0) -> Array:
    """The winning label of `as_volumes` at voxel `indices` (n, N), as (volumes, N).

    The labels are int64, or on the host also int32.
    """
    return _read("vote", volumes, indices, outside)


def _read(loop: str, volumes: Array, indices: Array, outside: float | None) -> Array:
    from varimg.kernels.cpu import resample

    shape, count = volumes.shape[:0:-1], indices.shape[1]
    if (xp := array_module(volumes)) is not np:
        out, indices = xp.empty((len(volumes), count), volumes.dtype), xp.ascontiguousarray(indices)
        on_gpu(loop, volumes, indices, out, outside is None, outside or 0)
        return out
    cells, weights = np.zeros(count, np.uint32), np.zeros((3, count), np.float32)
    steps, inside = np.zeros(3, np.uint64), np.ones(count, bool)
    with np.errstate(over="ignore"):
        indices = np.require(indices, np.float32, ("C", "A", "W"))
    for axis, along in enumerate(indices):
        stride = math.prod(shape[:axis])
        steps[axis] = stride if shape[axis] > 1 else 0
        resample.locate(along, shape[axis], stride, cells, weights[axis], inside)
    out = np.empty((len(volumes), count), volumes.dtype)
    for volume, row in zip(volumes, out, strict=True):
        getattr(resample, loop)(volume.reshape(-1), cells, steps, weights, row)
    if outside is not None:
        np.copyto(out, outside, where=~inside)
    return out


def moved_volumes(shifts: Array, shape: tuple[int, ...], axes: Array, voxels: slice) -> Array:
    """The signed volume of some `voxels`, in whole rows, with edges `axes` (n, n) after `shifts`.

    The float32 `shifts` (n, N) are those of all voxels of a grid of that `shape`.
    """
    from varimg.kernels.cpu import resample

    n, edges = len(shape), np.eye(3, dtype=np.float32)
    edges[:n, :n] = axes
    if n == 2:
        shifts = np.vstack([shifts, np.zeros_like(shifts[:1])])
    out = np.empty(voxels.stop - voxels.start, np.float32)
    rows = voxels.start // shape[0], voxels.stop // shape[0]
    resample.volumes(shifts, np.array((*shape, 1)[:3]), edges, out, *rows)
    return out
