"""The two hottest passes, beside what this machine's memory and multipliers can do on one core."""

import timeit

import numpy as np

from varimg import threads
from varimg.align.stage import Stage
from varimg.kernels import separable
from varimg.kernels.costs import spline_edge_cost
from varimg.kernels.lattice import Lattice
from varimg.kernels.shares import Shares
from varimg.shooting.lattice import LatticeKernel

LATTICE = Lattice((80, 100, 80), 2.0)  # the finest on a 1 mm brain
# Per particle: 39 multiply-adds of 16 lanes for the moving spline, about 20 for the map's and its
# transpose, and about 400 single operations for the weights, the cost and the volume penalty.
EDGE_FLOPS = 2 * 16 * (39 + 20) + 400


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=7))


def convolution(rng):
    """The seconds, bytes and operations of smoothing momenta into velocities."""
    field = rng.random((*LATTICE.shape, 4), np.float32)
    kernel = LatticeKernel(LATTICE, tuple(w * LATTICE.spacing for w in Stage.widths), Stage.gains)
    bands = [separable.gaussian(n, sigma) for sigma in kernel.sigmas for n in LATTICE.shape]
    taps = sum(band.weights.shape[1] for band in bands)
    time = seconds(lambda: kernel.convolve(field))
    return time, 5 * field.nbytes, 2 * taps * field.size


def edges(rng):
    """The seconds, bytes and operations of the edge cost and its gradient."""
    spline = LATTICE.nodes().reshape(*LATTICE.shape, 4)
    shares, gradient = Shares(LATTICE, LATTICE.nodes()), LATTICE.zeros()
    field = rng.random((160, 200, 160, 4), np.float32)
    ours = rng.random(shares.points.shape, np.float32)
    to_index = np.eye(4)
    to_index[:3, 3] = 80, 100, 80
    mix = {"linear": 1, "binet": 1, "trace": 1 / 3, "own": 1, "stiffness": 0.035}
    time = seconds(lambda: spline_edge_cost(field, to_index, shares, ours, spline, gradient, **mix))
    return time, field.nbytes + 2 * ours.nbytes + 3 * spline.nbytes, EDGE_FLOPS * len(ours)


def main():
    rng = np.random.default_rng(0)
    source, target = rng.random((2, 20_000_000), np.float32)
    square = rng.random((1500, 1500), np.float32)
    with threads.limit(1):
        bandwidth = 2 * source.nbytes / seconds(lambda: np.copyto(target, source))
        peak = 2 * len(square) ** 3 / seconds(lambda: square @ square)
        print(f"a copy: {bandwidth / 1e9:.1f} GB/s; a matrix product: {peak / 1e9:.0f} GFLOP/s")
        for measure in (convolution, edges):
            time, moved, done = measure(rng)
            print(
                f"{measure.__name__}: {1e3 * time:.0f} ms;",
                f"{moved / time / 1e9:.1f} GB/s, {moved / time / bandwidth:.0%};",
                f"{done / time / 1e9:.0f} GFLOP/s, {done / time / peak:.0%}",
            )


if __name__ == "__main__":
    main()
