"""How far the lattice is from exact sums over pairs, as it is refined.

    python benchmarks/lattice_accuracy.py

Each halving of the spacing comes with four times the time steps and a quarter of the angular
channels' tolerance.
"""

import numpy as np

import varimg
from varimg.align.descent.distances import (
    CHANNEL_TOLERANCE,
    NODES_PER_WIDTH,
    LatticeDistance,
    lattice_kernel,
)
from varimg.extract.angular import AngularKernel
from varimg.kernels import pairs
from varimg.kernels.lattice import Lattice, gather, spread, widen
from varimg.maps.geodesics import GeodesicChain, Segment

STEPS = 10


def ellipsoid(rng, radii, count=400):
    normals = rng.normal(size=(count, len(radii)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return varimg.Varifold(normals * radii, normals / radii, transport="normal")


def relative(found, exact):
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def errors(ndim, refinement, kernel="unoriented"):
    """Relative errors of the distance, the velocity and the end points' displacement."""
    rng, width = np.random.default_rng(0), 0.6
    source, target = ellipsoid(rng, [1, 0.8, 0.6][:ndim]), ellipsoid(rng, [0.7, 1, 0.8][:ndim])
    x, corner = source.positions, np.full(ndim, 1.6)
    spacing = width / NODES_PER_WIDTH / refinement
    lattice = Lattice.covering(-corner, corner, spacing, margin=3)

    tolerance = CHANNEL_TOLERANCE / refinement**2
    distance = LatticeDistance(target, width, AngularKernel(kernel), lattice, tolerance=tolerance)
    square = distance(*(np.float32(a) for a in (x, source.directions, source.weights)))[0]
    exact = source.distance(target, data_width=width, kernel=kernel)

    p = 2.4 / len(x) * np.sin(2 * np.roll(x, 1, axis=1))
    m = 0.5 / len(x) * rng.normal(size=(len(x), ndim, ndim))
    jets = np.zeros((len(x), 4, 4), np.float32)
    jets[:, :ndim, :ndim], jets[:, 3, :ndim] = m.transpose(0, 2, 1), p
    smoothing = lattice_kernel(lattice, (width,))
    velocity = gather(lattice, smoothing.convolve(spread(lattice, widen(x), jets)), widen(x))

    steps = max(round(STEPS * refinement**2), 1)
    end = GeodesicChain(np.eye(ndim + 1), (Segment(smoothing, steps, p, x),)).forward(x)
    return (
        relative(square**0.5, exact),
        relative(velocity[:, :ndim], pairs.velocity(x, (x, p, m), width)),
        relative(end - x, varimg.shoot(source, p, width=width).varifold().positions - x),
    )


if __name__ == "__main__":
    print("| Nodes per width | Distance | Velocity | End points |")
    for refinement in (0.5, 1, 2, 4):
        cells = " | ".join(f"{error:.2%}" for error in errors(3, refinement))
        print(f"| {refinement * NODES_PER_WIDTH:g} | {cells} |")
