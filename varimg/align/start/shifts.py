"""Try every shift of one side's detail over the other's, by Fourier transform."""

import math

import numpy as np

from varimg import threads
from varimg.align.start.detail import Detail, cells_of, turning
from varimg.grid import Array
from varimg.kernels import fourier, selection
from varimg.kernels.device import array_module, to_host
from varimg.kernels.lattice import Lattice

SMALL_OVERLAP = 0.1  # of a full overlap's variance is added, or a corner would match by chance
BATCH = 60_000  # cells that are transformed at a time
GPU_BATCH = 1_000_000


def best_shifts(
    view: Detail, scene: Detail, poses: Array, cell: float, count: int = 1
) -> list[tuple[float, Array]]:
    """The z and the matrix (4, 4) from `view` to `scene` of each pose's `count` best shifts.

    The `poses` (P, n, n) share one zoom, and `cell` is in the view's lengths.
    """
    n = view.ndim
    zoom = abs(np.linalg.det(poses[0])) ** (1 / n)
    ours, theirs = cells_of(view, scene, cell, zoom)
    xp = array_module(ours.values)
    # The view is sampled on a patch of the scene's grid that holds it in every pose.
    to_steps = theirs.to_index[:n, :n] @ poses
    reach = np.abs(to_steps @ view.sides[:, :n].T) / 2
    half = np.minimum(reach.sum(axis=2), np.linalg.norm(reach, axis=2) * 1.1).max(axis=0)
    patch = tuple(np.rint(2 * half + 1).astype(int).tolist())
    x, y, z = (*patch, 1)[:3]
    offsets, turns = Lattice((x, y, z), 1.0).nodes(xp), turning(poses)
    places = np.tile(np.eye(4), (len(poses), 1, 1))
    places[:, :n, :n], places[:, :3, 3] = np.linalg.inv(to_steps), view.centre

    seen = theirs.smoothed.reshape(-1, *theirs.lattice.shape[:n])[:, *[slice(2, -2)] * n]
    # Shifts are read modulo the period, which keeps apart all with the view's centre in the scene.
    period = tuple(max(a, b + (a + 1) // 2) for a, b in zip(patch, seen.shape[1:], strict=True))
    wanted = fourier.forward(xp.ascontiguousarray(seen), period).conj()

    def search(batch: slice) -> tuple[Array, Array]:
        patches = ours.seen(offsets, places[batch], turns[batch])
        products = fourier.forward(patches.reshape(*patches.shape[:2], *patch), period)
        products *= wanted
        sums = [products[:, :n].sum(axis=1), products[:, n:-1].sum(axis=1), products[:, -1]]
        found = fourier.backward(xp.stack(sums), period)
        signed, unsigned, variance = found.reshape(3, len(patches), -1)
        signed *= signed
        signed += unsigned.clip(0, None) ** 2
        signed /= abs(variance) + (SMALL_OVERLAP * variance.max(axis=1)[:, None] + 1e-12)
        return _peaks(signed, period, count)

    size = max((BATCH if xp is np else GPU_BATCH) // math.prod(period), 1)
    found = selection.each(search, threads.blocks(len(poses), size))
    peaks, squares = map(np.concatenate, zip(*found, strict=True))
    # The scene's spectrum was conjugated, and not each of the view's. That reverses the shifts.
    shifts = -np.transpose(np.unravel_index(peaks, period))
    shifts = shifts - period * np.rint((shifts - np.subtract(seen.shape[1:], patch) / 2) / period)
    centres = (shifts + 2 + (np.array(patch) - 1) / 2) @ theirs.affine[:n, :n].T
    matrices = np.tile(np.eye(4), (len(peaks), 1, 1))
    matrices[:, :n, :n] = np.repeat(poses, count, axis=0)
    matrices[:, :n, 3] = centres + theirs.affine[:n, 3] - matrices[:, :n, :n] @ view.centre[:n]
    return list(zip(np.sqrt(squares).tolist(), matrices, strict=True))


def _peaks(rows: Array, period: tuple[int, ...], count: int) -> tuple[Array, Array]:
    """The indices and heights of each row's highest values that are more than 2 cells apart."""
    if count == 1:
        return to_host(rows.argmax(axis=1)), to_host(rows.max(axis=1))
    peaks, heights = [], []
    for row in to_host(rows):
        for _ in range(count):
            peaks.append(row.argmax())
            heights.append(row[peaks[-1]])
            place = zip(np.unravel_index(peaks[-1], period), period, strict=True)
            row.reshape(period)[np.ix_(*((k + np.arange(-2, 3)) % size for k, size in place))] = 0
    return np.array(peaks), np.array(heights)
