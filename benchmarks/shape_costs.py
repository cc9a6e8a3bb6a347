"""The costs by which shapes choose between sums over pairs and a lattice.

    python benchmarks/shape_costs.py

It prints CPU time on one thread, and the ratios that `align/descent/distances.py` and
`align/plan/single.py` hold as constants.
"""

import math
import time
import timeit

import numpy as np
from shapes import folded_pair

import varimg
from varimg import threads
from varimg.align.descent.distances import (
    LatticeDistance,
    PairDistance,
    lattice_for,
    lattice_kernel,
)
from varimg.align.descent.energy import SegmentEnergy
from varimg.align.descent.exact import ExactModel
from varimg.align.evidence.shapes.scales import box_around
from varimg.extract.angular import AngularKernel

KERNEL = AngularKernel("unoriented")


def nanoseconds(function, *arguments):
    times = timeit.repeat(lambda: function(*arguments), timer=time.process_time, number=1)
    return 1e9 * min(times)


def surface(faces):
    shape = varimg.Varifold.from_mesh(*folded_pair(faces)[0])
    return shape, [np.float32(a) for a in (shape.positions, shape.directions, shape.weights)]


def on_a_lattice(faces, width):
    """The time of a distance for each four channels, and its nodes."""
    shape, particles = surface(faces)
    lattice = lattice_for(box_around(shape), width, "width")
    distance = LatticeDistance(shape, width, KERNEL, lattice)
    return nanoseconds(distance, *particles) / len(distance.groups), math.prod(lattice.shape)


def main():
    shape, particles = surface(2000)
    pair = nanoseconds(PairDistance(shape, 7, KERNEL, np.float32), *particles) / (2 * 2000**2)
    (few, nodes), (many, _) = on_a_lattice(2000, 7), on_a_lattice(22_000, 7)
    print(f"Distance: a pair takes {pair:.2f} ns.")
    print(f"  NODE_COST {few / nodes / pair:.0f}, PARTICLE_COST {(many - few) / 20_000 / pair:.0f}")

    small = surface(500)[0]
    model = ExactModel(small, (20.0,), np.float32)
    distance = model.distance_to(small, 20, KERNEL)
    shot = nanoseconds(model.evaluate, model.zeros(), distance, 1.0) / 500**2
    lattice = lattice_for(box_around(shape), 15, "width")
    energy = SegmentEnergy(lattice_kernel(lattice, (100, 15)), 2, 1.0, [], None)
    node = nanoseconds(lambda: energy(energy.waves.zeros())) / math.prod(lattice.shape)
    print(f"Shooting, in two steps: a pair takes {shot:.0f} ns.")
    print(f"  NODE_COST {node / shot:.1f}, TARGET_COST 1/{shot / pair:.0f}")


if __name__ == "__main__":
    with threads.limit(1):
        main()
