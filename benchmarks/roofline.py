"""The hottest pass, the edge cost, beside what this machine's memory and multipliers can do."""

import timeit

import numpy as np

from varimg import threads
from varimg.align.terms import affine_jets
from varimg.kernels.costs import edge_cost
from varimg.kernels.lattice import Lattice

# Per particle, in four lanes: 93 multiply-adds for the spline and its three derivatives, and about
# 110 other operations for the weights, the transport, the cost and the volume penalty.
FLOPS = 4 * (2 * 93 + 110)


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=7))


def main():
    rng = np.random.default_rng(0)
    points = Lattice((80, 100, 80), 2.0).nodes()
    field, edges = rng.random((160, 200, 160, 4), np.float32), rng.random(points.shape, np.float32)
    to_index = np.eye(4)
    to_index[:3, 3] = 80, 100, 80
    start = affine_jets(np.eye(4), points)
    jets, copy = start.copy(), field.copy()
    square = rng.random((1500, 1500), np.float32)
    mix = {"linear": 1, "binet": 1, "trace": 1 / 3, "own": 1, "stiffness": 0.035}

    def reset():
        jets[...] = start

    with threads.limit(1):
        both = seconds(lambda: (reset(), edge_cost(field, to_index, points, edges, jets, **mix)))
        cost = both - seconds(reset)
        bandwidth = 2 * field.nbytes / seconds(lambda: np.copyto(copy, field))
        peak = 2 * len(square) ** 3 / seconds(lambda: square @ square)
    moved = (field.nbytes + points.nbytes + edges.nbytes + 2 * jets.nbytes) / cost
    done = FLOPS * len(points) / cost
    print(f"edge cost, one core: {1e9 * cost / len(points):.0f} ns a particle")
    print(f"{moved / 1e9:.1f} GB/s, {moved / bandwidth:.0%} of a copy's {bandwidth / 1e9:.1f}")
    print(f"{done / 1e9:.0f} GFLOP/s, {done / peak:.0%} of a matrix product's {peak / 1e9:.0f}")


if __name__ == "__main__":
    main()
