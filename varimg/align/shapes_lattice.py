"""Shooting a large varifold: the momenta sit on a lattice, and the particles ride along."""

import math
from typing import Any

import numpy as np

from varimg.align.shapes_distance import Distance, LatticeDistance, after_action, lattice_kernel
from varimg.errors import InputError
from varimg.extract.angular import AngularKernel
from varimg.extract.varifold import Varifold
from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import to_host
from varimg.kernels.lattice import Lattice, gather_jets, spread, widen
from varimg.maps.geodesics import GeodesicChain, Segment, Spline
from varimg.shooting.lattice import shoot
from varimg.shooting.transport import turn, turn_back
from varimg.shooting.waves import Waves

NODES_PER_WIDTH = 2.0
STEPS = 10
MARGIN = 0.1  # of the longest side of the box about both shapes
MAX_NODES = 8_000_000


class LatticeModel:
    """E = H + λ ‖μ(1) − target‖², as a function of the waves that make up the nodes' momenta."""

    def __init__(
        self, source: Varifold, target: Varifold, widths: tuple[float, ...], xp: Any = np
    ) -> None:
        self.source, self.xp, self.steps = source, xp, STEPS
        both = np.concatenate([source.positions, target.positions])
        margin = MARGIN * np.ptp(both, axis=0).max()
        self.box = both.min(axis=0) - margin, both.max(axis=0) + margin
        self.lattice = self._lattice_for(min(widths), "width")
        self.kernel = lattice_kernel(self.lattice, widths)
        self.waves, self.nodes = Waves(self.kernel, xp), self.lattice.nodes(xp)
        self.points = xp.asarray(widen(source.positions))
        self.directions = xp.asarray(source.directions, np.float32)
        self.weights = xp.asarray(source.weights, np.float32)

    def zeros(self) -> Array:
        return self.waves.zeros()

    def distance_to(self, target: Varifold, width: float, kernel: AngularKernel) -> Distance:
        return LatticeDistance(
            target, width, kernel, self._lattice_for(width, "data_width"), self.xp
        )

    def evaluate(self, unknowns: Array, distance: Distance, weight: float) -> tuple[float, Array]:
        xp, n, transport = self.xp, self.source.ndim, self.source.transport
        geodesic = shoot(self.kernel, self.nodes, self.waves.momenta(unknowns), self.steps)
        shifts = Spline.through(self.lattice, geodesic.end).coefficients
        jets = gather_jets(self.lattice, shifts, self.points)
        x = self.points[:, :n] + jets[:, 3, :n]
        jacobians = jets[:, :n, :n].transpose(0, 2, 1) + xp.eye(n, dtype=np.float32)
        u = turn(jacobians, self.directions, transport)
        value, by_x, by_u = after_action(distance, x, u, self.weights, self.source.action)

        by_jets = xp.zeros_like(jets)
        by_jets[:, 3, :n] = by_x
        by_jets[:, :n, :n] = turn_back(jacobians, u, by_u, transport).transpose(0, 2, 1)
        by_end = separable.interpolating(
            spread(self.lattice, self.points, by_jets), transposed=True
        )
        by_momenta = geodesic.pull_back(weight * by_end.reshape(-1, 4), stiffness=1.0)
        return geodesic.energy + weight * value, self.waves.pull_back(by_momenta)

    def speed(self, unknowns: Array) -> float:
        load = spread(self.lattice, self.nodes, self.waves.momenta(unknowns))
        return float(abs(self.kernel.convolve(load)).max())

    def refine(self, unknowns: Array) -> bool:
        return False

    def map(self, unknowns: Array, frame: Array) -> GeodesicChain:
        momenta = to_host(self.waves.momenta(unknowns))[:, : self.source.ndim]
        return GeodesicChain(frame, (Segment(self.kernel, self.steps, momenta),))

    def _lattice_for(self, width: float, option: str) -> Lattice:
        lattice = Lattice.covering(*self.box, width / NODES_PER_WIDTH, margin=3)
        if math.prod(lattice.shape) > MAX_NODES:
            raise InputError(
                f"{option} is too small for the extent of the two shapes: it takes a lattice of "
                f"{math.prod(lattice.shape):,} nodes, and the limit is {MAX_NODES:,}. Widen it, or "
                "bring the shapes together with a rigid start."
            )
        return lattice
